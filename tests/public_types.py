"""What a user's editor is told. mypy checks this file, and nothing runs it."""

from collections.abc import Hashable
from typing import assert_type

import numpy as np
import polars
import xarray
import zarr
from dask.array.core import Array as DaskArray
from matplotlib.axes import Axes
from zarr.core.metadata import ArrayV3Metadata

import lanczospls as lp
from lanczospls._support.numerics import Array
from lanczospls._support.types import Shaped


def in_memory(model: lp.PLSModel, X: Array, frame: polars.DataFrame, sparse: Shaped) -> None:
    """SciPy and pandas ship no types, so a sparse matrix stands here as what it is taken for."""
    assert_type(model.predict(X), Array)
    assert_type(model.predict([[1.0, 2.0]], 1), Array)
    assert_type(model.predict(frame), Array)
    assert_type(model.predict(sparse), Array)
    assert_type(model.predict(xarray.DataArray(X)), Array)
    assert_type(model.predict_path(X), Array)
    assert_type(model.transform(X), Array)
    assert_type(model.leverage(), Array)
    assert_type(model.hotelling_t2(k=2), Array)
    assert_type(model.q_residuals(X), Array)
    assert_type(model.intercept(), float | Array)
    assert_type(model.column_names, list[Hashable] | None)
    model.predict(None)  # type: ignore[call-overload]


def lazy(
    model: lp.PLSModel, X: DaskArray, store: zarr.Array[ArrayV3Metadata], group: zarr.Group
) -> None:
    assert_type(model.predict(X), DaskArray)
    assert_type(model.predict(store), DaskArray)
    assert_type(model.predict(group), DaskArray)
    assert_type(model.predict_path(X), DaskArray)
    assert_type(model.transform(X, 2), DaskArray)
    assert_type(model.leverage(X), DaskArray)
    assert_type(model.hotelling_t2(X), DaskArray)
    assert_type(model.q_residuals(X), DaskArray)
    assert_type(model.q_limit(X), float)


def estimators(X: Array, chunked: DaskArray, y: list[float]) -> None:
    regression = lp.PLSRegression(scale={"a": 2.0}).fit(X, y, np.ones(len(y)))
    assert_type(regression.predict(X), Array)
    assert_type(regression.predict(chunked), DaskArray)
    assert_type(regression.transform(X), Array)
    assert_type(regression.transform(chunked, y), tuple[DaskArray, Array])
    assert_type(regression.inverse_transform(X), Array)
    assert_type(regression.model_, lp.PLSModel)
    assert_type(lp.PLSRegressionCV(cv="loo").fit(X, y).predict(X), Array)
    assert_type(lp.PLSClassifier().fit(X, ["a", "b"]).predict(chunked), DaskArray)


def files_and_plots() -> None:
    data, model = lp.read("spectra.csv", "octane"), lp.load("octane.pls")
    assert_type(data.y, Array | None)
    assert_type(lp.plot.scores(model, data.X), Axes)
    assert_type(lp.plot.coefficients(model, response="octane"), Axes)
