"""NaN among the stored values of sparse data."""

from __future__ import annotations

import numpy as np

from ..._support.numerics import Array
from .matrix import SparseMatrix, Stored, sparse_matrix


def gaps(X: Stored) -> tuple[Array, Array, Array]:
    """The places of the NaNs among the stored values, and their rows and columns."""
    entries = np.flatnonzero(np.isnan(X.data))
    lines, positions = np.searchsorted(X.indptr, entries, side="right") - 1, X.indices[entries]
    return (entries, lines, positions) if X.format == "csr" else (entries, positions, lines)


def replaced(matrix: SparseMatrix, entries: Array, values: Array) -> SparseMatrix:
    """With a copy of the stored values, in which some are others. The indices are shared."""
    if not len(entries):
        return matrix
    X, data = matrix.X, matrix.X.data.astype(np.float64)
    data[entries] = values
    copy = sparse_matrix(type(X)((data, X.indices, X.indptr), shape=X.shape), matrix.team)
    return copy.described(copy.traits._replace(rounding=matrix.traits.rounding))
