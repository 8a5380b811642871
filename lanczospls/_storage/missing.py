"""NaN in X: what is observed of each column, and a view in which given values stand in."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from .._support import tuning
from .._support.numerics import Array, combine_rows, reciprocals
from .contract import Matrix, Offset, Products
from .dense.panels import DenseMatrix
from .side_by_side import SideBySide
from .stored import ChangedRows

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from .sparse.matrix import SparseMatrix


class Observed(NamedTuple):
    """Of the rows with weight."""

    weight: Array  # (p,), of each column's observed entries
    mean: Array
    empty_row: int | None  # the first in which nothing is observed

    def merge(self, other: Observed) -> Observed:
        weight = self.weight + other.weight
        mean = self.mean + (other.mean - self.mean) * (other.weight * reciprocals(weight))
        mean = np.where(self.weight > 0, mean, other.mean)
        return Observed(weight, mean, other.empty_row if self.empty_row is None else self.empty_row)


class FilledDense(DenseMatrix):
    """Fills each panel as it is unpacked."""

    def __init__(self, source: DenseMatrix, fill: Array) -> None:
        self.source, self.fill, self.shape, self.team = source, fill, source.shape, source.team
        self.traits = source.traits._replace(is_compiled=False)

    def rows(self, selection: slice | list[int] | Array) -> Array:
        rows = self.source.rows(selection)
        np.copyto(rows, self.fill, where=np.isnan(rows))
        return rows

    def columns(self, indices: Array) -> Array:
        columns = self.source.columns(indices)
        return np.where(np.isnan(columns), self.fill[indices], columns)

    def sweep(self, V: Array, offset: Offset, root_weight: Array | None, shift: Array) -> Products:
        z, s, g = np.empty(shift.shape), np.empty(shift.shape), np.zeros(V.shape)
        for rows, panel in self._panels():
            root = 1.0 if root_weight is None else root_weight[..., rows]
            z[..., rows] = V @ panel.T - (0.0 if offset is None else offset)
            s[..., rows] = root * z[..., rows] - shift[..., rows]
            g += combine_rows(root * s[..., rows], panel)
        return z, s, g


def filled(matrix: Matrix, fill: Array) -> Matrix:
    """A view in which ``fill[j]`` stands for each NaN in column j."""
    if isinstance(matrix, DenseMatrix):
        return FilledDense(matrix, fill)
    if isinstance(matrix, SideBySide):
        pairs = zip(matrix.parts, matrix.columns, strict=True)
        return SideBySide([filled(part, fill[j]) for part, j in pairs], matrix.columns)
    if matrix.traits.access == "sparse":
        from .sparse.filled import filled_sparse
        from .sparse.matrix import SparseMatrix

        if isinstance(matrix, SparseMatrix):
            return filled_sparse(matrix, fill)
    if matrix.traits.access == "rows":
        return ChangedRows(matrix, lambda rows: np.where(np.isnan(rows), fill, rows), len(fill))
    return matrix.with_fill(fill)


def _sparse_gaps(matrix: Matrix) -> tuple[Array, Array]:
    """The rows and columns of the NaNs."""
    from .sparse.columns import SparseColumns
    from .sparse.filled import gaps

    if isinstance(matrix, SparseColumns):
        return matrix.gaps()
    return gaps(cast("SparseMatrix", matrix).X)[1:]


def _observed_in(matrix: Matrix, weights: Array) -> tuple[Array, Array, Array]:
    """Each column's observed weight and mean, and whether each row has an observed entry."""
    n, p = matrix.shape
    if isinstance(matrix, SideBySide):
        order = np.argsort(np.concatenate(matrix.columns))
        weight, mean, seen = zip(
            *(_observed_in(part, weights) for part in matrix.parts), strict=True
        )
        return np.concatenate(weight)[order], np.concatenate(mean)[order], np.any(seen, axis=0)
    if matrix.traits.access == "sparse":
        rows, columns = _sparse_gaps(matrix)
        has_any = np.bincount(columns, weights[rows] > 0, p) < np.count_nonzero(weights)
        totals = (weights.sum() - np.bincount(columns, weights[rows], p)) * has_any
        sums = filled(matrix, np.zeros(p)).multiply_transposed(weights)
        return totals, sums * reciprocals(totals), np.bincount(rows, minlength=n) < p
    total, any_seen = Observed(np.zeros(p), np.zeros(p), None), np.empty(n, dtype=bool)
    for part, block in matrix.row_blocks(tuning.SCRATCH // p):
        is_seen = ~np.isnan(block)
        any_seen[part], is_seen[weights[part] == 0] = is_seen.any(axis=1), False
        pilot = np.nan_to_num(block[is_seen.argmax(axis=0), np.arange(p)])
        totals = combine_rows(weights[part], is_seen.astype(np.float64))
        excess = combine_rows(weights[part], np.where(is_seen, block - pilot, 0.0))
        total = total.merge(Observed(totals, pilot + excess * reciprocals(totals), None))
    return total.weight, total.mean, any_seen


def _of_rows(matrix: Matrix, rows: range, weights: Array) -> Observed:
    with np.errstate(invalid="ignore", over="ignore"):  # the first pass will name an infinity
        weight, mean, seen = _observed_in(matrix, weights)
    empty = np.flatnonzero(~seen & (weights > 0))
    return Observed(
        weight, np.where(np.isfinite(mean), mean, 0.0), rows[empty[0]] if len(empty) else None
    )


def observe(matrix: Matrix, weights: Array | None) -> Observed:
    """One pass."""
    n = matrix.shape[0]
    return matrix.reduce_rows(
        _of_rows, (range(n), np.ones(n) if weights is None else weights), Observed.merge
    )


def gap_mask(matrix: Matrix) -> csr_array:
    """1 at each NaN of a matrix in memory."""
    from scipy.sparse import csr_array, hstack, vstack

    if isinstance(matrix, SideBySide):
        order = np.argsort(np.concatenate(matrix.columns))
        return csr_array(hstack(list(map(gap_mask, matrix.parts)), format="csr")[:, order])
    if matrix.traits.access == "sparse":
        rows, columns = _sparse_gaps(matrix)
        return csr_array((np.ones(len(rows)), (rows, columns)), shape=matrix.shape)
    if matrix.traits.access == "products" or not matrix.shape[0]:
        return csr_array(matrix.shape)
    parts = matrix.row_blocks(tuning.SCRATCH // matrix.shape[1])
    return csr_array(vstack([csr_array(np.isnan(block)) for _, block in parts]), dtype=np.float64)


def _some_gaps(matrix: Matrix, weights: Array, is_wanted: Array) -> tuple[Array, list[csr_array]]:
    mask = gap_mask(matrix)
    return mask.T @ weights, [mask[np.flatnonzero(is_wanted)]]


def sample_gaps(matrix: Matrix, weights: Array, rows: Array) -> tuple[Array, csr_array]:
    """One pass. Each column's observed share of the weight, and the mask of some sorted rows."""
    from scipy.sparse import csr_array, vstack

    is_wanted = np.bincount(rows, minlength=len(weights))
    absent, masks = matrix.reduce_rows(
        _some_gaps, (weights, is_wanted), lambda a, b: (a[0] + b[0], a[1] + b[1])
    )
    return 1 - absent / weights.sum(), csr_array(vstack(masks))
