"""Weighted sums of X's rows within groups, at the cost of one product however many there are."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._support import tuning
from .._support.numerics import Array, blocks
from .contract import Matrix
from .side_by_side import SideBySide

if TYPE_CHECKING:
    from scipy.sparse import csc_array


def membership(codes: Array, n_groups: int, weights: Array) -> csc_array:
    """(f · n_groups, n), for weights (f, n). Each row of ``codes`` puts every row into a group."""
    from scipy.sparse import csc_array

    (f, n), c = weights.shape, len(codes)
    places = codes.T[:, None] + n_groups * np.arange(f)[:, None]
    entries = weights.T.repeat(c), places.ravel(), np.arange(n + 1) * (f * c)
    return csc_array(entries, shape=(f * n_groups, n))


def group_sums(matrix: Matrix, G: csc_array) -> Array:
    """G (X − center), for a matrix in memory."""
    p, center = matrix.shape[1], matrix.center
    sums = np.zeros((G.shape[0], p))
    if isinstance(matrix, SideBySide):
        for part, columns in zip(matrix.parts, matrix.columns, strict=True):
            sums[:, columns] = group_sums(part, G)
        return sums
    if matrix.traits.access == "dense":
        for rows, block in matrix.row_blocks(max(tuning.SCRATCH // p, len(sums))):
            sums += G[:, rows] @ (block if center is None else np.subtract(block, center, block))
        return sums
    from .sparse.matrix import SparseMatrix

    by_rows = G.tocsr()
    if isinstance(matrix, SparseMatrix):
        (by_rows @ matrix.X).toarray(out=sums)
        if center is not None and len(full := np.flatnonzero(center)):
            sums[:, full] = by_rows @ (matrix.columns(full) - center[full])
        return sums
    for some in blocks(len(sums), 16 * tuning.SCRATCH // matrix.shape[0]):
        sums[some] = matrix.multiply_transposed(by_rows[some].toarray())
    return sums
