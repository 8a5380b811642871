"""Every kind of X behind one contract, `Matrix`. Packages are imported only for their own data."""

from typing import Any

import numpy as np

from .._threads import Team
from .arrays import as_real_array, check_real, check_shape, comes_from
from .dense import dense_matrix
from .frames import column_names, frame_matrix
from .matrix import Matrix


def as_matrix(X: Any, team: Team, allow_no_rows: bool = False) -> Matrix:
    """Check X's type and shape, and wrap it. Its values are checked by the first pass."""
    if isinstance(X, Matrix):
        return X
    if type(X) is not np.ndarray:
        if hasattr(X, "matvec"):
            return _matrix_free(X, team)
        if comes_from(X, "scipy.sparse") or comes_from(X, "sparse"):
            return _sparse(X, team, allow_no_rows)
        if comes_from(X, "anndata") and hasattr(X, "var_names"):
            matrix = as_matrix(X.X, team, allow_no_rows)
            matrix.column_names = tuple(X.var_names)
            return matrix
        if is_lazy(X):
            return _chunked(X, team)
        if comes_from(X, "xarray") and hasattr(X, "variable"):
            return as_matrix(X.data, team, allow_no_rows)
        if (names := column_names(X)) is not None:
            check_shape(X.shape, allow_no_rows)
            matrix = frame_matrix(X, names, team)
            matrix.column_names = names
            return matrix
    array = as_real_array(X, "X")
    check_shape(array.shape, allow_no_rows)
    return dense_matrix(array, team)


def is_lazy(X: Any) -> bool:
    packages = ("dask", "zarr", "h5py", "anndata")
    return not isinstance(X, np.ndarray) and any(comes_from(X, name) for name in packages)


def _chunked(X: Any, team: Team) -> Matrix:
    from .chunked.matrix import ChunkedMatrix
    from .chunked.stores import dense_store, sparse_store

    if not comes_from(X, "dask"):
        store = X.group if comes_from(X, "anndata") else X
        array = dense_store(store) if hasattr(store, "dtype") else sparse_store(store)
        # An open HDF5 file cannot be sent to another process.
        return ChunkedMatrix(array, team, local_only=comes_from(store, "h5py"))
    names = column_names(X)
    if names is not None:
        for name, dtype in X.dtypes.items():
            check_real(getattr(dtype, "numpy_dtype", dtype), f"X's column {name!r}")
        X = X.astype(np.float64)
    matrix = ChunkedMatrix(X, team)
    matrix.column_names = names
    return matrix


def _matrix_free(X: Any, team: Team) -> Matrix:
    from scipy.sparse.linalg import aslinearoperator

    from .matrix_free import MatrixFree

    operator = aslinearoperator(X)
    check_shape(operator.shape)
    check_real(operator.dtype, "X")
    return MatrixFree(operator, team)


def _sparse(X: Any, team: Team, allow_no_rows: bool) -> Matrix:
    from .sparse import sparse_matrix
    from .sparse_input import from_pydata, from_scipy

    check_shape(X.shape, allow_no_rows)
    check_real(X.dtype, "X")
    return sparse_matrix(from_pydata(X) if comes_from(X, "sparse") else from_scipy(X), team)
