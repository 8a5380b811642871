"""Folds from summaries and from downdates, against explicit refits by the recursion."""

import dask.array as da
import numpy as np
import pytest
from chunks import Counted
from exact import exact_path
from helpers import error, regression
from paths import spectra
from sklearn import model_selection as splitters

import lanczospls as lp
from lanczospls._resampling.replicates import Work
from lanczospls._support import tuning

may_stop = pytest.mark.filterwarnings("ignore::lanczospls.EarlyStopWarning")


@pytest.fixture(autouse=True)
def summaries_always_pay(monkeypatch):
    for name, value in {
        "SHORTEST_RECURSION": 0,
        "PRODUCT_COST": 1e-6,
        "SCRATCH": 2000,
        "FEWEST_SUMMARIZED_ROWS": 0,
        "DOWNDATED_BYTES": 0,
    }.items():
        monkeypatch.setattr(tuning, name, value)


def check(result, X, y, k, pairs, bound=1e-9, sample_weight=None, **options):
    w = np.ones(len(y)) if sample_weight is None else sample_weight
    options["algorithm"] = "nondeflating"
    sums, times, fold_rmse, coefs = np.zeros((len(y), k, *y.shape[1:])), np.zeros(len(y)), [], []
    for train, test in pairs:
        model = lp.pls(X[train], y[train], k, sample_weight=w[train], **options)
        path = np.array([model.predict(X[test], j) for j in range(k + 1)])
        np.add.at(sums, test, path[1:].swapaxes(0, 1))
        np.add.at(times, test, 1)
        squares = np.einsum("i,ki...->k...", w[test], (path - y[test]) ** 2)
        fold_rmse.append(np.sqrt(squares / (w[test].sum() or np.nan)))
        coefs.append(model.coef(k))
    expected = (sums.T / np.where(times > 0, times, np.nan)).T.swapaxes(0, 1)
    for found, wanted in (result.predictions, expected), (result.fold_rmse, np.array(fold_rmse)):
        np.testing.assert_array_equal(np.isnan(found), np.isnan(wanted))
        assert error(np.nan_to_num(found), np.nan_to_num(wanted)) < bound
    kept = np.mean([len(set(train)) for train, _ in pairs])
    assert error(result.coef_variance(k), kept / (len(y) - kept) * np.var(coefs, axis=0)) < bound
    final = lp.pls(X, y, k, sample_weight=w, **options)
    assert error(result.model.coef(), final.coef()) < bound
    assert error(result.model.scores, final.scores) < bound


def pairs_of(splitter, X):
    return list(splitter.split(X))


@pytest.mark.parametrize(
    "splitter",
    [
        splitters.KFold(4),
        splitters.RepeatedKFold(n_splits=3, n_repeats=2, random_state=0),
        splitters.ShuffleSplit(3, train_size=400, test_size=70, random_state=0),
        splitters.TimeSeriesSplit(2),
    ],
    ids=lambda splitter: type(splitter).__name__,
)
@pytest.mark.parametrize("lazy", [False, True])
def test_any_splitter(splitter, lazy, rng):
    X, y = spectra(700, 24)
    Y, stored = np.c_[y, y**2], da.from_array(X, (20, 15)) if lazy else X
    weighted = {"scale": True, "scale_y": True, "sample_weight": rng.integers(0, 4, 700)}
    for responses, options in (y, {}), (Y, weighted):
        result = lp.cross_validate(stored, responses, 6, splitter, **options)
        assert (result.model.algorithm, result.model.n_passes) == ("qr", 2 + lazy)
        check(result, X, responses, 6, pairs_of(splitter, X), **options)


def test_rows_listed_twice_and_no_centring(rng):
    X, y = regression(300, 8)
    pairs = [(rng.integers(0, 300, 300), rng.integers(0, 300, 40)) for _ in range(2)]
    result = lp.cross_validate(X, y, 4, pairs, algorithm="qr", center=False)
    assert result.model.n_passes == 2
    check(result, X, y, 4, pairs, center=False)


def test_passes_are_counted_as_they_are_made(tmp_path):
    X, y = spectra(600, 20)
    counted = Counted(X, (200, 20), tmp_path)
    assert lp.cross_validate(counted.array, y, 6, 10).model.n_passes == counted.reads == 3


def test_a_fold_that_cannot_be_trusted_goes_the_general_way():
    X, y = regression(600, 8)
    X[150:300, 2], X[450:, 2], X[:150, 2] = 0.7, 0.7, 0.7  # constant without the third fold
    result = lp.cross_validate(X, y, 4, 4, scale=True)
    assert result.model.algorithm == "qr"
    assert result.model.n_passes > 2
    check(result, X, y, 4, pairs_of(splitters.KFold(4), X), scale=True)


@may_stop
@pytest.mark.parametrize("row", range(0, 12, 3))
def test_nothing_leaks_from_a_wild_row(row):
    X, y = regression(300, 8)
    tame = lp.cross_validate(X, y, 4, 3).predictions[:, 12:100]
    X[row], y[row] = 1e12, 1e12
    assert error(lp.cross_validate(X, y, 4, 3).predictions[:, 12:100], tame) < 1e-12


def test_the_budget_is_respected():
    X, y = spectra(600, 20)
    assert lp.cross_validate(X, y, 5, memory_budget=50_000).model.algorithm == "bidiag1"
    small, large = (
        lp.cross_validate(X[:50], y[:50], 5, "loo", memory_budget=size) for size in (1, 1 << 30)
    )
    assert error(small.coef_variance(), large.coef_variance()) < 1e-9


@pytest.mark.parametrize("cv", [3, "loo"])
def test_bad_entries_get_the_usual_error(cv):
    X, y = regression(300, 8)
    X[123, 4] = np.nan
    with pytest.raises(ValueError, match="NaN at row 123"):
        lp.cross_validate(X, y, 4, cv)


@pytest.mark.parametrize("m", [1, 2])
@pytest.mark.parametrize("case", ["plain", "scaled", "given scales", "shares", "uncentred"])
def test_leave_one_out(case, m, rng, monkeypatch):
    X, y = spectra(70, 12)
    X[:, 3], y = 0.1, y if m == 1 else np.c_[y, y**2]
    options = {
        "scaled": {"scale": True, "scale_y": True, "sample_weight": rng.integers(0, 4, 70)},
        "given scales": {"scale": rng.uniform(1, 9, 12)},
        "shares": {"scale": True, "sample_weight": rng.dirichlet(np.full(70, 9))},
        "uncentred": {"center": False},
    }.get(case, {})
    if m == 1 and case != "uncentred":  # all go in step, and none needs a run of its own
        monkeypatch.setattr(Work, "close", None)
    result = lp.cross_validate(X, y, 5, "loo", **options)
    assert (result.model.algorithm, result.model.n_passes) == ("qr", 3)
    check(result, X, y, 5, pairs_of(splitters.LeaveOneOut(), X), **options)


def test_leave_one_out_against_exact_arithmetic():
    X, y = spectra(60, 20)
    predictions = lp.cross_validate(X, y, 12, "loo").predictions
    for row in 0, 31, 59:
        exact = exact_path(np.delete(X, row, 0), np.delete(y, row), 12, X[[row]])[1]
        assert error(predictions[:, row], exact.ravel()) < 1e-11


@may_stop
@pytest.mark.parametrize("k", [3, 12])
@pytest.mark.parametrize("scale", [False, True])
def test_leverage_one_and_dependent_columns(k, scale, rng):
    X = np.hstack([np.eye(3)[rng.integers(3, size=50)], rng.standard_normal((50, 5))])
    X[:, 3], X[20, 5] = np.arange(50) == 7, 1e6
    y = X[:, [0, 4, 6]].sum(axis=1) + rng.standard_normal(50)
    result = lp.cross_validate(X, y, k, "loo", scale=scale)
    assert result.model.n_passes > 3
    check(result, X, y, k, pairs_of(splitters.LeaveOneOut(), X), scale=scale)


@may_stop
def test_a_fit_that_runs_out_before_the_final_one():
    """Without row 0 the columns are orthogonal and alike, so one component is all there is."""
    X = np.vstack([[0.5, -0.2, 0.9], np.tile(np.r_[np.eye(3), -np.eye(3)], (4, 1))])
    y = X @ [1, 2, 3] + np.r_[1, np.repeat([1, -1, 2, 0], 6)]
    check(lp.cross_validate(X, y, 3, "loo"), X, y, 3, pairs_of(splitters.LeaveOneOut(), X))
