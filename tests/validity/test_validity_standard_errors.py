"""Standard errors against the spread of the coefficients over new data sets."""

import numpy as np
import pytest

import lanczospls as lp


def data_set(rng, n, p, effect=0.0, kind="", **options):
    """Only the first five columns are related to y."""
    X, errors = rng.standard_normal((n, p)), rng.standard_normal(n)
    if "collinear" in kind:
        X[:, 5:] = X[:, 5:].cumsum(axis=1) / np.sqrt(np.arange(1, p - 4))
    if "counts" in kind:
        X = 1.0 * rng.poisson(0.05, (n, p))
    if "skewed" in kind:
        errors = np.exp(errors)
    if "groups" in kind:
        groups = options["groups"] = np.repeat(np.arange(n), np.resize([1, 2, 6], n))[:n]
        X, errors = X[groups] + 0.5 * rng.standard_normal((n, p)), errors[groups]
    y = effect * X[:, :5].sum(axis=1) + errors
    if "batches" in kind:
        batch = np.arange(n) % (n // 5)
        X, y = X + rng.standard_normal((n, p))[batch], y + 3 * rng.standard_normal(n)[batch]
        options["covariates"] = batch.astype(str)
    if "weights" in kind:
        options["sample_weight"] = rng.lognormal(0, 0.7, n)
    if "classes" in kind:  # sorted, and one is rare
        X, y = X[y.argsort()], np.where(np.arange(n) < 0.85 * n, "well", "ill")
    if "gaps" in kind:
        X[rng.random(X.shape) < 0.1], options["missing"] = np.nan, "mean"
    return X, y, options


DESIGNS = {
    "200 x 10": {"n": 200, "p": 10, "effect": 0.5},
    "200 x 20, weights": {"n": 200, "p": 20, "kind": "weights"},
    "100 x 30": {"n": 100, "p": 30, "effect": 0.5},
    "100 x 100": {"n": 100, "p": 100},
    "50 x 1000": {"n": 50, "p": 1000},
    "50 x 1000, an effect": {"n": 50, "p": 1000, "effect": 1.0},
    "60 x 200, collinear": {"n": 60, "p": 200, "effect": 0.5, "kind": "collinear"},
    "90 x 200, unequal groups": {"n": 90, "p": 200, "kind": "groups"},
    "200 x 10, unequal groups": {"n": 200, "p": 10, "kind": "groups"},
    "60 x 200, weights and gaps": {"n": 60, "p": 200, "kind": "weights gaps"},
    "60 x 200, a rare class, sorted": {"n": 60, "p": 200, "effect": 0.5, "kind": "classes"},
    "60 x 200, 12 batches": {"n": 60, "p": 200, "kind": "batches"},
    "100 x 10, 20 batches": {"n": 100, "p": 10, "kind": "batches"},
    "60 x 200, keep=20": {"n": 60, "p": 200, "effect": 0.5, "keep": 20},
    "100 x 300, keep=5": {"n": 100, "p": 300, "keep": 5},
    "200 x 10, keep=3": {"n": 200, "p": 10, "effect": 0.5, "keep": 3},
    "200 x 500, sparse counts, a rare class": {"n": 200, "p": 500, "kind": "counts classes"},
    "200 x 30, sparse counts, a rare class": {"n": 200, "p": 30, "kind": "counts classes"},
    "200 x 300, sparse counts, skewed y": {"n": 200, "p": 300, "kind": "counts skewed"},
}


@pytest.mark.parametrize("design", DESIGNS)
def test_standard_errors(design, generators, holds):
    coefficients, results = [], []
    for number, rng in enumerate(generators(60)):
        X, y, options = data_set(rng, **DESIGNS[design])
        if number % 10 == 0:
            results.append(lp.bootstrap(X, y, 3, 40, seed=rng, **options))
        options.pop("groups", None)
        coefficients.append(lp.pls(X, y, 3, **options).coef())
    variance = np.var(coefficients, axis=0, ddof=1).mean()
    ratios = [np.sqrt(np.mean(result.standard_error**2) / variance) for result in results]
    holds("standard error over the true spread", ratios, 0.8, 1.25)
    stable = [np.mean(np.abs(result.ratio[5:]) > 2) for result in results]
    holds("noise columns beyond 2 standard errors", stable, high=0.1)
