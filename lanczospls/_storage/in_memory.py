"""Choosing the `Matrix` for an array, a sparse matrix or a frame: a whole X, or a chunk."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._native.team import Team
from .._support.numerics import Array, spacing
from .containers.arrays import as_real_array, check_real, check_shape, comes_from, with_masks_joined
from .containers.columns import column_values
from .containers.labels import Choice
from .contract import Matrix
from .dense.compiled import dense_matrix
from .dense.masked import MaskedMatrix
from .frames import frame_matrix


def matrix_in_memory(
    X: object, team: Team, allow_no_rows: bool = False, choose: Choice | None = None
) -> Matrix:
    if type(X) is np.ndarray and X.ndim == 2:
        return _dense(as_real_array(X, "X"), team, allow_no_rows)
    X = with_masks_joined(X)
    if comes_from(X, "numpy.ma") and _has_gaps(X):
        return _masked(X, team, allow_no_rows)
    if comes_from(X, "scipy.sparse") or comes_from(X, "sparse"):
        return _sparse(X, team, allow_no_rows)
    if isinstance(X, list | tuple) and X and all(comes_from(row, "pandas") for row in X):
        import pandas

        X = pandas.DataFrame(list(X))  # each row carries its columns' names
    frame = frame_matrix(X, team, allow_no_rows, choose)
    return frame or _dense(column_values(X, "X"), team, allow_no_rows)


def _dense(array: Array, team: Team, allow_no_rows: bool) -> Matrix:
    check_shape(array.shape, allow_no_rows)
    return dense_matrix(array, team)


def _has_gaps(X: Any) -> bool:
    return X.dtype.names is None and bool(np.ma.is_masked(X))


def _masked(X: Any, team: Team, allow_no_rows: bool) -> Matrix:
    check_shape(X.shape, allow_no_rows)
    return MaskedMatrix(as_real_array(X.data, "X"), X.mask, team)


def _sparse(X: Any, team: Team, allow_no_rows: bool) -> Matrix:
    from .sparse.formats import from_pydata, from_scipy
    from .sparse.matrix import sparse_matrix

    check_shape(X.shape, allow_no_rows)
    check_real(X.dtype, "X")
    matrix = sparse_matrix(from_pydata(X) if comes_from(X, "sparse") else from_scipy(X), team)
    if X.dtype == np.float16:  # which has been widened
        return matrix.described(matrix.traits._replace(rounding=spacing(X.dtype)))
    return matrix
