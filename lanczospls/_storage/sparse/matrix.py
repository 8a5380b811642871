"""Sparse data in memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from scipy.sparse import csc_array, csr_array

from ..._native.fallback import kernels_work, or_else
from ..._native.team import Team
from ..._support import tuning
from ..._support.numerics import RUN, Array, blocks, column_spacing, spread_out
from ..contract import Matrix, NotFinite, Offset, Products, Traits, Workload
from ..dense.compiled import dense_matrix
from ..dense.panels import NumpyMatrix
from ..stored import StoredMatrix
from .compressed import Compressed

Stored: TypeAlias = csr_array | csc_array
Product: TypeAlias = Callable[[Array, bool], Array]
Copy: TypeAlias = Literal["tiles", "slices", "transpose"]

_PIECE = RUN // 4  # entries that SciPy adds up at a time: it has no lanes to share a run between


def sparse_matrix(X: Stored, team: Team) -> SparseMatrix:
    """Wrap a CSR or CSC array from `formats`. This does not load numba yet."""
    if X.nnz > tuning.SMALL_NNZ:
        return _CompiledSparseMatrix(X, team)
    return SparseMatrix(X, team)


def _rounding(X: Stored) -> float:
    """Counts are exact, whatever their type."""
    sample = X.data[spread_out(X.nnz, 16_384)]
    return float(np.max(column_spacing(np.append(sample, X.dtype.type(0))[:, None])))


def _restore(X: Stored, team: Team, center: Array | None) -> Matrix:
    return sparse_matrix(X, team).centered(center)


def _with_values(X: Stored, values: Array) -> Stored:
    return type(X)((values, X.indices, X.indptr), shape=X.shape)


def _in_pieces(X: Stored) -> tuple[Stored, Array]:
    n, p = X.shape
    lines = X.T.tocsr()
    pointers = np.sort(np.r_[lines.indptr, np.arange(_PIECE, lines.nnz + 1, _PIECE)])
    pieces = csr_array((lines.data, lines.indices, pointers), shape=(len(pointers) - 1, n))
    return pieces, np.arange(p) + lines.indptr[:-1] // _PIECE


class _ScipyForms:
    """X as SciPy multiplies it. Each form is made on first use, once for all views of X."""

    def __init__(self, X: Stored) -> None:
        self._X = X

    @cached_property
    def as_float(self) -> Stored:
        return _with_values(self._X, self._X.data.astype(np.float64, copy=False))

    @cached_property
    def pieces(self) -> tuple[Stored, Array | None]:
        """The transpose, with long columns cut into several rows, and each column's first row."""
        X = self.as_float
        if X.shape[0] <= RUN:
            return X.T, None
        lengths = np.bincount(X.indices, minlength=1) if X.format == "csr" else np.diff(X.indptr)
        return (X.T, None) if lengths.max() <= RUN else _in_pieces(X)


class SparseMatrix(StoredMatrix):
    """SciPy multiplies. The few columns that have a centre are held densely on the side."""

    def __init__(self, X: Stored, team: Team) -> None:
        self.X, self.team, self.shape = X, team, X.shape
        nbytes = X.data.nbytes + X.indices.nbytes + X.indptr.nbytes
        self.traits = Traits("a sparse matrix", "sparse", False, _rounding(X), nbytes)
        self._forms = _ScipyForms(X)
        self.full_columns: tuple[Array, Matrix] | None = None

    def __reduce__(self) -> tuple[object, ...]:
        """X alone travels: its copies can be made again, and the kernels may not work there."""
        return _restore, (self.X, self.team, self.center), {"traits": self.traits}

    def forward(self, V: Array, squared: bool = False) -> Array:
        """The uncentred X v, or (X∘X) v."""
        X = self._forms.as_float
        return np.ascontiguousarray(((_with_values(X, X.data**2) if squared else X) @ V.T).T)

    def backward(self, U: Array, squared: bool = False) -> Array:
        """The uncentred Xᵀu, or (X∘X)ᵀu."""
        pieces, firsts = self._forms.pieces
        sums = (_with_values(pieces, pieces.data**2) if squared else pieces) @ U.T
        if firsts is not None:
            sums = np.add.reduceat(sums, firsts)
        return np.ascontiguousarray(sums.T)

    def _block(self, indices: Array) -> Array:
        return self.X[:, indices].toarray()

    def centered(self, center: Array | None) -> Matrix:
        view = self.view()
        view.center, view.full_columns = center, None
        if center is not None and center.any():
            indices = np.flatnonzero(center)
            wrap = dense_matrix if self.traits.is_compiled else NumpyMatrix
            block = wrap(self._block(indices), self.team)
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

    def _bad_entries(self) -> Array:
        return np.flatnonzero(~np.isfinite(self.X.data))

    def check_finite(self) -> None:
        entries = self._bad_entries()
        if len(entries):
            lines = np.searchsorted(self.X.indptr, entries, side="right") - 1
            positions = self.X.indices[entries]
            rows, columns = (lines, positions) if self.X.format == "csr" else (positions, lines)
            first = np.lexsort((columns, rows))[0]
            raise NotFinite(int(rows[first]), int(columns[first]), self.X.data[entries[first]])


class _Layout:
    """A copy is made on first use, once for all views of X."""

    def __init__(self, stored: Compressed, copy: Copy | None = None) -> None:
        self._stored, self.copy = stored, copy

    @cached_property
    def products(self) -> tuple[Product, Product]:
        """Along the stored lines, and across them."""
        stored = self._stored
        if self.copy == "tiles":
            from .tiled import Tiled

            tiled = Tiled(stored)
            return tiled.dot, tiled.add
        if self.copy == "slices":
            from .sliced import Sliced

            dtype = stored.narrowest_type()
            return Sliced(stored, dtype).dot, Sliced(stored.transposed(dtype), dtype).dot
        if self.copy == "transpose":
            return stored.dot, stored.transposed(stored.narrowest_type()).dot
        return stored.dot, stored.add


class _CompiledSparseMatrix(SparseMatrix):
    """Along the stored lines a product gathers; across them it scatters, more slowly.

    For many sweeps a copy pays: the transpose, so that both products gather; or, if the vector
    would miss the cache at every entry, tiles. A small matrix repays a copy in slices each way.
    """

    def __init__(self, X: Stored, team: Team) -> None:
        super().__init__(X, team)
        self._by_rows = X.format == "csr"
        length = X.shape[1] if self._by_rows else X.shape[0]
        self._stored = Compressed(X.indptr, X.indices, X.data, length, team)
        self._layout = _Layout(self._stored)
        longest = max(RUN, self._stored.longest_scatter) if self._by_rows else RUN
        self.traits = self.traits._replace(is_compiled=True, longest_sum=longest)

    def prepare(self, job: Workload) -> Matrix:
        n_passes, width, may_copy = job
        if self.X.nnz * n_passes * width <= tuning.LONGEST_SCIPY_JOB or not kernels_work():
            traits = self.traits._replace(is_compiled=False, longest_sum=RUN)
            return SparseMatrix(self.X, self.team).described(traits)
        copy = self._copy_for(n_passes - 1, width) if may_copy else None
        if copy in (None, self._layout.copy):
            return self
        nbytes = self.X.nnz * (self.X.data.itemsize + 4) * (2 if copy == "slices" else 1)
        longest = self.shape[0] if copy == "tiles" else self.traits.longest_sum
        view = self.described(self.traits._replace(copy_bytes=nbytes, longest_sum=longest))
        view._layout = _Layout(self._stored, copy)
        return view

    def _copy_for(self, n_sweeps: int, width: int) -> Copy | None:
        stored, entries = self._stored, self.X.nnz
        # Tiles add up a column in one run; and well filled lines are read in order anyway.
        scattered = stored.length > tuning.LONGEST_CACHED and entries < RUN * stored.n_lines
        if scattered and n_sweeps * width >= tuning.SWEEPS_TO_REPAY_TILES:
            return "tiles"
        is_cached = (
            entries <= tuning.MOST_CACHED_ENTRIES and max(self.shape) <= tuning.LONGEST_CACHED
        )
        if width == 1 and n_sweeps >= tuning.SWEEPS_TO_REPAY_SLICES and is_cached:
            return "slices"
        gathers_quickly = width > 1 or stored.n_lines <= tuning.LONGEST_CACHED
        if n_sweeps * width >= tuning.SWEEPS_TO_REPAY_A_TRANSPOSE and gathers_quickly:
            return "transpose"
        return None

    @or_else(SparseMatrix.forward)
    def forward(self, V: Array, squared: bool = False) -> Array:
        along, across = self._layout.products
        return (along if self._by_rows else across)(V, squared)

    @or_else(SparseMatrix.backward)
    def backward(self, U: Array, squared: bool = False) -> Array:
        along, across = self._layout.products
        return (across if self._by_rows else along)(U, squared)

    @or_else(SparseMatrix.sweep)
    def sweep(self, V: Array, offset: Offset, root_weight: Array | None, shift: Array) -> Products:
        if self._by_rows and not self._layout.copy and self.full_columns is None and V.ndim == 1:
            return self._stored.sweep(V, offset, root_weight, shift)
        return super().sweep(V, offset, root_weight, shift)
