"""Dense data in memory or memory-mapped, in any layout. Nothing here copies the whole of it."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .._numerics import (
    RUN,
    Array,
    aligned_rows,
    blocks,
    combine_rows,
    kernel_input,
    read_only,
    spacing,
    sum_parts,
)
from .._threads import Team
from .matrix import SCRATCH, Matrix, Products, StoredMatrix, row_arguments

SMALL_SIZE = SCRATCH  # up to here NumPy multiplies, and numba is not loaded
_SLAB_BYTES = 16 << 20  # rows that are still in the last-level cache for the second product
_FEWEST_SLAB_ROWS = 512
_LOOKAHEAD_SLAB_ROWS = 2048
_FEWEST_TASK_ROWS = 16
_ROWS_TO_REPAY_A_PART = 64  # for each vector, so that partial sums stay small beside X
_LONGEST_OVERLAPPED = 1024


def dense_matrix(array: Array, team: Team) -> StoredMatrix:
    if array.size <= SMALL_SIZE or not is_compilable(array):
        return NumpyMatrix(array, team)
    return CompiledMatrix(array, team)


def is_compilable(array: Array) -> bool:
    dtype = array.dtype
    known = dtype.kind in "biu" or dtype in (np.float32, np.float64)
    return bool(known and dtype.isnative and array.flags.aligned)


def kernel_view(array: Array) -> Array:
    """A vector as the kernels take it. They are compiled once for each type, so read-only."""
    return read_only(array.view(np.uint8) if array.dtype == bool else array)


class DenseMatrix(StoredMatrix):
    """Dense data, however it is multiplied."""

    kind = "a dense array"
    is_dense = True

    @abstractmethod
    def rows(self, selection: slice | list[int] | Array) -> Array:
        """Some uncentred rows, as a new float64 array."""

    def subtract_from_rows(self, rows: slice, center: Array, out: Array) -> None:
        np.subtract(self.rows(rows), center, out)

    def row_blocks(self, n_rows: int) -> Iterator[tuple[slice, Array]]:
        return ((rows, self.rows(rows)) for rows in blocks(self.shape[0], n_rows))

    def pilot(self) -> Array:
        """The median of three rows: exact for a constant column, and proof against one outlier."""
        n = self.shape[0]
        a, b, c = self.rows([0, n // 2, n - 1])
        median: Array = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
        return median


class _ArrayMatrix(DenseMatrix):
    def __init__(self, array: Array, team: Team) -> None:
        self.array, self.team, self.nbytes = array, team, array.nbytes
        self.shape, self.rounding = (array.shape[0], array.shape[1]), spacing(array.dtype)

    def rows(self, selection: slice | list[int] | Array) -> Array:
        return self.array[selection].astype(np.float64)

    def subtract_from_rows(self, rows: slice, center: Array, out: Array) -> None:
        np.subtract(self.array[rows], center, out, dtype=np.float64)

    def columns(self, indices: Array) -> Array:
        return self.array[:, indices].astype(np.float64, copy=False)


class NumpyMatrix(_ArrayMatrix):
    """Small arrays, which are not worth loading numba for, and types that it cannot read.

    Rows pass through a scratch panel. An array that fits in one panel stays there.
    """

    def centered(self, center: Array | None) -> Matrix:
        view = NumpyMatrix(self.array, self.team)
        view.center, view.column_names = center, self.column_names
        return view

    def _panel(self, rows: slice) -> Array:
        if self.center is None:
            return np.ascontiguousarray(self.array[rows], dtype=np.float64)
        panel: Array = np.subtract(self.array[rows], self.center, dtype=np.float64, order="C")
        return panel

    @cached_property
    def _whole(self) -> Array | None:
        return self._panel(slice(None)) if self.array.size <= SCRATCH else None

    def _panels(self) -> Iterator[tuple[slice, Array]]:
        for rows in blocks(self.shape[0], SCRATCH // self.shape[1]):
            yield rows, self._panel(rows)

    def multiply(self, V: Array) -> Array:
        if self._whole is not None:
            product: Array = V.dot(self._whole.T)
            return product
        return np.concatenate([V @ panel.T for _, panel in self._panels()], axis=-1)

    def multiply_transposed(self, U: Array) -> Array:
        whole = self._whole
        product: Any = (
            sum(combine_rows(U[..., rows], panel) for rows, panel in self._panels())
            if whole is None
            else combine_rows(U, whole)
        )
        return product

    def sweep(self, V: Array, offset: Any, root_weight: Array | None, shift: Array) -> Products:
        whole = self._whole
        if whole is None or offset is not None or root_weight is not None or V.ndim > 1:
            return super().sweep(V, offset, root_weight, shift)
        z = whole.dot(V)
        s = z - shift
        return z, s, combine_rows(s, whole)

    def multiply_squares(self, v: Array) -> Array:
        return np.concatenate([(panel * panel) @ v for _, panel in self._panels()])

    def sums_and_squares(self, U: Array, weights: Array) -> tuple[Array, Array]:
        totals: Any = None
        for rows, panel in self._panels():
            sums = combine_rows(U[:, rows], panel)
            scratch = None if self.center is None else panel  # uncentred, it may be X itself
            parts = sums, weights[:, rows].dot(np.square(panel, out=scratch))
            totals = parts if totals is None else (totals[0] + parts[0], totals[1] + parts[1])
        return totals


class LineProducts(DenseMatrix):
    """Dense data that the kernels read in place, along its rows or along its columns."""

    is_compiled = True
    by_rows: bool

    @abstractmethod
    def layout(self, rows: slice) -> tuple[Array, Any, int | None]:
        """``data``, ``starts`` and ``step`` of some consecutive rows, as in `_kernels.lines`."""

    @cached_property
    def itemsize(self) -> int:
        return self.layout(slice(0, 1))[0].itemsize

    def choose_center(self, mean: Array, spread: Array | None) -> Array | None:
        """Subtracting in the kernel takes a sixth longer, and gains nothing for small means."""
        return None if spread is not None and (np.abs(mean) <= 2 * spread).all() else mean

    def lines(self, rows: slice) -> tuple[Any, ...]:
        center = None if self.center is None else kernel_input(self.center)
        return (*self.layout(rows), *((center, None) if self.by_rows else (None, center)))

    def _product(self, rows: slice, vectors: Array, transposed: bool, squared: int = 0) -> Array:
        """The last ``squared`` vectors meet the squares of the entries."""
        from .._kernels import dense

        shape = (rows.stop - rows.start, self.shape[1])[:: 1 if self.by_rows else -1]
        given, tasks = np.atleast_2d(vectors), 1 if self.team.size == 1 else 4 * self.team.size
        count, plain = len(given), len(given) - squared
        if not squared and count % 3 == 2:  # three at once cost less than two apart
            plain += 1
        block = aligned_rows(plain + squared, given.shape[1])
        block[:count, : given.shape[1]], block[count:] = given, 0.0
        most_lines, most_positions = max(1, shape[0] // 32), max(1, shape[1] // 2048)
        if transposed == self.by_rows:  # cut first where the tasks need no parts of their own
            across = min(tasks, most_positions)
            runs = shape[0] // max(2 * RUN, _ROWS_TO_REPAY_A_PART * len(block)) if transposed else 1
            kernel, grid = dense.add_lines, (max(runs, min(tasks // across, most_lines)), across)
            n_parts, length = grid[0], shape[1]
        else:
            down = min(tasks, most_lines)
            kernel, grid = dense.dot_lines, (down, min(tasks // down, most_positions))
            n_parts, length = grid[1], shape[0]
        parts = aligned_rows(n_parts * len(block), length)
        parts = parts.reshape(n_parts, len(block), parts.shape[1])
        self.team.run(kernel, grid, self.lines(rows), shape, block, plain, parts)
        product = np.ascontiguousarray(sum_parts(parts[:, :count, :length]))
        return product.reshape((*vectors.shape[:-1], length))

    def multiply(self, V: Array) -> Array:
        return self._product(slice(0, self.shape[0]), V, transposed=False)

    def multiply_transposed(self, U: Array) -> Array:
        return self._product(slice(0, self.shape[0]), U, transposed=True)

    def multiply_squares(self, v: Array) -> Array:
        return self._product(slice(0, self.shape[0]), v, transposed=False, squared=1)

    def sums_and_squares(self, U: Array, weights: Array) -> tuple[Array, Array]:
        both = self._product(slice(0, self.shape[0]), np.vstack([U, weights]), True, len(weights))
        return both[: len(U)], both[len(U) :]

    def sweep(self, V: Array, offset: Any, root_weight: Array | None, shift: Array) -> Products:
        n = self.shape[0]
        if self.by_rows and V.ndim == 1 and n >= _FEWEST_TASK_ROWS * self.team.size:
            return self.sweep_lines(V, offset, root_weight, shift)
        slab_rows = self._slab_rows()
        if slab_rows < _FEWEST_SLAB_ROWS:  # short pieces of columns are slow to fetch
            slab_rows = _FEWEST_SLAB_ROWS if self.by_rows else n
        z, s, g = np.empty(shift.shape), np.empty(shift.shape), np.zeros(V.shape)
        for rows in blocks(n, slab_rows):
            root = 1.0 if root_weight is None else root_weight[..., rows]
            z[..., rows] = self._product(rows, V, False) - (0.0 if offset is None else offset)
            s[..., rows] = root * z[..., rows] - shift[..., rows]
            g += self._product(rows, root * s[..., rows], True)
        return z, s, g

    def _slab_rows(self) -> int:
        return _SLAB_BYTES // (self.shape[1] * self.itemsize)

    def expect_sweeps(self, count: int, width: int = 1) -> None:
        if not self.by_rows and self._slab_rows() < min(_LOOKAHEAD_SLAB_ROWS, self.shape[0]):
            self.sweeps_by_columns = count

    def sweep_lines(self, v: Array, offset: Any, root: Array | None, shift: Array) -> Products:
        """The sweep in one reading, of X if the lines are rows and of Xᵀ if they are columns."""
        from .._kernels import dense

        n_lines, threads = len(shift), self.team.size
        # Spare tasks even out a slow thread, but each has its own g to clear and to add up.
        n_tasks = threads * (1 if threads == 1 else max(1, min(8, n_lines // (512 * threads))))
        n_tasks = max(n_tasks, n_lines // (2 * RUN))  # a term of the sum is a group of lines
        parts, rows = np.empty((n_tasks, len(v))), row_arguments(n_lines, offset, root, shift)
        lines = self.lines(slice(0, self.shape[0]))
        # Overlapping hides the arithmetic, but two groups of long float64 lines crowd the cache.
        overlap = self.itemsize < 8 or len(v) <= _LONGEST_OVERLAPPED
        kernel = dense.sweep_overlapped if overlap else dense.sweep
        self.team.run(kernel, lines, n_lines, read_only(v), rows, parts)
        return rows[-2], rows[-1], sum_parts(parts)


class CompiledMatrix(_ArrayMatrix, LineProducts):
    """One array, with any strides."""

    def __init__(self, array: Array, team: Team) -> None:
        super().__init__(array, team)
        down, across = (abs(stride) for stride in array.strides)
        self.by_rows = array.shape[1] > 1 and (across <= down or array.shape[0] == 1)

    def layout(self, rows: slice) -> tuple[Array, Any, int | None]:
        array = self.array
        between, step = (s // array.itemsize for s in array.strides[:: 1 if self.by_rows else -1])
        return kernel_view(array[rows.start, :1]), between, None if step == 1 else step


class ColumnList(LineProducts):
    """Separate columns of one type and stride, as a data frame holds them."""

    by_rows = False

    def __init__(self, arrays: list[Array], team: Team) -> None:
        self.arrays, self.team = arrays, team
        self.shape, self.rounding = (len(arrays[0]), len(arrays)), spacing(arrays[0].dtype)
        addresses = np.array([array.ctypes.data for array in arrays], dtype=np.int64)
        self._starts = (addresses - addresses[0]) // arrays[0].itemsize

    def layout(self, rows: slice) -> tuple[Array, Any, int | None]:
        first = self.arrays[0]
        step = first.strides[0] // first.itemsize
        return kernel_view(first[rows.start :][:1]), self._starts, None if step == 1 else step

    def rows(self, selection: slice | list[int] | Array) -> Array:
        return np.array([array[selection] for array in self.arrays], dtype=np.float64).T

    def columns(self, indices: Array) -> Array:
        return np.array([self.arrays[j] for j in indices], dtype=np.float64).T
