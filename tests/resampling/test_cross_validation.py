import tracemalloc

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from chunks import Counted
from helpers import MAIN_KINDS, error, regression
from sklearn import model_selection as splitters

import lanczospls as lp
from lanczospls.algorithms._table import ALGORITHMS

X, y = regression(63, 14)
ANY_KIND = MAIN_KINDS | {"dask": lambda X: da.from_array(X, (25, 9))}
may_stop = pytest.mark.filterwarnings("ignore::lanczospls.EarlyStopWarning")


def check_against_refits(result, X, y, k, pairs, bound=1e-9, sample_weight=None, **options):
    """Fit each fold on rows that are copied out."""
    w = np.ones(len(y)) if sample_weight is None else sample_weight
    sums, times = np.zeros((k, *y.shape)), np.zeros(len(y))
    squares, weights, coefs, kept = [], [], [], []
    for train, test in pairs:
        model = lp.pls(X[train], y[train], k, sample_weight=w[train], **options)
        path = np.array([model.predict(X[test], j) for j in range(k + 1)])
        sums[:, test] += path[1:]
        times[test] += 1
        squares.append(np.einsum("i,ki...->k...", w[test], (path - y[test]) ** 2))
        weights.append(w[test].sum())
        coefs.append(model.coef(k))
        kept.append(len(set(train)))
    seen = times > 0
    assert (
        error(
            (result.predictions[:, seen].swapaxes(1, -1) * times[seen]),
            sums[:, seen].swapaxes(1, -1),
        )
        < bound
    )
    assert np.isnan(result.predictions[:, ~seen]).all()
    assert error(result.rmse, np.sqrt(sum(squares) / sum(weights))) < bound
    assert (
        error(result.fold_rmse, [np.sqrt(s / v) for s, v in zip(squares, weights, strict=True)])
        < bound
    )
    inflation = np.mean(kept) / (len(y) - np.mean(kept))
    assert error(result.coef_variance(k), inflation * np.var(coefs, axis=0)) < bound
    assert error(result.model.coef(), lp.pls(X, y, k, sample_weight=w, **options).coef()) < bound


def test_gasoline_matches_r(gasoline, data):
    r = pd.read_csv(data / "reference/gasoline_r_pls.csv")
    folds, scaled, loo = (
        lp.cross_validate(gasoline.X, gasoline.y, 10, cv, scale=scale)
        for cv, scale in [(10, False), (10, True), ("loo", False)]
    )
    for result, expected in (
        (folds, r.rmse_10fold),
        (scaled, r.rmse_10fold_scaled),
        (loo, r.rmse_loo),
    ):
        np.testing.assert_allclose(result.rmse[1:], expected, rtol=1e-8)
    np.testing.assert_allclose(folds.model.explained_x, r.explained_x, rtol=1e-8)
    jackknife = np.loadtxt(data / "reference/gasoline_r_jackknife_k4.csv", skiprows=1)
    np.testing.assert_allclose(folds.coef_variance(4), jackknife, rtol=1e-8)
    assert (loo.best("one-sigma"), loo.best("min")) == (4, 7)
    assert error(loo.q2, 1 - loo.rmse**2 / gasoline.y.var()) < 1e-12
    assert str(loo).splitlines()[6].split() == ["4", "0.24115", "0.9747", "<-", "one-sigma"]


@pytest.mark.parametrize("kind", ANY_KIND)
@pytest.mark.parametrize("m", [None, 3])
@pytest.mark.parametrize("plain", [True, False])
def test_against_refits(kind, m, plain, rng, either_path):
    X, y = regression(63, 14, m)
    X[13:, 2], X[:, 3] = 0.7, 5 * (np.arange(63) == 40)  # each constant in one fold
    scale = rng.uniform(1, 2, 14) if kind == "operator" else True
    options = (
        {} if plain else {"scale": scale, "scale_y": True, "sample_weight": rng.integers(0, 4, 63)}
    )
    result = lp.cross_validate(ANY_KIND[kind](X), y, 6, **options)
    check_against_refits(result, X, y, 6, splitters.KFold(5).split(X), **options)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm(algorithm):
    result = lp.cross_validate(X, y, 4, 3, algorithm=algorithm, center=False)
    check_against_refits(result, X, y, 4, splitters.KFold(3).split(X), center=False)


@pytest.mark.parametrize(
    "splitter",
    [
        splitters.RepeatedKFold(n_splits=3, n_repeats=2, random_state=0),
        splitters.ShuffleSplit(4, train_size=30, test_size=7, random_state=0),
        splitters.TimeSeriesSplit(3),
        splitters.GroupKFold(4),
    ],
    ids=str,
)
def test_splitters_and_pairs(splitter):
    groups = np.arange(63) % 9 if isinstance(splitter, splitters.GroupKFold) else None
    pairs = list(splitter.split(X, y, groups))
    for cv in splitter, iter(pairs):
        check_against_refits(lp.cross_validate(X, y, 5, cv, groups), X, y, 5, pairs)


def test_bootstrap_samples_and_groups(rng):
    pairs = [(rng.integers(0, 63, 63), np.arange(i, 63, 5)) for i in range(3)]
    check_against_refits(lp.cross_validate(X, y, 4, pairs), X, y, 4, pairs)
    groups = np.array(list("bca"))[np.arange(63) % 3]
    pairs = [(np.flatnonzero(groups != g), np.flatnonzero(groups == g)) for g in "bca"]
    check_against_refits(lp.cross_validate(X, y, 4, "loo", groups), X, y, 4, pairs)


@may_stop
def test_folds_stop_where_they_must():
    X, y = regression(11, 30)
    y[3:] = 2.0  # constant in the first fold
    check_against_refits(lp.cross_validate(X, y, 12, 4), X, y, 12, splitters.KFold(4).split(X))


@pytest.mark.parametrize("kind", ["c", "csr", "dask"])
def test_nothing_leaks_from_a_wild_row(kind, either_path):
    wild_X, wild_y = X + 1e4, y.copy()
    tame = lp.cross_validate(wild_X, y, 5, 3, scale=True)
    wild_X[0], wild_y[0] = 1e12, 1e12
    result = lp.cross_validate(ANY_KIND[kind](wild_X), wild_y, 1, 3, scale=True)
    assert error(result.predictions[0, 1:21], tame.predictions[0, 1:21]) < 1e-10


def test_all_folds_share_each_read(tmp_path):
    counted = Counted(X, (20, 8), tmp_path)
    result = lp.cross_validate(counted.array, y, 6, 10, scale=True)
    assert counted.reads == result.model.n_passes == 7


@pytest.mark.parametrize(("budget", "batches"), [(1, 8), (50_000, 3)])
def test_a_small_budget_costs_passes_and_nothing_else(budget, batches):
    result = lp.cross_validate(X, y, 5, 7, memory_budget=budget)
    assert result.model.n_passes == 6 * batches
    check_against_refits(result, X, y, 5, splitters.KFold(7).split(X))


def test_several_responses_print_by_name():
    X, Y = regression(m=2)
    result = lp.cross_validate(X, pd.DataFrame(Y, columns=["fat", "ash"]), 4)
    assert result.best() == (result.rmse**2).sum(axis=1).argmin()
    assert "RMSE fat" in str(result)


GOOD = (np.arange(40), np.arange(40, 63))


@pytest.mark.parametrize(
    ("cv", "message"),
    [
        ([GOOD, (np.arange(63), [])], "Fold 1 has no test rows"),
        ([GOOD, GOOD, ([], [1])], "Fold 2 has no training rows"),
        ([([0, 1, 63], [2])], "Fold 0 has the training index 63"),
        ([GOOD, ([0, 1], [-1])], "Fold 1 has the test index -1"),
        ([([0.5], [1])], "Fold 0's training rows must be"),
        ([1, 2, 3], "Fold 0 is not a pair"),
        (64, "more folds than there are rows.*fold 63"),
        (1, "at least 2"),
        ([], "no folds"),
        ("kfold", "cv must be"),
        (2.5, "cv must be"),
    ],
)
def test_bad_splits(cv, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lp.cross_validate(X, y, 2, cv)


def test_repeating_the_splits_leaves_the_jackknife_alone():
    pairs = list(splitters.KFold(5).split(X))
    once, thrice = (lp.cross_validate(X, y, 3, pairs * r).coef_variance() for r in (1, 3))
    assert error(thrice, once) < 1e-12
    with pytest.raises(ValueError, match="at least two folds"):
        lp.cross_validate(X, y, 3, [GOOD]).coef_variance()


def test_a_constant_response_is_not_explained():
    assert not lp.cross_validate(X, np.c_[y, np.full(63, 0.1)], 2).q2[:, 1].any()


def test_missing_groups():
    with pytest.raises(ValueError, match="missing labels"):
        lp.cross_validate(X, y, 2, 2, groups=["a", "b", None] * 21)


@pytest.mark.parametrize(("m", "folds"), [(1, 20), (4, 9), (30, 5)])
def test_a_smaller_budget_never_raises_the_peak(m, folds, rng):
    X, Y, peaks = rng.standard_normal((40, 600)), rng.standard_normal((40, m)), []
    for budget in 1 << 30, 1 << 30, 3 << 20, 1 << 20, 1:  # the first run also imports
        tracemalloc.start()
        lp.cross_validate(X, Y, 15, folds, memory_budget=budget)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert (np.diff(peaks) < 0.02 * np.array(peaks[1:])).all(), peaks
