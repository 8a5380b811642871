"""What the engine keeps, and what it refuses to."""

import pickle
import tracemalloc

import numpy as np
import pytest
from helpers import error, regression
from sklearn.model_selection import RepeatedKFold

import lanczospls as lp
from lanczospls._support import memory


@pytest.mark.parametrize("cv", [4, "loo", RepeatedKFold(n_splits=3, n_repeats=2, random_state=0)])
def test_predictions_kept_as_factors_are_the_same(cv):
    X, Y = regression(m=9)
    summed, factors = (lp.cross_validate(X, Y, 4, cv, memory_budget=b) for b in (1 << 30, 1))
    factors = pickle.loads(pickle.dumps(factors))
    assert error(factors.predictions, summed.predictions) < 1e-12
    assert error(factors.predicted(0), summed.predicted(0)) < 1e-12
    assert error(np.sqrt(((factors.predicted(0) - Y) ** 2).mean(0)), summed.rmse[0]) < 0.02


@pytest.mark.parametrize("copies", [8, 12, 20])
@pytest.mark.parametrize("step", [{}, {"missing": "mean"}, {"covariates": np.arange(1000.0)}])
def test_many_responses_stay_within_the_budget(copies, step, rng):
    X, Y = rng.normal(size=(1000, 40)), rng.normal(size=(1000, 500))
    lp.cross_validate(X, Y[:, :2], 2, **step)  # loads what it needs
    tracemalloc.start()
    lp.cross_validate(X, Y, 30, memory_budget=copies * Y.nbytes, **step)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < copies * Y.nbytes  # the predictions alone would take 31 times Y


def test_what_cannot_be_held_is_refused(rng, monkeypatch):
    X, Y = rng.normal(size=(1000, 40)), rng.normal(size=(1000, 200))
    monkeypatch.setattr(memory, "memory_limit", lambda: 30e6)
    cv = lp.cross_validate(X, Y, 30, memory_budget=10**6)
    assert cv.predicted(30).shape == Y.shape
    with pytest.raises(ValueError, match=r"predictions for every k.*predicted\(k\)"):
        np.asarray(cv.predictions)
    with pytest.raises(ValueError, match="fewer components, folds or responses"):
        lp.cross_validate(X, Y, 30, "loo")
    with pytest.raises(ValueError, match=r"1000 classes.*Merge"):
        lp.pls(np.tile(X, (2, 1)), (np.arange(2000) % 1000).astype(str), 2)
