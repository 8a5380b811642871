"""Columns are matched by name or refused, and rows in another order are not passed over."""

import warnings

import anndata
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from helpers import error, regression, textbook
from matplotlib.figure import Figure

import lanczospls as lp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X, Y = regression(p=4, m=3)
y, ROWS, ORDER = Y[:, 0], [f"s{i}" for i in range(60)], [2, 0, 3, 1]
FRAME = pd.DataFrame(X, ROWS, list("abcd"))
RESPONSES = pd.DataFrame(Y, ROWS, list("uvw"))
SERIES = RESPONSES["u"]
NAMED = {
    "pandas": lambda frame: frame,
    "xarray": xr.DataArray,
    "xarray-dask": lambda frame: xr.DataArray(frame).chunk(25),
    "anndata": anndata.AnnData,
    "arrow": pa.table,
    "polars": pl.DataFrame,
    "polars-struct": lambda frame: pl.DataFrame(frame).to_struct(),
    "records": lambda frame: frame.to_records(index=False),
}


def axes():
    return Figure().subplots()


@pytest.mark.parametrize("kind", NAMED)
def test_new_columns_are_matched_by_name(kind):
    wrap, plain = NAMED[kind], lp.pls(X, y, 2)
    model = lp.pls(wrap(FRAME), y, 2)
    assert model.column_names == list("abcd")
    for method in "predict", "transform", "q_residuals", "hotelling_t2":
        given = getattr(model, method)(wrap(FRAME.iloc[:, ORDER]))
        assert error(given, getattr(plain, method)(X)) < 1e-12
    assert error(model.predict(wrap(FRAME.assign(e=np.nan))), plain.predict(X)) < 1e-12
    with pytest.raises(ValueError, match="missing: 'd'.*Add"):
        model.predict(wrap(FRAME.iloc[:, :3]))


def test_nested_columns_are_named():
    frame = pl.DataFrame({"e": X[:, :2], "s": pl.DataFrame(FRAME[["c", "d"]]).to_struct()})
    model = lp.pls(frame, y, 2)
    assert model.column_names == ["e[0]", "e[1]", "s.c", "s.d"]
    assert error(model.predict(frame["s", "e"]), lp.pls(X, y, 2).predict(X)) < 1e-13


def test_numbers_match_their_text():
    numbers = FRAME.set_axis([900.0, 902.5, 905.0, 1e-7], axis=1)
    text = FRAME.set_axis(["900", "902.5", "905.0", "1e-07"], axis=1)
    expected = lp.pls(X, y, 2, scale=True).predict(X)
    for a, b in (numbers, text), (text, numbers):
        for model in lp.pls(a, y, 2, scale=b.std()[::-1]), lp.PLSRegression().fit(a, y):
            assert error(model.predict(b.iloc[:, ORDER]), expected) < 1e-13
        assert lp.RowSummary().update(a, y).update(b, y).n_rows == 120
    with pytest.raises(ValueError, match="not in the model: '0900'"):
        lp.pls(numbers, y, 2).predict(text.rename(columns={"900": "0900"}))


def test_repeated_names_cannot_be_reordered():
    frame = FRAME.set_axis(list("aabc"), axis=1)
    with pytest.raises(ValueError, match="repeated"):
        lp.pls(frame, y, 2).predict(frame.iloc[:, ORDER])


def test_a_transposed_square_is_refused():
    square = xr.DataArray(X[:4], {"nm": [5, 6, 7, 8]}, ("sample", "nm"))
    target = xr.DataArray(regression(n=4, m=4)[1], dims=("sample", "response"))
    with pytest.raises(ValueError, match="samples must come first in both. Pass X.T"):
        lp.pls(square.T, target[:, 0], 2)
    with pytest.raises(ValueError, match="Pass y.T"):
        lp.pls(square, target.T, 2)
    with pytest.raises(ValueError, match="X is transposed"):
        lp.pls(square, target, 2).predict(square.T)


@pytest.mark.parametrize(
    "spread",
    [
        pd.DataFrame.std,
        lambda frame: frame.std().to_dict(),
        lambda frame: pl.DataFrame(frame).std(),
        lambda frame: xr.DataArray(frame).std("dim_0", ddof=1),
        lambda frame: dd.from_pandas(frame, 2).std(),
    ],
)
def test_scales_are_matched_by_name(spread):
    scale, (coef, _) = spread(FRAME.iloc[:, ORDER]), textbook(X, y, 2, scale=True)
    for actual in (
        lp.pls(FRAME, y, 2, scale=scale).coef(),
        list(lp.iter_pls(FRAME, y, 2, scale=scale))[-1].coef,
        lp.cross_validate(FRAME, y, 2, scale=scale).model.coef(),
        lp.RowSummary().update(FRAME, y).fit(2, scale=scale).coef(),
        lp.PLSRegression(scale=scale).fit(FRAME, y).coef_[0],
    ):
        assert error(actual, coef) < 1e-12
    with pytest.raises(ValueError, match="scale's labels.*missing: 'e'; not in X: 'a'"):
        lp.pls(FRAME.rename(columns={"a": "e"}), y, 2, scale=scale)


def test_a_default_index_names_only_columns_that_are_numbered_too():
    scale, (coef, _) = pd.DataFrame(X).std(), textbook(X, y, 2, scale=True)
    assert error(lp.pls(FRAME, y, 2, scale=scale).coef(), coef) < 1e-12
    assert error(lp.pls(pd.DataFrame(X)[ORDER], y, 2, scale=scale).coef(), coef[ORDER]) < 1e-12


@pytest.mark.parametrize("kind", NAMED)
def test_responses_are_matched_by_name(kind):
    fitted = lp.PLSRegression().fit(X, NAMED[kind](RESPONSES))
    moved = NAMED[kind](RESPONSES[list("wuv")])
    assert fitted.score(X, moved) == pytest.approx(fitted.score(X, Y), abs=1e-14)
    assert error(fitted.transform(X, moved)[1], fitted.transform(X, Y)[1]) < 1e-14
    drawn = lp.plot.predicted(fitted.model_, X, moved, response="v", ax=axes())
    assert error(drawn.collections[0].get_offsets()[:, 0], Y[:, 1]) == 0
    with pytest.raises(ValueError, match="y's columns.*missing: 'u'"):
        fitted.score(X, NAMED[kind](RESPONSES.rename(columns={"u": "t"})))


def test_scores_are_matched_by_name():
    fitted = lp.PLSRegression(3).set_output(transform="pandas").fit(X, y)
    T = fitted.transform(X)
    assert (
        error(fitted.inverse_transform(T.iloc[:, [1, 2, 0]]), fitted.inverse_transform(T)) < 1e-14
    )


def test_a_summary_keeps_names_that_come_late():
    summary = lp.RowSummary().update(X, y).update(FRAME, y)
    with pytest.raises(ValueError, match="same order"):
        summary.update(FRAME.iloc[:, ORDER], y)


CALLS = {
    "y": lambda X, v: lp.pls(X, v, 2),
    "weights": lambda X, v: lp.pls(X, y, 2, sample_weight=v**2),
    "iter_pls": lambda X, v: lp.iter_pls(X, v),
    "pls_svd": lambda X, v: lp.pls_svd(X, v),
    "groups": lambda X, v: lp.cross_validate(X, y, 2, 2, v > 3),
    "mask": lambda X, v: lp.cross_validate(X, y, 2, [(range(60), v > 3)]),
    "summary": lambda X, v: lp.RowSummary().update(X, v),
    "regression": lambda X, v: lp.PLSRegression().fit(X, v),
    "regression-cv": lambda X, v: lp.PLSRegressionCV(2).fit(X, v),
    "classifier": lambda X, v: lp.PLSClassifier().fit(X, v > 3),
    "score": lambda X, v: lp.PLSRegression().fit(X, y).score(X, v),
    "accuracy": lambda X, v: lp.PLSClassifier().fit(X, y > 3).score(X, v > 3),
    "transform": lambda X, v: lp.PLSRegression().fit(X, y).transform(X, v),
    "predicted": lambda X, v: lp.plot.predicted(lp.pls(X, y, 2), X, v, ax=axes()),
    "color": lambda X, v: lp.plot.scores(lp.pls(X, y, 2), X, color=v, ax=axes()),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("kind", ["pandas", "xarray", "anndata", "arrow"])
def test_rows_in_another_order(kind, call):
    given = NAMED[kind](FRAME)
    CALLS[call](given, SERIES)
    with pytest.warns(UserWarning, match="index.*row 0 is s59 in .* and s0 in X") as caught:
        CALLS[call](given, SERIES[::-1])
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(60),
        pd.Index([np.nan, *range(59)]),
        pd.Index(np.arange(60) // 2),
        pd.CategoricalIndex(ROWS),
        pd.date_range("2020", periods=60, tz="UTC"),
        pd.MultiIndex.from_product([range(30), list("ab")]),
    ],
    ids=lambda index: type(index).__name__,
)
def test_only_the_same_labels_in_another_order_warn(index):
    frame, series = FRAME.set_axis(index), SERIES.set_axis(index)
    for other in index.copy(), pd.Index(list(index), dtype=object), range(1, 61), ROWS:
        lp.pls(frame, SERIES.set_axis(other), 2)
    with pytest.warns(UserWarning, match="index"):
        model = lp.pls(frame, series.iloc[::-1], 2)
    assert error(model.coef(), textbook(X, y[::-1], 2)[0]) < 1e-12  # still by position
    with pytest.warns(UserWarning, match="sample_weight's index.*y's"):
        lp.pls(X, series, 2, sample_weight=series.iloc[::-1] ** 2)


def test_row_numbers_that_anndata_has_turned_into_text():
    lp.pls(anndata.AnnData(X), pd.Series(y), 2)
    with pytest.warns(UserWarning, match="index"):
        lp.pls(anndata.AnnData(X), pd.Series(y).sort_values(), 2)


def test_rows_dropped_apart_from_x_and_y(rng):
    frame = pd.DataFrame(rng.standard_normal((100, 3)), columns=list("abc"))
    y = frame @ [1.0, 2, 3]
    with pytest.warns(UserWarning, match="index.*row 10 is 10 in y and 11 in X"):
        model = lp.pls(frame.drop(10), y.drop(90), 3)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        lp.pls(frame.drop(10), y.drop(10).reset_index(drop=True), 3)
    rows = [frame.iloc[i, ::-1] for i in range(2)]
    np.testing.assert_allclose(model.predict(rows), model.predict(frame[:2]))
