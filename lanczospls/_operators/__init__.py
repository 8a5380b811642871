"""Every kind of X behind one contract, `Matrix`. Packages are imported only for their own data."""

from typing import Any

import numpy as np

from .._numerics import Array, spacing
from .._threads import Team
from .arrays import as_real_array, check_real, check_shape, comes_from
from .columns import column_values
from .dense import dense_matrix
from .frames import frame_matrix
from .labels import is_anndata, is_xarray, plain_names, row_labels
from .matrix import Matrix
from .wrappers import unwrap


def as_matrix(X: object, team: Team, allow_no_rows: bool = False) -> Matrix:
    """Check X's type and shape, and wrap it. Its values are checked by the first pass."""
    if isinstance(X, Matrix):
        return X
    if type(X) is np.ndarray and X.ndim == 2:
        return _dense(as_real_array(X, "X"), team, allow_no_rows)
    if is_anndata(X) or is_xarray(X):
        inner, names = unwrap(X, "X")
        matrix = as_matrix(inner, team, allow_no_rows)
        matrix.column_names = names
    elif callable(getattr(X, "matvec", None)):  # a frame may have a column of that name
        matrix = _matrix_free(X, team, allow_no_rows)
    elif comes_from(X, "scipy.sparse") or comes_from(X, "sparse"):
        matrix = _sparse(X, team, allow_no_rows)
    elif is_lazy(X):
        matrix = _chunked(X, team)
    else:
        frame = frame_matrix(X, team, allow_no_rows)
        matrix = frame or _dense(column_values(X, "X"), team, allow_no_rows)
    matrix.row_labels = row_labels(X)
    return matrix


def is_lazy(X: object) -> bool:
    # AnnData's views of arrays and frames are classes of its own, but are in memory.
    if isinstance(X, np.ndarray) or comes_from(X, "pandas"):
        return False
    return any(comes_from(X, name) for name in ("dask", "zarr", "h5py", "anndata"))


def _dense(array: Array, team: Team, allow_no_rows: bool) -> Matrix:
    check_shape(array.shape, allow_no_rows)
    return dense_matrix(array, team)


def _chunked(X: Any, team: Team) -> Matrix:
    from .chunked.matrix import ChunkedMatrix
    from .chunked.stores import dense_store, sparse_store

    if comes_from(X, "dask") and X.ndim == 2 and hasattr(type(X), "columns"):
        return _dask_frame(X, team)
    if comes_from(X, "dask"):
        matrix = ChunkedMatrix(X, team)
    else:
        store = X.group if comes_from(X, "anndata") else X
        array = dense_store(store) if hasattr(store, "dtype") else sparse_store(store)
        # An open HDF5 file cannot be sent to another process.
        matrix = ChunkedMatrix(array, team, local_only=comes_from(store, "h5py"))
    matrix.rounding = spacing(matrix.array.dtype)
    return matrix


def _dask_frame(X: Any, team: Team) -> Matrix:
    from .chunked.matrix import ChunkedMatrix

    dtypes = [getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype)) for dtype in X.dtypes]
    for name, dtype in zip(X.columns, dtypes, strict=True):
        check_real(dtype, f"X's column {name!r}")
    matrix = ChunkedMatrix(X.astype(np.float64), team)
    matrix.column_names = plain_names(X.columns)
    matrix.rounding = np.array([spacing(dtype) for dtype in dtypes])
    return matrix


def _matrix_free(X: object, team: Team, allow_no_rows: bool) -> Matrix:
    from scipy.sparse.linalg import aslinearoperator

    from .matrix_free import MatrixFree

    operator = aslinearoperator(X)
    check_shape(operator.shape, allow_no_rows)
    if operator.dtype is not None:  # a subclass need not say; each product is checked anyway
        check_real(operator.dtype, "X")
    return MatrixFree(operator, team)


def _sparse(X: Any, team: Team, allow_no_rows: bool) -> Matrix:
    from .sparse import sparse_matrix
    from .sparse_input import from_pydata, from_scipy

    check_shape(X.shape, allow_no_rows)
    check_real(X.dtype, "X")
    matrix = sparse_matrix(from_pydata(X) if comes_from(X, "sparse") else from_scipy(X), team)
    matrix.rounding = spacing(X.dtype)  # float16 has been widened
    return matrix
