"""The chosen penalty, and the intervals, probabilities and standard errors that follow from it."""

import numpy as np
import pytest
import test_validity_classes as classes
import test_validity_regression as regression
from test_validity_standard_errors import data_set

import lanczospls as lp


@pytest.mark.parametrize(
    "design", ["tall", "wide", "collinear", "covariates", "unequal groups", "gaps in all rows"]
)
def test_the_chosen_penalty_and_its_intervals(design, generators, holds):
    covered, regrets, claims = [], [], []
    for rng in generators(8):
        data = regression.DESIGNS[design](rng)
        cv = lp.cross_validate(data.X, data.y, 8, ridge="auto", **data.options)
        lower, upper = cv.model.predict_interval(data.X_new, **data.new)
        covered.append(np.mean((lower <= data.y_new) & (data.y_new <= upper)))
        chosen, *others = (
            np.sqrt(np.mean((model.predict(data.X_new, **data.new) - data.y_new) ** 2))
            for model in (cv.model, *map(cv.model.with_ridge, cv.ridge_values[::2]))
        )
        regrets.append(chosen / min(chosen, *others))
        claims.append(cv.rmse[-1] / chosen)
    holds("coverage of the 95% interval, penalized", covered, 0.93, 0.985)
    holds("RMSE of best_ridge over the least", regrets, high=1.05)
    holds("held-out RMSE over that of new rows, penalized", claims, 0.85, 1.15)


@pytest.mark.filterwarnings("ignore:The best penalty is the largest")
@pytest.mark.parametrize("design", ["wide, weak", "tall", "collinear", "rare, wide", "noise"])
def test_probabilities_are_calibrated(design, generators, holds):
    excess, claims = [], []
    for rng in generators(6):
        X, codes, fit, X_new, truth, _ = classes.draw(classes.DESIGNS[design], rng)
        cv = lp.cross_validate(X, codes, 7, classify=True, ridge="auto", **fit)
        chances = cv.model.predict_proba(X_new)
        right = np.mean(chances.argmax(axis=1) == truth)
        excess.append(chances.max(axis=1).mean() - right)
        claims.append(cv.accuracy[-1] - right)
    holds("confidence less accuracy, penalized", excess, -0.05, 0.05)
    holds("held-out accuracy less that of new rows, penalized", claims, -0.07, 0.05)


@pytest.mark.parametrize(("n", "p", "ridge"), [(200, 10, 200), (100, 30, 1000), (50, 300, 1000)])
def test_standard_errors(n, p, ridge, generators, holds):
    sets = [data_set(rng, n, p, effect=0.5)[:2] for rng in generators(40)]
    variance = np.var([lp.pls(X, y, 3, ridge=ridge).coef() for X, y in sets], axis=0, ddof=1).mean()
    results = (lp.bootstrap(X, y, 3, 40, ridge=ridge) for X, y in sets[::5])
    ratios = [np.sqrt(np.mean(result.standard_error**2) / variance) for result in results]
    holds("standard error over the true spread, penalized", ratios, 0.9, 1.1)


def test_permutations_keep_their_size_when_the_penalty_is_chosen(generators, holds):
    sets = (data_set(rng, 40, 20)[:2] for rng in generators(40))
    p_values = np.array([lp.permutation_test(X, y, 5, 19, ridge="auto").p_value for X, y in sets])
    holds("noise with p ≤ 0.05, penalized", p_values <= 0.05, high=0.05)
    holds("mean p-value of noise, penalized", p_values, 0.525, 0.525)
