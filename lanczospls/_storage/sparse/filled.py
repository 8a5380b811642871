"""Sparse data in which given values stand for NaN, filled in a piece at a time."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce

import numpy as np

from ..._support import tuning
from ..._support.numerics import Array
from ..contract import Matrix
from .matrix import SparseMatrix, Stored, sparse_matrix


def gaps(X: Stored) -> tuple[Array, Array, Array]:
    """The places of the NaNs among the stored values, and their rows and columns."""
    entries = np.flatnonzero(np.isnan(X.data))
    lines, positions = np.searchsorted(X.indptr, entries, side="right") - 1, X.indices[entries]
    return (entries, lines, positions) if X.format == "csr" else (entries, positions, lines)


class FilledSparse(SparseMatrix):
    """A piece is some stored lines: rows of CSR, or columns of CSC."""

    def __init__(self, source: SparseMatrix, fill: Array, entries: Array, columns: Array) -> None:
        super().__init__(source.X, source.team)
        self.traits, self._fill = source.traits, fill
        self._entries, self._values = entries, fill[columns]
        X, self._by_rows = source.X, source.X.format == "csr"
        cuts = np.searchsorted(X.indptr, np.arange(0, X.nnz, tuning.FILLED_ENTRIES)[1:])
        bounds = np.unique([0, *cuts, len(X.indptr) - 1]).tolist()
        self._lines = list(map(slice, bounds, bounds[1:]))

    def piece(self, lines: slice) -> SparseMatrix:
        X, count = self.X, lines.stop - lines.start
        pointers = X.indptr[lines.start : lines.stop + 1]
        start, stop = pointers[0], pointers[-1]
        own = slice(*np.searchsorted(self._entries, [start, stop]))
        values = X.data[start:stop].astype(np.float64)
        values[self._entries[own] - start] = self._values[own]
        shape = (count, X.shape[1]) if self._by_rows else (X.shape[0], count)
        stored = type(X)((values, X.indices[start:stop], pointers - start), shape=shape)
        return sparse_matrix(stored, self.team)

    def _product(self, V: Array, squared: bool, is_forward: bool) -> Array:
        def multiply(lines: slice, V: Array) -> Array:
            piece = self.piece(lines)
            return (piece.forward if is_forward else piece.backward)(V, squared)

        if is_forward == self._by_rows:
            return np.concatenate([multiply(lines, V) for lines in self._lines], axis=-1)
        parts = (multiply(lines, np.ascontiguousarray(V[..., lines])) for lines in self._lines)
        return reduce(np.add, parts)

    def forward(self, V: Array, squared: bool = False) -> Array:
        return self._product(V, squared, is_forward=True)

    def backward(self, U: Array, squared: bool = False) -> Array:
        return self._product(U, squared, is_forward=False)

    def columns(self, indices: Array) -> Array:
        columns = super().columns(indices)
        return np.where(np.isnan(columns), self._fill[indices], columns)

    def _block(self, indices: Array) -> Array:
        return self.columns(indices)

    def row_blocks(self, n_rows: int) -> Iterator[tuple[slice, Array]]:
        for rows, block in super().row_blocks(n_rows):
            yield rows, np.where(np.isnan(block), self._fill, block)

    def _bad_entries(self) -> Array:
        return np.flatnonzero(np.isinf(self.X.data))


def filled_sparse(matrix: SparseMatrix, fill: Array) -> Matrix:
    entries, _, columns = gaps(matrix.X)
    if not len(entries):
        return matrix
    view = FilledSparse(matrix, fill, entries, columns)
    if matrix.X.nnz > tuning.FILLED_ENTRIES:
        return view
    whole = view.piece(slice(0, len(matrix.X.indptr) - 1))  # the one piece may as well be kept
    return whole.described(whole.traits._replace(rounding=matrix.traits.rounding))
