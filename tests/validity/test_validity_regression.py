"""Prediction intervals, the limits of T² and Q, the held-out error and the chosen k."""

from types import SimpleNamespace

import numpy as np
import pytest

import lanczospls as lp

NEW = 300


def draw(rng, n, p, factors=3, noise=0.5, y_noise=0.5, m=None, peaks=False):
    """n training rows and NEW others from a few factors. Peaks make the columns a spectrum."""
    T, loadings = rng.normal(size=(n + NEW, factors)), rng.normal(size=(factors, p))
    if peaks:
        loadings = np.exp(-(((np.linspace(0, 1, p) - rng.random((factors, 1))) / 0.1) ** 2))
    X = T @ loadings + noise * rng.normal(size=(n + NEW, p))
    y = T[:, :2] @ ([1.0, -1.0] if m is None else rng.normal(0, 0.15, (2, m)))
    y = y + y_noise * rng.normal(size=y.shape)
    return SimpleNamespace(X=X[:n], y=y[:n], X_new=X[n:], y_new=y[n:], options={}, new={})


def survey_weights(rng):
    data = draw(rng, 60, 20)
    data.options["sample_weight"] = 1000 * rng.lognormal(0, 1.5, 60)
    return data


def batches(rng):
    data, batch = draw(rng, 100, 30), np.arange(100 + NEW) % 10
    on_x, on_y = rng.normal(size=(10, 30))[batch], 2 * rng.normal(size=10)[batch]
    data.X, data.X_new = data.X + on_x[:100], data.X_new + on_x[100:]
    data.y, data.y_new = data.y + on_y[:100], data.y_new + on_y[100:]
    data.options["covariates"], data.new["covariates"] = np.split(batch.astype(str), [100])
    return data


def unequal_groups(rng):
    data = draw(rng, 30, 100)
    rows = np.repeat(np.arange(30), 1 + rng.poisson(3, 30))
    data.X, data.y = data.X[rows] + 0.01 * rng.normal(size=(len(rows), 100)), data.y[rows]
    data.options["groups"] = rows
    return data


def sorted_rows(rng):
    data = draw(rng, 100, 30)
    order = data.y.argsort()
    data.X, data.y = data.X[order], data.y[order]
    return data


def small_test_set(rng):
    data = draw(rng, 100, 20)
    data.options["cv"] = [(np.arange(6, 100), np.arange(6))]
    return data


def gaps(in_training, in_new, missing="mean"):
    def design(rng):
        data = draw(rng, 100, 40, noise=0.2, y_noise=0.1)
        data.X[rng.random(data.X.shape) < in_training] = np.nan
        data.X_new[rng.random(data.X_new.shape) < in_new] = np.nan
        data.options["missing"] = missing
        return data

    return design


def missing_band(missing):
    def design(rng):
        data = draw(rng, 100, 60, factors=5, noise=0.02, y_noise=0.1, peaks=True)
        data.X_new[(np.arange(60) - rng.integers(0, 45, (NEW, 1))) // 15 == 0] = np.nan
        data.options["missing"] = missing
        return data

    return design


COMPLETE = {
    "tall": lambda rng: draw(rng, 300, 10),
    "wide": lambda rng: draw(rng, 50, 500, noise=3),
    "collinear": lambda rng: draw(rng, 60, 100, factors=5, noise=0.01, peaks=True),
    "many responses": lambda rng: draw(rng, 100, 20, m=50),
    "survey weights": survey_weights,
    "covariates": batches,
    "unequal groups": unequal_groups,
    "sorted rows": sorted_rows,
}
DESIGNS = COMPLETE | {
    "six held-out rows": small_test_set,
    "gaps in new rows": gaps(0.01, 0.25),
    "gaps in training rows": gaps(0.25, 0),
    "gaps in all rows": gaps(0.25, 0.25),
    "a missing band": missing_band("mean"),
    "gaps in new rows, nipals": gaps(0.01, 0.25, "nipals"),
    "gaps in all rows, nipals": gaps(0.25, 0.25, "nipals"),
    "a missing band, nipals": missing_band("nipals"),
}


def validated(design, rng):
    data = DESIGNS[design](rng)
    return data, lp.cross_validate(data.X, data.y, 8, **data.options)


@pytest.mark.parametrize("design", DESIGNS)
def test_intervals_cover_new_rows(design, generators, holds):
    covered = []
    for rng in generators(12):
        data, cv = validated(design, rng)
        lower, upper = cv.best_model().predict_interval(data.X_new, **data.new)
        covered.append(np.mean((lower <= data.y_new) & (data.y_new <= upper)))
    holds("coverage of the 95% interval", covered, 0.93, 0.985)


@pytest.mark.parametrize("design", COMPLETE)
def test_the_chosen_k_is_nearly_the_best(design, generators, holds):
    regrets, claims = {"min": [], "one-sigma": []}, []
    for rng in generators(48 if design == "survey weights" else 12):  # worth ten rows each
        data, cv = validated(design, rng)
        errors = [cv.model.predict(data.X_new, k, **data.new) - data.y_new for k in range(9)]
        rmse = [np.sqrt(np.mean(error**2)) for error in errors]
        for rule, regret in regrets.items():
            regret.append(rmse[cv.best(rule)] / min(rmse))
        claims.append(np.sqrt(np.mean(cv.rmse[cv.best()] ** 2)) / rmse[cv.best()])
    holds('RMSE of best("min") over the least', regrets["min"], high=1.1)
    holds('RMSE of best("one-sigma") over the least', regrets["one-sigma"], high=1.1)
    holds("held-out RMSE over that of new rows", claims, 0.85, 1.15)


@pytest.mark.parametrize("design", ["tall", "wide", "collinear", "covariates"])
def test_ordinary_rows_stay_within_the_limits(design, generators, holds):
    under_t2, under_q = [], []
    for rng in generators(12):
        data = COMPLETE[design](rng)
        model = lp.pls(data.X, data.y, 2, **data.options)
        under_t2.append(np.mean(model.hotelling_t2() <= model.t2_limit()))
        (ordinary, others), halves = np.split(data.X_new, 2), [{}, {}]
        if data.new:
            halves = [{"covariates": half} for half in np.split(data.new["covariates"], 2)]
        limit = model.q_limit(ordinary, **halves[0])
        under_q.append(np.mean(model.q_residuals(others, **halves[1]) <= limit))
    holds("training rows under the 95% limit of T²", under_t2, 0.93, 0.98)
    holds("new rows under the 95% limit of Q from held-out rows", under_q, 0.93, 0.98)


def test_one_sigma_keeps_components_that_many_responses_share(rng):
    X = rng.normal(size=(300, 30)) * np.where(np.arange(30) < 2, 4, 1)
    Y = X[:, :2] @ rng.normal(0, 0.05, (2, 300)) + rng.normal(size=(300, 300))
    assert lp.cross_validate(X, Y, 4).best("one-sigma") == 2
