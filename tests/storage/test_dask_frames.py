"""Dask data frames: rows stay paired, and columns go by name."""

import gc
import operator
import tempfile

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from chunks import MOVES, NAMES, TABLE, products
from helpers import error

import lanczospls as lp
from lanczospls._native.team import Team
from lanczospls._storage.chunked import internals
from lanczospls._storage.wrap import as_matrix
from lanczospls._support.numerics import EPS

pytestmark = pytest.mark.filterwarnings("ignore:.*evaluated once")


def lazy(table=TABLE):
    return dd.from_pandas(table, 4)


def fit(frame, algorithm="auto"):
    return lp.pls(frame[NAMES], frame.y, 2, algorithm, sample_weight=frame.w).coef()


@pytest.mark.parametrize("move", MOVES)
def test_rows_stay_paired(move):
    frame, table = MOVES[move](lazy), MOVES[move](pd.DataFrame)
    for algorithm in "bidiag1", "qr":
        assert error(fit(frame, algorithm), fit(table)) < 1e-10
    matrix, (y, w) = as_matrix(frame[NAMES], Team()).resolved(frame.y, frame.w, lazy_from=0)
    assert y.chunks == w.chunks == matrix.array.chunks[:1]
    found = matrix.reduce_rows(products, (y * w,), operator.add)
    assert error(found, (table.y * table.w) @ table[NAMES]) < 1e-12


def test_moved_rows_are_read_once_and_only_in_the_columns_used(tmp_path, monkeypatch):
    asked = []

    def part(i, columns=None):
        asked.append(list(TABLE if columns is None else columns))
        return TABLE[50 * i : 50 * i + 50][asked[-1]]

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    frame = dd.from_map(part, range(4), meta=TABLE[:0]).merge(lazy(TABLE[["id"]]), on="id")
    with pytest.warns(UserWarning, match="evaluated once.*temporary folder") as caught:
        model = lp.pls(frame[NAMES], frame.y, 2, "bidiag1", covariates={"w": frame.w})
    expected = lp.pls(TABLE[NAMES], TABLE.y, 2, covariates={"w": TABLE.w})
    assert error(model.coef(), expected.coef()) < 1e-10
    assert len(caught) == 1
    assert list(map(set, asked)) == [{*NAMES, "id", "y", "w"}] * 4
    gc.collect()
    assert not list(tmp_path.glob("lanczospls-*"))
    with pytest.warns(UserWarning, match="persist"):
        found = model.predict(frame[NAMES], covariates={"w": frame.w})
    gc.collect()
    wanted = model.predict(TABLE[NAMES], covariates={"w": TABLE.w})
    assert error(np.sort(found.compute()), np.sort(wanted)) < 1e-12


def test_a_private_name_that_has_gone_is_named(monkeypatch):
    frame = lazy()
    monkeypatch.setitem(internals._MODULES, "ShuffleBase", "dask.dataframe.moved")
    with pytest.raises(ImportError, match=r"needs dask.*ShuffleBase.*Upgrade"):
        fit(frame)


def test_rows_dropped_from_x_alone_are_refused():
    with pytest.raises(ValueError, match="drop the same ones"):
        lp.pls(lazy()[NAMES].query("a > 0"), lazy().y, 2)


def test_resampling_reads_the_groups_with_x():
    frame, table = lazy().sort_values("a"), TABLE.sort_values("a")

    def results(f):
        X, options = f[NAMES], {"groups": f.id // 10, "seed": 0}
        return (
            lp.bootstrap(X, f.y, 2, resamples=20, **options).ratio,
            np.array([lp.permutation_test(X, f.w, 2, permutations=19, **options).p_value]),
            lp.PLSRegressionCV(2, cv=3).fit(X, f.y, groups=f.group).cv_results_.predictions,
        )

    for found, expected in zip(results(frame), results(table), strict=True):
        assert error(found, expected) < 1e-9


def test_sorted_rows_stay_sorted():
    frame, table = lazy().sort_values("a"), TABLE.sort_values("a")
    found, expected = (lp.cross_validate(f[NAMES], f.y, 2, cv=3) for f in (frame, table))
    assert error(found.predictions, expected.predictions) < 1e-10


def test_groups_and_estimators():
    frame = MOVES["merge"](lazy)
    found, expected = (
        lp.cross_validate(f[NAMES], f.y, 2, cv="loo", groups=f.group.astype(str))
        for f in (frame, TABLE)
    )
    assert error(np.sort(found.predictions), np.sort(expected.predictions)) < 1e-10
    for estimator, target in (lp.PLSRegression, "y"), (lp.PLSClassifier, "group"):
        found, expected = (estimator(2).fit(f[NAMES], f[target]) for f in (frame, TABLE))
        assert error(found.coef_, expected.coef_) < 1e-10


def test_what_cannot_be_paired_is_refused_and_the_remedy_works():
    frame, other = MOVES["merge"](lazy), MOVES["sort_values"](lazy)
    X, y, both = frame[NAMES], TABLE.y.to_numpy(), frame[[*NAMES, "y"]].to_dask_array()
    for arguments in (
        (X, y),
        (X, other.y),
        (X, lazy().y),
        (lazy()[NAMES], frame.y),
        (X.to_dask_array(), y),
        (X.to_dask_array(), frame.y.to_dask_array()),
        (both[:, :-1], both[:, -1]),
        (dd.from_delayed(X.to_delayed(), meta=X._meta), y),
    ):
        with pytest.raises(ValueError, match=r"Cannot pair.*persist"):
            lp.pls(*arguments, 2, "qr")
    with pytest.raises(ValueError, match="Cannot pair"):
        lp.pls(X, frame.y, 2, sample_weight=TABLE.w)
    with pytest.raises(ValueError, match="Cannot pair"):
        lp.cross_validate(X, frame.y, 2, groups=TABLE.group.to_numpy())
    held = frame.persist()
    model = lp.pls(held[NAMES].to_dask_array(), held.y.compute().to_numpy(), 2)
    assert error(model.coef(), lp.pls(TABLE[NAMES], y, 2).coef()) < 1e-10


def test_a_shuffle_that_moves_none_of_these_rows_is_no_obstacle():
    frame = lazy()[NAMES] / lazy().shuffle("group").w.max()
    expected = lp.pls(TABLE[NAMES] / TABLE.w.max(), TABLE.y, 2)
    assert error(lp.pls(frame, TABLE.y.to_numpy(), 2).coef(), expected.coef()) < 1e-10


def test_parquet_files_whatever_columns_are_chosen(tmp_path):
    dd.from_pandas(TABLE, 12).to_parquet(tmp_path)
    frame = dd.read_parquet(tmp_path)
    assert error(fit(frame), fit(TABLE)) < 1e-10
    assert error(fit(frame[frame.id > 50]), fit(TABLE[TABLE.id > 50])) < 1e-10


def test_partitions_are_matched_by_name():
    def frame(*orders):
        def part(i):
            return TABLE[list(orders[i])][100 * i : 100 * i + 100]

        return dd.from_map(part, [0, 1], meta=TABLE[NAMES][:0], enforce_metadata=False)

    expected = lp.pls(TABLE[NAMES], TABLE.y, 2)
    assert error(lp.pls(frame("abc", "cab"), TABLE.y, 2).coef(), expected.coef()) < 1e-10
    predictions = expected.predict(frame("abc", "cab")).compute()
    assert error(predictions, expected.predict(TABLE[NAMES])) < 1e-12
    with pytest.raises(ValueError, match=r"chunk \(1, 0\).*'w', 'c'"):
        lp.pls(frame("abc", "abw"), TABLE.y, 2)


def test_the_first_pass_finds_each_columns_rounding():
    table = TABLE[["a", "id", "b"]].astype("f4")
    single = float(np.finfo("f4").eps)
    for X, expected in (
        (da.from_array(table.to_numpy(), (50, 2)), [single, EPS, single]),
        (lazy(table), [single, EPS, single]),
        (lazy(table.assign(id=TABLE.id.astype("Int64"), b=TABLE.b)), [single, EPS, EPS]),
    ):
        matrix = as_matrix(X, Team()).resolved()[0]
        surveyed = matrix.survey(np.ones((1, 200)), np.ones((1, 1, 200)))[1]
        assert surveyed.traits.rounding.tolist() == expected


def test_a_missing_value_is_located():
    table = TABLE.astype({"a": "Float64"})
    table.loc[120, "a"] = pd.NA
    with pytest.raises(ValueError, match="NaN at row 120, column 0"):
        fit(lazy(table))


def test_x_in_memory_is_not_paired_with_a_moved_y():
    frame = MOVES["merge"](lazy)
    for fit in lambda X, y: lp.pls(X, y, 2), lp.PLSRegression().fit, lp.PLSClassifier().fit:
        with pytest.raises(ValueError, match="Cannot pair"):
            fit(frame[NAMES].compute(), frame.group)
    with pytest.raises(ValueError, match="Cannot pair"):
        lp.pls(TABLE[NAMES], TABLE.y, 2, covariates={"w": frame.w})


def test_results_for_moved_rows_are_paired_or_warned_of():
    frame, estimator = MOVES["merge"](lazy), lp.PLSRegression(2).fit(TABLE[NAMES], TABLE.y)
    for predict in estimator.predict, estimator.model_.predict:
        with pytest.warns(UserWarning, match="persist"):
            predict(frame[NAMES])
    expected = estimator.score(TABLE[NAMES], TABLE.y)
    assert estimator.score(frame[NAMES], frame.y) == pytest.approx(expected, rel=1e-12)
