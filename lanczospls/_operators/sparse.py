"""Sparse data in memory."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._numerics import RUN, Array, blocks, spacing
from .._threads import Team
from .dense import dense_matrix
from .matrix import Matrix, NotFinite, Products, StoredMatrix
from .sparse_input import SMALL_NNZ

_SWEEPS_TO_REPAY_A_TRANSPOSE = 16
_SWEEPS_TO_REPAY_TILES = 6
_SWEEPS_TO_REPAY_SLICES = 64
_MOST_CACHED_ENTRIES = 1 << 22
_LONGEST_CACHED = 1 << 17  # elements of a vector: a megabyte


def sparse_matrix(X: Any, team: Team) -> StoredMatrix:
    """Wrap a CSR or CSC array that has been through `sparse_input`."""
    return _ScipyMatrix(X, team) if X.nnz <= SMALL_NNZ else _CompiledSparseMatrix(X, team)


class SparseMatrix(StoredMatrix):
    """The few columns that have a centre are held densely on the side, and subtracted there."""

    kind = "a sparse matrix"

    def __init__(self, X: Any, team: Team) -> None:
        self.X, self.team, self.shape = X, team, X.shape
        self.nbytes = X.data.nbytes + X.indices.nbytes + X.indptr.nbytes
        self.rounding = spacing(X.dtype)
        self.full_columns: tuple[Array, Matrix] | None = None

    @abstractmethod
    def forward(self, V: Array, squared: bool = False) -> Array:
        """The uncentred X v, or (X∘X) v."""

    @abstractmethod
    def backward(self, U: Array, squared: bool = False) -> Array:
        """The uncentred Xᵀu, or (X∘X)ᵀu."""

    def centered(self, center: Array | None) -> Matrix:
        view = copy.copy(self)
        view.center, view.full_columns = center, None
        if center is not None and center.any():
            indices = np.flatnonzero(center)
            block = dense_matrix(self.X[:, indices].toarray(), self.team)
            view.full_columns = indices, block.centered(center[indices])
        return view

    def multiply(self, V: Array, squared: bool = False) -> Array:
        if self.full_columns is None:
            return self.forward(V, squared)
        indices, block = self.full_columns
        others = V.copy()
        others[..., indices] = 0.0
        of_block = block.multiply_squares if squared else block.multiply
        return self.forward(others, squared) + of_block(V[..., indices])

    def multiply_squares(self, v: Array) -> Array:
        return self.multiply(v, squared=True)

    def multiply_transposed(self, U: Array) -> Array:
        product = self.backward(U)
        if self.full_columns is not None:
            indices, block = self.full_columns
            product[..., indices] = block.multiply_transposed(U)
        return product

    def sums_and_squares(self, U: Array, weights: Array) -> tuple[Array, Array]:
        return self.backward(U), self.backward(weights, squared=True)

    def columns(self, indices: Array) -> Array:
        return np.asarray(self.X[:, indices].toarray(), dtype=np.float64)

    def row_blocks(self, n_rows: int) -> Iterator[tuple[slice, Array]]:
        by_rows = self.X.tocsr()
        for rows in blocks(self.shape[0], n_rows):
            yield rows, np.asarray(by_rows[rows].toarray(), dtype=np.float64)

    def check_finite(self) -> None:
        entries = np.flatnonzero(~np.isfinite(self.X.data))
        if len(entries):
            lines = np.searchsorted(self.X.indptr, entries, side="right") - 1
            rows, columns = (lines, self.X.indices[entries])[:: 1 if self.X.format == "csr" else -1]
            first = np.lexsort((columns, rows))[0]
            raise NotFinite(int(rows[first]), int(columns[first]), self.X.data[entries[first]])


def _with_values(X: Any, values: Array) -> Any:
    return type(X)((values, X.indices, X.indptr), shape=X.shape)


class _ScipyMatrix(SparseMatrix):
    def __init__(self, X: Any, team: Team) -> None:
        super().__init__(X, team)
        self._as_float = _with_values(X, X.data.astype(np.float64, copy=False))
        self._pieces = self._as_float.T
        self._first_pieces: Array | None = None
        if X.shape[0] > RUN and np.bincount(self._as_float.nonzero()[1], minlength=1).max() > RUN:
            self._cut_long_columns()

    def _cut_long_columns(self) -> None:
        """Make each run of a column's entries a row of the transpose."""
        lines = self._pieces.tocsr()
        pointers = np.sort(np.r_[lines.indptr, np.arange(RUN // 4, lines.nnz + 1, RUN // 4)])
        self._first_pieces = np.arange(self.shape[1]) + lines.indptr[:-1] // (RUN // 4)
        shape = (len(pointers) - 1, self.shape[0])
        self._pieces = type(lines)((lines.data, lines.indices, pointers), shape=shape)

    def forward(self, V: Array, squared: bool = False) -> Array:
        X = _with_values(self._as_float, self._as_float.data**2) if squared else self._as_float
        return np.ascontiguousarray((X @ V.T).T)

    def backward(self, U: Array, squared: bool = False) -> Array:
        pieces = _with_values(self._pieces, self._pieces.data**2) if squared else self._pieces
        sums = pieces @ U.T
        if self._first_pieces is not None:
            sums = np.add.reduceat(sums, self._first_pieces)
        return np.ascontiguousarray(sums.T)


class _CompiledSparseMatrix(SparseMatrix):
    """Along the stored lines a product gathers; across them it scatters, more slowly.

    For many sweeps a copy pays: the transpose, so that both products gather; or, if the vector
    would miss the cache at every entry, tiles. A small matrix repays a copy in slices each way.
    """

    is_compiled = True

    def __init__(self, X: Any, team: Team) -> None:
        from .compressed import Compressed

        super().__init__(X, team)
        self._by_rows = X.format == "csr"
        self._stored = Compressed(X.indptr, X.indices, X.data, X.shape[self._by_rows], team)
        self._along: Callable[[Array, bool], Array] = self._stored.dot
        self._across: Callable[[Array, bool], Array] = self._stored.add
        self._has_copy = False
        self.longest_sum = max(RUN, self._stored.longest_scatter) if self._by_rows else RUN

    def _fits_in_cache(self) -> bool:
        return bool(self.X.nnz <= _MOST_CACHED_ENTRIES and max(self.shape) <= _LONGEST_CACHED)

    def expect_sweeps(self, count: int, width: int = 1) -> None:
        stored = self._stored
        if self._has_copy:
            return
        # Tiles add up a column in one run; and well filled lines are read in order anyway.
        scattered = stored.length > _LONGEST_CACHED and self.X.nnz < RUN * stored.n_lines
        if scattered and count * width >= _SWEEPS_TO_REPAY_TILES:
            from .tiled import Tiled

            tiled = Tiled(stored)
            self._along, self._across, self._has_copy = tiled.dot, tiled.add, True
            self.longest_sum = self.shape[0]
        elif width == 1 and count >= _SWEEPS_TO_REPAY_SLICES and self._fits_in_cache():
            from .sliced import Sliced

            self._along, self._across = Sliced(stored).dot, Sliced(stored.transposed()).dot
            self._has_copy = True
        elif count * width >= _SWEEPS_TO_REPAY_A_TRANSPOSE and (
            width > 1 or stored.n_lines <= _LONGEST_CACHED
        ):
            self._across, self._has_copy = stored.transposed().dot, True

    def forward(self, V: Array, squared: bool = False) -> Array:
        return (self._along if self._by_rows else self._across)(V, squared)

    def backward(self, U: Array, squared: bool = False) -> Array:
        return (self._across if self._by_rows else self._along)(U, squared)

    def sweep(self, V: Array, offset: Any, root_weight: Array | None, shift: Array) -> Products:
        if self._by_rows and not self._has_copy and self.full_columns is None and V.ndim == 1:
            return self._stored.sweep(V, offset, root_weight, shift)
        return super().sweep(V, offset, root_weight, shift)
