"""Penalized replicates from every source, against a fit to each one's own rows."""

import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from helpers import STORAGES, error, in_chunks, regression
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, LeaveOneOut, RepeatedKFold, cross_val_predict

import lanczospls as lp
from lanczospls._resampling import engine

VALUES = [300.0, 0.0, 3.0, 30.0]
may_stop = pytest.mark.filterwarnings("ignore::lanczospls.EarlyStopWarning")


def noisy(n=60, p=14, m=None):
    X, y = regression(n, p, m)
    return X, y + y.std(axis=0) * np.random.default_rng(1).normal(size=y.shape)


def fit_each(X, y, k, splitter, ridge, **options):
    """The held-out predictions for 1 … k components, and the folds' last coefficients."""
    path, coefs = np.empty((k, *y.shape)), []
    for train, test in splitter.split(X):
        own = {n: v[train] if isinstance(v, np.ndarray) else v for n, v in options.items()}
        model = lp.pls(X[train], y[train], k, ridge=ridge, **own)
        new = {"covariates": options["covariates"][test]} if "covariates" in options else {}
        path[:, test] = [model.predict(X[test], j + 1, **new) for j in range(k)]
        coefs.append(model.coef())
    return path, np.array(coefs)


def check(cv, X, y, k, splitter, **options):
    weights = options.get("sample_weight")
    for ridge, rmse in zip(cv.ridge_values, cv.ridge_rmse, strict=True):
        path, coefs = fit_each(X, y, k, splitter, ridge, **options)
        expected = np.sqrt(np.average((path - y) ** 2, axis=1, weights=weights))
        assert error(rmse, expected[-1]) < 1e-10
        if ridge == cv.best_ridge:
            assert error(cv.rmse[1:], expected) < 1e-10
            assert error(cv.predictions, path) < 1e-10
            assert error(cv.coef_variance(), coefs.var(axis=0) * (len(coefs) - 1)) < 1e-8
    assert cv.best_ridge > 0
    assert error(cv.model.coef(), lp.pls(X, y, k, ridge=cv.best_ridge, **options).coef()) < 1e-10


@pytest.fixture
def take(monkeypatch):
    """`take(name)` gives a list of the replicates that this shortcut goes on to fit."""

    def take(name):
        source, numbers = engine._SHORTCUTS[name], []

        def watched(*arguments):
            for fits in source(*arguments):
                numbers.extend(fits.numbers)
                yield fits

        monkeypatch.setitem(engine._SHORTCUTS, name, watched)
        return numbers

    return take


@pytest.mark.parametrize("storage", STORAGES)
def test_at_full_rank_it_is_ridge_regression(storage):
    X, y = noisy(60, 8)
    cv = lp.cross_validate(STORAGES[storage](X), y, 8, ridge=VALUES)
    expected = np.array([cross_val_predict(Ridge(value), X, y) for value in VALUES])
    errors = np.sqrt(((expected - y) ** 2).mean(axis=1))
    assert cv.ridge_values.tolist() == VALUES
    assert error(cv.ridge_rmse, errors) < 1e-10
    assert cv.best_ridge == VALUES[errors.argmin()] == cv.model.ridge > 0
    assert error(cv.predicted(8), expected[errors.argmin()]) < 1e-10


@pytest.mark.parametrize("ridge", [7.0, VALUES], ids=["one", "several"])
@pytest.mark.parametrize("weights", [None, 1, 0.01], ids=["plain", "counts", "shares"])
@pytest.mark.parametrize(
    ("source", "shape", "splitter", "algorithm"),
    [
        ("batched", (40, 90), KFold(8), "auto"),
        ("batched", (80, 14), KFold(8), "auto"),
        ("downdates", (40, 5), LeaveOneOut(), "auto"),
        ("downdates", (40, 5), LeaveOneOut(), "qr"),
        ("summaries", (400, 14), KFold(4), "qr"),
    ],
)
def test_each_shortcut(source, shape, splitter, algorithm, weights, ridge, take):
    (X, y), options, fitted = noisy(*shape), {"scale": True}, take(source)
    if weights:
        options["sample_weight"] = weights * (np.arange(len(y)) % 3) * 40 / len(y)
        ridge = np.multiply(ridge, weights)
    cv = lp.cross_validate(X, y, 4, splitter, algorithm=algorithm, ridge=ridge, **options)
    assert len(fitted) == splitter.get_n_splits(X)
    check(cv, X, y, 4, splitter, **options)


@pytest.mark.parametrize("algorithm", ["auto", "simpls", "nipals", "cgls", "kernel"])
@pytest.mark.parametrize("m", [None, 3])
def test_weights_covariates_and_gaps(algorithm, m, rng):
    X, y = noisy(m=m)
    X[rng.random(X.shape) < 0.05] = np.nan
    options = {"sample_weight": rng.random(60) + 0.5, "missing": "mean", "scale_y": True}
    if algorithm != "kernel":
        options["covariates"] = rng.normal(size=60)
    cv = lp.cross_validate(X, y, 5, 4, algorithm=algorithm, ridge=VALUES, **options)
    check(cv, X, y, 5, KFold(4), algorithm=algorithm, **options)


@pytest.mark.parametrize("ridge", [30.0, VALUES], ids=["one", "several"])
@pytest.mark.parametrize("m", [None, 3])
def test_a_lazy_response_takes_one_more_pass(m, ridge):
    (X, y), weights = noisy(m=m), np.arange(60.0) % 3
    lazy = in_chunks(X), da.from_array(y, 21), 5, 4
    options = {"algorithm": "cgls", "sample_weight": weights, "scale_y": True}
    cv, held = (lp.cross_validate(*d, ridge=ridge, **options) for d in (lazy, (X, y, 5, 4)))
    assert isinstance(cv.predictions, da.Array)
    check(cv, X, y, 5, KFold(4), **options)
    assert error(cv._standard_errors, held._standard_errors) < 1e-10
    assert cv.model.n_passes == lp.cross_validate(*lazy, **options).model.n_passes + 1


@pytest.mark.parametrize("store", [np.asarray, sp.csr_array, in_chunks])
def test_further_penalties_take_no_pass(store, compiled):
    X, y = noisy()
    tuned, plain = (lp.cross_validate(store(X), y, 5, 10, ridge=r) for r in ("auto", None))
    assert tuned.model.n_passes == plain.model.n_passes
    assert error(tuned.ridge_rmse[0], plain.rmse[-1]) < 1e-12
    assert (plain.ridge_values, plain.ridge_rmse, plain.best_ridge) == ([0], plain.rmse[-1], 0)


@pytest.mark.parametrize("classes", [2, 3])
def test_classes_are_calibrated_at_the_best_penalty(classes):
    X, y = noisy(60, 30)
    labels = (y.argsort().argsort() * classes // 60).astype(str)
    splitter = RepeatedKFold(n_splits=5, n_repeats=2, random_state=0)
    tuned = pickle.loads(pickle.dumps(lp.cross_validate(X, labels, 6, splitter, ridge="auto")))
    fixed = lp.cross_validate(X, labels, 6, splitter, algorithm="nipals", ridge=tuned.best_ridge)
    assert f"ridge={tuned.best_ridge:.4g} (the best of" in repr(tuned)
    assert (tuned.confusion(6) == fixed.confusion(6)).all()
    assert error(tuned.model.predict_proba(X), fixed.model.predict_proba(X)) < 1e-8
    assert error(tuned.ridge_rmse[tuned.ridge_values == tuned.best_ridge], fixed.ridge_rmse) < 1e-10


@may_stop
def test_folds_that_end_early():
    X, y = noisy(40, 4)
    X = X @ np.random.default_rng(0).normal(size=(4, 30))
    tuned, runs = (lp.cross_validate(X, y, 9, 8, None, a, ridge="auto") for a in ("auto", "nipals"))
    assert error(tuned.ridge_values, runs.ridge_values) < 1e-10
    expected = cross_val_predict(Ridge(tuned.best_ridge), X, y, cv=8)
    assert error(tuned.predicted(9), expected) < 1e-10
    assert lp.cross_validate(X, np.ones(40), 3, ridge="auto").best_ridge == 0


def test_auto_follows_the_units_and_warns_only_at_its_top(rng):
    X, y = noisy()
    tuned, other = (lp.cross_validate(c * X, y, 14, ridge="auto") for c in (1, 37e9))
    assert error(other.ridge_values, tuned.ridge_values * 37e9**2) < 1e-10
    finest = lp.cross_validate(X, y, 14, ridge=np.geomspace(1e-6, 1e9, 500)).ridge_rmse.min()
    assert tuned.rmse[-1] < 1.002 * finest
    assert lp.cross_validate(X, X.sum(axis=1), 14, ridge="auto").best_ridge == 0
    noise = rng.normal(size=60)
    noise -= 0.8 * Ridge(0).fit(X, noise).predict(X)  # most of what X would predict by chance
    with pytest.warns(UserWarning, match="largest that was tried"):
        lp.cross_validate(X, noise, 14, ridge="auto")


@pytest.mark.parametrize("m", [None, 3])
def test_a_timestamp_in_nanoseconds(m, rng):
    (X, y), days = noisy(120, 39, m), rng.uniform(0, 365, 120)
    cv = lp.cross_validate(np.c_[X, 1.7e18 + 864e11 * days], y, 40, 8, ridge=VALUES)
    # In these units too, the penalty leaves that column alone.
    paths = (cross_val_predict(Ridge(value), np.c_[X, 1e4 * days], y, cv=8) for value in VALUES)
    assert error(cv.ridge_rmse, [np.sqrt(((path - y) ** 2).mean(axis=0)) for path in paths]) < 1e-9


def test_folds_that_cannot_be_kept_are_fitted_again(rng):
    X = rng.normal(size=(40, 4000)) + rng.normal(size=(40, 1))
    y, budget = X.mean(axis=1) + rng.normal(size=40), 6 << 20  # all the weights take 13 MB
    kept = lp.cross_validate(X, y, 10, "loo", ridge="auto")
    peaks = []
    for ridge in None, "auto":
        tracemalloc.start()
        again = lp.cross_validate(X, y, 10, "loo", memory_budget=budget, ridge=ridge)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + budget / 10
    assert error(again.ridge_rmse, kept.ridge_rmse) < 1e-10
    assert error(again.coef_variance(), kept.coef_variance()) < 1e-8
    assert error(again.model.coef(), kept.model.coef()) < 1e-10


@pytest.mark.parametrize("budget", [1 << 30, 1])
def test_a_checkpoint_serves_any_penalty(budget, tmp_path):
    (X, y), options = noisy(), {"memory_budget": budget, "checkpoint": tmp_path / "folds"}
    first = lp.cross_validate(X, y, 5, 10, ridge="auto", **options)
    resumed = lp.cross_validate(X, y, 5, 10, ridge=VALUES, **options)
    assert resumed.model.n_passes < first.model.n_passes
    check(resumed, X, y, 5, KFold(10))


@pytest.mark.parametrize(
    ("store", "source"), [(np.asarray, "shared factor"), (sp.csr_array, "batched")]
)
@pytest.mark.parametrize("shape", [(60, 8), (30, 50)])
def test_permutations(store, source, shape, take, rng):
    (X, y), fitted = noisy(*shape), take(source)
    orders = rng.permuted(np.tile(np.arange(len(y)), (30, 1)), axis=1)
    test = lp.permutation_test(store(X), y, 4, orders, scale=True, ridge=30)
    assert len(fitted) == 31 * 5
    for found, shuffled in (test.statistic, y), (test.null[7], y[orders[7]]):
        predicted = fit_each(X, shuffled, 4, KFold(5), 30, scale=True)[0][-1]
        assert found == pytest.approx(1 - np.mean((predicted - shuffled) ** 2) / y.var(), abs=1e-11)
    quick, runs = (
        lp.permutation_test(store(X), y > y.mean(), 4, 30, classify=True, algorithm=a, ridge=300)
        for a in ("auto", "bidiag2")
    )
    assert error(quick.null, runs.null) < 1e-12


@pytest.mark.parametrize(
    ("store", "m"), [(np.asarray, None), (sp.csr_array, None), (np.asarray, 2)]
)
def test_each_permutation_chooses_its_own_penalty(store, m, rng):
    (X, y), orders = noisy(m=m), rng.permuted(np.tile(np.arange(60), (30, 1)), axis=1)
    test = lp.permutation_test(store(X), y, 4, orders, scale_y=True, ridge="auto")
    cv = lp.cross_validate(X, y, 4, scale_y=True, ridge="auto")
    assert test.statistic == pytest.approx(cv.q2[-1].mean(), abs=1e-11)
    each = (lp.cross_validate(X, y[o], 4, scale_y=True, ridge=cv.ridge_values) for o in orders[:8])
    assert error(test.null[:8], [one.q2[-1].mean() for one in each]) < 1e-10
    labels = np.where(y.reshape(60, -1)[:, 0] > y.mean(), "a", "b")
    best = lp.cross_validate(X, labels, 4, ridge=VALUES).best_ridge
    tuned, fixed = (lp.permutation_test(store(X), labels, 4, 30, ridge=r) for r in (VALUES, best))
    assert (tuned.statistic, tuned.gain) == pytest.approx((fixed.statistic, fixed.gain))


@pytest.mark.parametrize("m", [None, 2])
def test_resamples(m, rng):
    (X, y), rows = noisy(60, 8, m), rng.integers(60, size=(12, 60))
    result = lp.bootstrap(X, y, 8, rows, ridge=30)
    coefs = [Ridge(30).fit(X[own], y[own]).coef_.T for own in rows]
    assert error(result.standard_error, np.std(coefs, axis=0, ddof=1)) < 1e-9
    assert error(result.coef, Ridge(30).fit(X, y).coef_.T) < 1e-10


@pytest.mark.parametrize("ridge", ["best", [], [1, -1], np.nan, True, [[1.0, 2.0]], ["auto"]])
def test_bad_penalties(ridge):
    with pytest.raises((ValueError, TypeError), match='ridge must be "auto", or'):
        lp.cross_validate(*noisy(), 3, ridge=ridge)


def test_what_takes_no_penalty_is_refused_before_the_folds():
    with pytest.raises(ValueError, match="ridge cannot be used with keep"):
        lp.cross_validate(*noisy(), 3, keep=2, ridge="auto")
    with pytest.raises(TypeError, match=r"one number.*cross_validate"):
        lp.bootstrap(*noisy(), 3, ridge="auto")
