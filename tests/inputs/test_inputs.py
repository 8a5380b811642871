"""Every container gives the model of the plain numbers that it holds."""

from decimal import Decimal

import anndata
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp
import sparse
import xarray as xr
from helpers import error, regression, textbook
from scipy.sparse.linalg import LinearOperator
from sklearn.model_selection import GroupKFold

import lanczospls as lp
from lanczospls._native.team import Team
from lanczospls._storage.wrap import as_matrix

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore:the matrix subclass", "ignore:Variable names are not"),
]

X, y = regression(p=4)
X, y, WEIGHTS = (np.round(8 * a) for a in (X, y, np.linspace(1, 2, 60)))  # any type holds these
NAMES = list("abcd")


class Untyped(LinearOperator):
    def __init__(self, A):
        super().__init__(None, A.shape)
        self.A = A

    def _matvec(self, v):
        return self.A @ v

    def _rmatvec(self, u):
        return self.A.T @ u


def lists(A):
    return pa.FixedSizeListArray.from_arrays(pa.array(A.ravel()), A.shape[1])


def structs(A):
    return pa.StructArray.from_arrays(list(A.T.copy()), NAMES[: A.shape[1]])


def annotated(A, names=NAMES):
    return anndata.AnnData(A, var=pd.DataFrame(index=names))


def frame_view(A):
    data = annotated(np.vstack([A, A]))
    data.obsm["frame"] = data.to_df()
    return data[: len(A)].obsm["frame"]


def nullable(A):
    return pd.DataFrame(A).astype(f"Float{8 * A.itemsize}")


KEEP_PRECISION = {
    "matrix": np.asmatrix,
    "masked": np.ma.masked_invalid,
    "records": lambda A: np.rec.fromarrays(A.T, names=NAMES),
    "nullable": nullable,
    "pandas-arrow": lambda A: pd.DataFrame(A).astype(f"{A.dtype}[pyarrow]"),
    "pandas-lists": lambda A: pd.DataFrame({"first": A[:, 0], "rest": list(A[:, 1:])}),
    "pandas-arrow-lists": lambda A: pd.DataFrame({"e": pd.arrays.ArrowExtensionArray(lists(A))}),
    "pandas-arrow-structs": lambda A: pd.Series(pd.arrays.ArrowExtensionArray(structs(A))),
    "sparse-na": lambda A: pd.DataFrame(A).astype(pd.SparseDtype(A.dtype, pd.NA)),
    "sparse-nan": lambda A: pd.DataFrame(A).astype(pd.SparseDtype(A.dtype)),
    "sparse-eights": lambda A: pd.DataFrame(A).astype(pd.SparseDtype(A.dtype, 8.0)),
    "column-called-matvec": lambda A: pd.DataFrame(A, columns=["matvec", "mask", "_mask", "dtype"]),
    "mixed-names": lambda A: pd.DataFrame(A, columns=["a", 1, "a", 2.5]),
    "polars-array": lambda A: pl.DataFrame({"e": A[:, :2], "c": A[:, 2], "f": A[:, 3:]}),
    "polars-list": lambda A: pl.DataFrame({"e": pl.Series(A).arr.to_list()}),
    "polars-struct": lambda A: pl.DataFrame(
        {"s": pl.DataFrame(A[:, :3]).to_struct(), "d": A[:, 3]}
    ),
    "polars-series": pl.Series,
    "arrow-repeated": lambda A: pa.table(list(A.T.copy()), names=list("aabb")),
    "arrow-batch": lambda A: pa.record_batch(list(A.T.copy()), names=NAMES),
    "arrow-lists": lambda A: pa.table({"e": pa.chunked_array([lists(A)[:7], lists(A)[7:]])}),
    "arrow-slice": lambda A: lists(np.vstack([A + 1, A]))[len(A) :],
    "arrow-tensor": lambda A: pa.table({"e": pa.FixedShapeTensorArray.from_numpy_ndarray(A)}),
    "arrow-structs": lambda A: pa.table({"s": structs(A)}),
    "arrow-index": lambda A: pa.table(pd.DataFrame(A, index=np.arange(len(A)) ** 2)),
    "xarray": lambda A: xr.DataArray(A.T, {"nm": NAMES}, ("nm", "sample")).T,
    "xarray-variable": lambda A: xr.Variable(("sample", "nm"), A),
    "xarray-dask": lambda A: xr.DataArray(A).chunk(25),
    "xarray-sparse": lambda A: xr.DataArray(sparse.COO.from_numpy(A)),
    "anndata-repeated": lambda A: annotated(A, list("aabb")),
    "anndata-view": lambda A: annotated(A[::-1])[::-1],
    "anndata-sparse-view": lambda A: annotated(sp.csr_array(A))[:, ["a", "b", "c", "d"]],
    "anndata-frame-view": frame_view,
    "dask-frame": lambda A: dd.from_pandas(nullable(A), 2),
}
MATRICES = KEEP_PRECISION | {
    "untyped-operator": Untyped,
    "polars-decimal": lambda A: pl.DataFrame(A).cast(pl.Decimal(10, 2)),
    "polars-int128": lambda A: pl.DataFrame(A).cast(pl.Int128),
}
VECTORS = {
    **{
        dtype: lambda v, dtype=dtype: pd.Series(v).astype(dtype).values
        for dtype in ("Float32", "Int64", "int64[pyarrow]", "Sparse[float]", "Sparse[int]")
    },
    "index": pd.Index,
    "decimals": lambda v: [Decimal(value) for value in v],
    "polars": pl.Series,
    "polars-frame": lambda v: pl.DataFrame({"v": v}),
    "arrow-chunks": lambda v: pa.chunked_array([v[:2], v[2:]]),
    "arrow-dictionary": lambda v: pa.array(v).dictionary_encode(),
    "arrow-table": lambda v: pa.table({"v": v}),
    "xarray": lambda v: xr.DataArray(v).chunk(3),
    "dask": da.from_array,
    "dask-series": lambda v: dd.from_pandas(pd.Series(v), 2),
    "sparse": sp.coo_array,
}


@pytest.mark.parametrize("kind", MATRICES)
def test_matrices(kind):
    given, (coef, intercept) = MATRICES[kind](X), textbook(X, y, 3)
    model, estimator = lp.pls(given, y, 3), lp.PLSRegression(3, scale=False).fit(given, y)
    assert error(model.coef(), coef) < 1e-12
    assert error(lp.RowSummary().update(given, y).fit(3).coef(), coef) < 1e-12
    for fitted in model, estimator:
        assert error(fitted.predict(given), X @ coef + intercept) < 1e-12


@pytest.mark.parametrize("kind", ["records", "polars-array", "arrow-lists", "sparse-na"])
def test_matrices_in_the_kernels(kind, compiled):
    assert error(lp.pls(MATRICES[kind](X), y, 3).coef(), textbook(X, y, 3)[0]) < 1e-12


@pytest.mark.parametrize("kind", KEEP_PRECISION)
def test_float32_is_still_known_as_such(kind):
    matrix = as_matrix(MATRICES[kind]((X / 3).astype(np.float32)), Team())
    assert np.all(matrix.traits.rounding == np.finfo(np.float32).eps)


def test_each_column_keeps_its_own_precision():
    types = ["Float32", "float64", pd.SparseDtype("float32", 0), pd.SparseDtype("float64", 0)]
    frame = pd.DataFrame(X).astype(dict(enumerate(types)))
    assert (
        as_matrix(pd.DataFrame(X / 3).astype(frame.dtypes), Team()).traits.rounding.tolist()
        == [2.0**-23, 2.0**-52] * 2
    )
    assert error(lp.pls(frame, y, 3).coef(), textbook(X, y, 3)[0]) < 1e-12


@pytest.mark.parametrize("kind", sorted(MATRICES.keys() - {"untyped-operator"}))
def test_several_responses(kind):
    Y = np.round(regression(p=4, seed=1)[0])
    assert error(lp.pls(X, MATRICES[kind](Y), 3).coef(), textbook(X, Y, 3)[0]) < 1e-10


@pytest.mark.parametrize("kind", VECTORS)
def test_vectors(kind):
    wrap, (coef, _) = VECTORS[kind], textbook(X, y, 3, sample_weight=WEIGHTS)
    assert error(lp.pls(X, wrap(y), 3, sample_weight=wrap(WEIGHTS)).coef().ravel(), coef) < 1e-12
    estimator = lp.PLSRegression(3, scale=False).fit(X, wrap(y), wrap(WEIGHTS))
    assert error(estimator.coef_[0], coef) < 1e-12
    assert estimator.score(X, wrap(y), wrap(WEIGHTS)) == estimator.score(X, y, WEIGHTS)
    groups = np.arange(60.0) % 7
    for cv in 3, GroupKFold(3):
        a, b = (lp.cross_validate(X, y, 2, cv, given).rmse for given in (groups, wrap(groups)))
        assert error(b, a) < 1e-13


@pytest.mark.parametrize("kind", sorted(VECTORS.keys() - {"polars-frame", "arrow-table"}))
def test_scales(kind):
    scale = np.array([3.0, 1, 4, 2])
    model = lp.pls(X, y, 2, scale=VECTORS[kind](scale))
    assert error(model.coef(), textbook(X, y, 2, scale=scale)[0]) < 1e-12


def test_one_weight_for_all_rows():
    expected = lp.pls(X, y, 2, sample_weight=np.full(60, 2)).leverage()
    assert error(lp.pls(X, y, 2, sample_weight=2).leverage(), expected) == 0


@pytest.mark.parametrize("wrap", [pd.array, pd.Series, pl.Series, pa.array, xr.DataArray, list])
def test_folds_and_classes(wrap):
    mask = np.arange(60) % 3 == 0
    expected = lp.cross_validate(X, y, 2, [(~mask, mask)]).rmse
    folds = [(wrap(~mask), wrap(np.flatnonzero(mask)))]
    assert error(lp.cross_validate(X, y, 2, folds).rmse, expected) == 0
    for labels in y > 20, np.where(y > 20, "high", "low"):
        ours, plain = (lp.PLSClassifier().fit(X, given) for given in (wrap(labels), labels))
        assert ours.predict(X).tolist() == plain.predict(X).tolist()
        assert ours.score(X, wrap(labels)) == plain.score(X, labels)


def test_groups_of_any_hashable_kind():
    expected = lp.cross_validate(X, y, 2, "loo", np.arange(60) % 4).rmse
    for groups in (
        [1, "1", "nan", "None"] * 15,
        pd.MultiIndex.from_product([[0, 1], ["c", "d"]])[[*range(4)] * 15],
    ):
        assert error(lp.cross_validate(X, y, 2, "loo", groups).rmse, expected) == 0


def test_a_splitter_sees_the_frame():
    class ByIndex:
        def split(self, X, y, groups):
            yield X.index < 140, X.index >= 140

    result = lp.cross_validate(pd.DataFrame(X, index=range(100, 160)), y, 2, ByIndex())
    assert error(result.rmse, lp.cross_validate(X, y, 2, [(range(40), range(40, 60))]).rmse) < 1e-13


@pytest.mark.parametrize(
    "column",
    [
        pd.array([True, True, None], "boolean"),
        pd.array([1, 2, None], "Int64"),
        pd.array([1, 2, None], "float32[pyarrow]"),
        pd.Series([1, 2, pd.NA], dtype=object),
        pd.Series([1, 2, np.nan]).astype(pd.SparseDtype(float, pd.NA)),
        pl.Series([1, 2, None]).cast(pl.Decimal(5, 1)),
        pa.chunked_array([pa.array([1, 2, None]).dictionary_encode()]),
    ],
    ids=lambda column: type(column).__name__,
)
def test_a_gap_is_located(column):
    build = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "pyarrow": pa.table}
    frame = build[type(column).__module__.split(".")[0]]({"a": [1.0, 3, 2], "b": column})
    with pytest.raises(ValueError, match="X contains NaN at row 2, column 1"):
        lp.pls(frame, y[:3], 1)
    with pytest.raises(ValueError, match="y contains NaN at row 2"):
        lp.pls(X[:3], column, 1)
    with pytest.raises(ValueError, match="groups has missing labels.*row 2"):
        lp.cross_validate(X[:3], y[:3], 1, 2, column)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (pl.DataFrame({"e": [[1, 2], [3]]}), "column 'e' holds lists of 2 values, but row 1"),
        (pa.table({"e": pa.array([[1, 2], None], pa.list_(pa.int8(), 2))}), "'e'.*row 1 has none"),
        (pl.DataFrame({"s": [{"a": 1, "b": "x"}] * 2}), "column 's.b'.* holds text"),
        (xr.Dataset({"a": ("sample", [1, 2])}), "to_dataarray"),
        (anndata.AnnData(obs=pd.DataFrame(index=["a", "b"])), "layers"),
        (dd.from_pandas(pd.Series([1.0, 2]), 1), "1-D"),
        (pd.DataFrame(index=[0, 1]), "0 feature"),
    ],
)
def test_what_is_no_matrix_is_named(given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lp.pls(given, y[:2], 1)


def test_embeddings_are_not_copied():
    for frame in pl.DataFrame({"e": X}), pa.table({"e": lists(X)}):
        first, second = (as_matrix(frame, Team()).array for _ in range(2))
        assert np.shares_memory(first, second)


def test_a_file_opened_by_xarray_is_not_loaded(tmp_path):
    xr.DataArray(X, {"nm": [1, 2, 3, 4]}, ("sample", "nm")).to_netcdf(
        tmp_path / "x", engine="scipy"
    )
    with xr.open_dataarray(tmp_path / "x", engine="scipy") as opened:
        model = lp.pls(opened, y, 3)
        assert not opened.variable._in_memory
    assert model.column_names == [1, 2, 3, 4]
    assert error(model.coef(), textbook(X, y, 3)[0]) < 1e-12
