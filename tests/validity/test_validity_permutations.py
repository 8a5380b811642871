"""The permutation test raises false alarms at its level, and finds what is plainly there."""

import numpy as np
import pytest

import lanczospls as lp

pytestmark = pytest.mark.filterwarnings("ignore:The class")


def noise(rng, n, p):
    return rng.standard_normal((n, p))


def spectra(rng, n, p):
    return noise(rng, n, p).cumsum(axis=1) / np.sqrt(p)


def patients(rng, count, p, effect=0.0, cv=3):
    """The ill have more rows, and a patient's rows are alike."""
    ill = np.arange(count) >= count // 2
    groups = np.repeat(np.arange(count), 1 + rng.poisson(np.where(ill, 7, 2)))
    X = noise(rng, count, p)[groups] + noise(rng, len(groups), p)
    return X + effect * ill[groups, None], ill[groups], {"groups": groups, "cv": cv}


def rare(rng, p, effect=0.0, weight=None):
    ill = np.arange(60) < 6
    X = noise(rng, 60, p)
    X[:, :40] += effect * ill[:, None]
    return X, ill, {} if weight is None else {"sample_weight": np.where(ill, weight, 1.0)}


def sampled(rng):
    ill = rng.permutation(60) < 30
    weights = np.where(ill, 1.0, 4.0) * rng.uniform(0.7, 1.3, 60)
    return noise(rng, 60, 30), ill, {"sample_weight": weights}


def aged(rng, effect=0.0):
    age = rng.standard_normal(60)
    ill = age + 0.7 * rng.standard_normal(60) > 0
    return noise(rng, 60, 30) + (age + effect * ill)[:, None], ill, {"covariates": age}


def batches_nearly_classes(rng):
    batch = np.arange(60) // 15
    ill = (batch > 1) ^ np.isin(np.arange(60), rng.choice(60, 2))
    return noise(rng, 60, 20) + 2 * noise(rng, 4, 20)[batch], ill, {"covariates": batch.astype(str)}


def batches(rng, effect=0.0):
    batch, cause = np.arange(90) % 30, rng.standard_normal(90)
    X = cause[:, None] + 0.5 * noise(rng, 90, 4) + noise(rng, 30, 4)[batch]
    y = 3 * rng.standard_normal(30)[batch] + effect * cause + rng.standard_normal(90)
    return X, y, {"covariates": batch.astype(str)}


def sorted_response(rng, effect=0.0):
    z, own = noise(rng, 2, 60)
    X, y = noise(rng, 60, 30) + (z + effect * own)[:, None], z + own
    order = y.argsort()
    return X[order], y[order], {"covariates": z[order]}


def gaps(rng):
    X = spectra(rng, 45, 20)
    X[rng.random(X.shape) < 0.1] = np.nan
    return X, np.repeat(list("abc"), [25, 14, 6]), {"missing": "mean"}


def weighted_groups(rng):
    groups = np.repeat(np.arange(18), 1 + rng.poisson(2, 18))
    X, y = spectra(rng, 18, 100)[groups], rng.standard_normal(18)[groups]
    return X, y, {"groups": groups, "sample_weight": rng.uniform(0.5, 2, len(y))}


def visits(rng, count, p, effect=0.0, kind=""):
    """Patients have 1 to 24 rows, and levels of their own in X and y. y varies within them."""
    groups = np.repeat(np.arange(count), rng.integers(1, 25, count))
    n, options = len(groups), {"groups": groups}
    X, y = noise(rng, n, p), rng.standard_normal(count)[groups] + rng.standard_normal(n)
    y += effect * X[:, 0]
    X += (0.3 if effect else 1) * noise(rng, count, p)[groups]
    if "drifts" in kind:
        time = np.arange(n) - np.searchsorted(groups, groups)
        X += noise(rng, count, p)[groups] * time[:, None] / 5
        y += rng.standard_normal(count)[groups] * time / 5
    if "covariate" in kind:
        z = options["covariates"] = rng.standard_normal(count)[groups]
        X, y = X + z[:, None], y + 2 * z
    if "skewed" in kind:
        X, y = np.exp(X / 2), np.exp(y)
    return X, y > np.quantile(y, 0.8) if "classes" in kind else y, options


def uneven_batches(rng, effect=0.0):
    """They differ in their shares of the classes, and in the spread of X."""
    batch = np.arange(90) % 6
    ill = rng.random(90) < np.array([0.05, 0.5, 0.95])[batch // 2]
    X = noise(rng, 90, 30) * np.where(batch // 2 == 1, 3, 1)[:, None]
    return X + effect * ill[:, None], ill, {"covariates": batch.astype(str)}


NOISE = {
    "unequal groups, tall": lambda rng: patients(rng, 30, 5),
    "unequal groups, wide": lambda rng: patients(rng, 20, 200),
    "ten unequal groups": lambda rng: patients(rng, 10, 30),
    "unequal groups, one left out": lambda rng: patients(rng, 10, 30, cv="loo"),
    "a rare class, wide": lambda rng: rare(rng, 300),
    "a rare class, balancing weights": lambda rng: rare(rng, 30, weight=9.0),
    "sampling weights": sampled,
    "a covariate related to the class": aged,
    "batches that are nearly the classes": batches_nearly_classes,
    "regression beside 30 batches": batches,
    "regression with a covariate, sorted": sorted_response,
    "three sorted classes, collinear, gaps": gaps,
    "regression with weighted groups, collinear": weighted_groups,
    "y varies in unequal groups": lambda rng: visits(rng, 10, 10),
    "y varies in unequal groups, drifts": lambda rng: visits(rng, 12, 100, kind="drifts"),
    "y varies in unequal groups, skewed": lambda rng: visits(rng, 15, 10, kind="skewed"),
    "y varies in unequal groups, a covariate": lambda rng: visits(rng, 12, 10, kind="covariate"),
    "classes vary in unequal groups": lambda rng: visits(rng, 12, 10, kind="classes"),
    "batches of unequal share and spread": uneven_batches,
}
EFFECTS = {
    "a rare class, wide": lambda rng: rare(rng, 300, 1.2),
    "a rare class, balancing weights": lambda rng: rare(rng, 10, 1.0, 9.0),
    "unequal groups": lambda rng: patients(rng, 20, 30, 1.0),
    "ten groups, one left out": lambda rng: patients(rng, 10, 30, 1.5, "loo"),
    "a covariate related to the class": lambda rng: aged(rng, 1.0),
    "regression beside 30 batches": lambda rng: batches(rng, 1.0),
    "regression with a covariate, sorted": lambda rng: sorted_response(rng, 0.6),
    "y varies in unequal groups": lambda rng: visits(rng, 12, 10, 1.5),
    "classes vary in unequal groups": lambda rng: visits(rng, 15, 10, 2.0, "classes"),
    "batches of unequal share and spread": lambda rng: uneven_batches(rng, 2.0),
}


def is_significant(design, rng):
    X, y, options = design(rng)
    options = {"cv": 3, "classify": y.dtype.kind != "f", **options}
    return lp.permutation_test(X, y, 2, 19, seed=rng, **options).p_value <= 0.05


@pytest.mark.parametrize("design", NOISE)
def test_false_alarms(design, generators, holds):
    alarms = [is_significant(NOISE[design], rng) for rng in generators(20)]
    holds("permutation test: false alarms at 5%", alarms, high=0.05)


@pytest.mark.parametrize("design", EFFECTS)
def test_power(design, generators, holds):
    found = [is_significant(EFFECTS[design], rng) for rng in generators(8)]
    holds("permutation test: effects found at 5%", found, low=0.85)
