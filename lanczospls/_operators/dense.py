"""Dense data in memory or memory-mapped, in any layout. Nothing here copies the whole of it."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, reduce
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .._kernels.fallback import kernels_work, or_else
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

if TYPE_CHECKING:
    from .._kernels.lines import Dense

Offset: TypeAlias = float | Array | None  # of a sweep: one for each vector
Layout: TypeAlias = tuple[Array, int | Array, int | None]

SMALL_SIZE = SCRATCH  # up to here NumPy multiplies, and numba is not loaded
_SLAB_BYTES = 16 << 20  # rows that are still in the last-level cache for the second product
_FEWEST_SLAB_ROWS = 512  # shorter pieces of columns are slow to fetch
_LOOKAHEAD_SLAB_ROWS = 2048  # with shorter slabs, one reading by columns beats two by slabs
_FEWEST_TASK_ROWS = 16  # with fewer for each thread, cutting the rows' length shares work better
_ROWS_TO_REPAY_A_PART = 64  # for each vector, so that partial sums stay small beside X
_LONGEST_OVERLAPPED = 1024  # two groups of longer float64 lines crowd the first-level cache
_SMALL_MEAN = 2  # spreads: subtracting such a mean after the product costs about a bit
# Spare tasks even out a slow thread. Those of a sweep each have a g to clear and to add up.
_PRODUCT_TASKS, _SWEEP_TASKS = 4, 8  # for each thread
_LINES_TO_REPAY_A_SWEEP_TASK = 512
_FEWEST_BLOCK_LINES, _FEWEST_BLOCK_POSITIONS = 32, 2048  # a smaller task is mostly overhead


def dense_matrix(array: Array, team: Team) -> StoredMatrix:
    if array.size > SMALL_SIZE and is_compilable(array) and kernels_work():
        return CompiledMatrix(array, team)
    return NumpyMatrix(array, team)


def is_compilable(array: Array) -> bool:
    dtype = array.dtype
    known = dtype.kind in "biu" or dtype in (np.float32, np.float64)
    return bool(known and dtype.isnative and array.flags.aligned)


def kernel_view(array: Array) -> Array:
    """A vector as the kernels take it. They are compiled once for each type, so read-only."""
    return read_only(array.view(np.uint8) if array.dtype == bool else array)


class DenseMatrix(StoredMatrix):
    """Dense data. Unless a subclass knows better, NumPy multiplies it a panel of rows at a time."""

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

    def _panel(self, rows: slice) -> Array:
        panel = self.rows(rows)
        return panel if self.center is None else np.subtract(panel, self.center, panel)

    def _panels(self) -> Iterator[tuple[slice, Array]]:
        for rows in blocks(self.shape[0], SCRATCH // self.shape[1]):
            yield rows, self._panel(rows)

    def multiply(self, V: Array) -> Array:
        return np.concatenate([V @ panel.T for _, panel in self._panels()], axis=-1)

    def multiply_transposed(self, U: Array) -> Array:
        return reduce(np.add, (combine_rows(U[..., rows], panel) for rows, panel in self._panels()))

    def multiply_squares(self, v: Array) -> Array:
        return np.concatenate([(panel * panel) @ v for _, panel in self._panels()])

    def sums_and_squares(self, U: Array, weights: Array) -> tuple[Array, Array]:
        sums, squares = np.zeros((len(U), self.shape[1])), np.zeros((len(weights), self.shape[1]))
        for rows, panel in self._panels():
            sums += combine_rows(U[:, rows], panel)
            scratch = None if self.center is None else panel  # uncentred, it may be X itself
            squares += weights[:, rows].dot(np.square(panel, out=scratch))
        return sums, squares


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

    def _panel(self, rows: slice) -> Array:
        if self.center is None:
            return np.ascontiguousarray(self.array[rows], dtype=np.float64)
        return np.subtract(self.array[rows], self.center, dtype=np.float64, order="C")


class NumpyMatrix(_ArrayMatrix):
    """Small arrays, which are not worth loading numba for, and types that it cannot read.

    An array that fits in one panel stays there.
    """

    def centered(self, center: Array | None) -> Matrix:
        view = NumpyMatrix(self.array, self.team)
        view.center, view.column_names = center, self.column_names
        return view

    @cached_property
    def _whole(self) -> Array | None:
        return self._panel(slice(None)) if self.array.size <= SCRATCH else None

    def multiply(self, V: Array) -> Array:
        return super().multiply(V) if self._whole is None else V.dot(self._whole.T)

    def multiply_transposed(self, U: Array) -> Array:
        whole = self._whole
        return super().multiply_transposed(U) if whole is None else combine_rows(U, whole)

    def sweep(self, V: Array, offset: Offset, root_weight: Array | None, shift: Array) -> Products:
        whole = self._whole
        if whole is None or offset is not None or root_weight is not None or V.ndim > 1:
            return super().sweep(V, offset, root_weight, shift)
        z = whole.dot(V)
        s = z - shift
        return z, s, combine_rows(s, whole)


class LineProducts(DenseMatrix):
    """Dense data that the kernels read in place, along its rows or along its columns."""

    is_compiled = True
    by_rows: bool

    @abstractmethod
    def layout(self, rows: slice) -> Layout:
        """``data``, ``starts`` and ``step`` of some consecutive rows, as in `_kernels.lines`."""

    @cached_property
    def itemsize(self) -> int:
        return self.layout(slice(0, 1))[0].itemsize

    def choose_center(self, mean: Array, spread: Array | None) -> Array | None:
        """Subtracting in the kernel takes a sixth longer, and gains nothing for small means."""
        if spread is not None and (np.abs(mean) <= _SMALL_MEAN * spread).all():
            return None
        return mean

    def lines(self, rows: slice) -> Dense:
        center = None if self.center is None else kernel_input(self.center)
        if self.by_rows:
            return *self.layout(rows), center, None
        return *self.layout(rows), None, center

    def _product(self, rows: slice, vectors: Array, transposed: bool, squared: int = 0) -> Array:
        """The last ``squared`` vectors meet the squares of the entries."""
        from .._kernels import dense

        n, p = rows.stop - rows.start, self.shape[1]
        shape = (n, p) if self.by_rows else (p, n)
        given, tasks = np.atleast_2d(vectors), self.team.n_tasks(_PRODUCT_TASKS)
        count, plain = len(given), len(given) - squared
        if not squared and count % 3 == 2:  # three at once cost less than two apart
            plain += 1
        block = aligned_rows(plain + squared, given.shape[1])
        block[:count, : given.shape[1]], block[count:] = given, 0.0
        most_lines = max(1, shape[0] // _FEWEST_BLOCK_LINES)
        most_positions = max(1, shape[1] // _FEWEST_BLOCK_POSITIONS)
        kernel: Callable[..., None]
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

    @or_else(DenseMatrix.multiply)
    def multiply(self, V: Array) -> Array:
        return self._product(slice(0, self.shape[0]), V, transposed=False)

    @or_else(DenseMatrix.multiply_transposed)
    def multiply_transposed(self, U: Array) -> Array:
        return self._product(slice(0, self.shape[0]), U, transposed=True)

    @or_else(DenseMatrix.multiply_squares)
    def multiply_squares(self, v: Array) -> Array:
        return self._product(slice(0, self.shape[0]), v, transposed=False, squared=1)

    @or_else(DenseMatrix.sums_and_squares)
    def sums_and_squares(self, U: Array, weights: Array) -> tuple[Array, Array]:
        both = self._product(slice(0, self.shape[0]), np.vstack([U, weights]), True, len(weights))
        return both[: len(U)], both[len(U) :]

    @or_else(DenseMatrix.sweep)
    def sweep(self, V: Array, offset: Offset, root_weight: Array | None, shift: Array) -> Products:
        n = self.shape[0]
        if self.by_rows and V.ndim == 1 and n >= _FEWEST_TASK_ROWS * self.team.size:
            return self.sweep_lines(V, offset, root_weight, shift)
        slab_rows = self._slab_rows()
        if slab_rows < _FEWEST_SLAB_ROWS:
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

    def _sweep_lines_apart(
        self, v: Array, offset: Offset, root: Array | None, shift: Array
    ) -> Products:
        if self.by_rows:
            return DenseMatrix.sweep(self, v, offset, root, shift)
        z, factor = self.multiply_transposed(v) - (offset or 0.0), 1.0 if root is None else root
        s = factor * z - shift
        return z, s, self.multiply(factor * s)

    @or_else(_sweep_lines_apart)
    def sweep_lines(self, v: Array, offset: Offset, root: Array | None, shift: Array) -> Products:
        """The sweep in one reading, of X if the lines are rows and of Xᵀ if they are columns."""
        from .._kernels import dense

        n_lines = len(shift)
        affordable = n_lines // (_LINES_TO_REPAY_A_SWEEP_TASK * self.team.size)
        n_tasks = self.team.n_tasks(max(1, min(_SWEEP_TASKS, affordable)))
        n_tasks = max(n_tasks, n_lines // (2 * RUN))  # a term of the sum is a group of lines
        parts, rows = np.empty((n_tasks, len(v))), row_arguments(n_lines, offset, root, shift)
        lines = self.lines(slice(0, self.shape[0]))
        overlap = self.itemsize < 8 or len(v) <= _LONGEST_OVERLAPPED  # it hides the arithmetic
        kernel = dense.sweep_overlapped if overlap else dense.sweep
        self.team.run(kernel, lines, n_lines, kernel_input(v), rows, parts)
        return rows[-2], rows[-1], sum_parts(parts)


class CompiledMatrix(_ArrayMatrix, LineProducts):
    """One array, with any strides."""

    def __init__(self, array: Array, team: Team) -> None:
        super().__init__(array, team)
        down, across = (abs(stride) for stride in array.strides)
        self.by_rows = array.shape[1] > 1 and (across <= down or array.shape[0] == 1)

    def layout(self, rows: slice) -> Layout:
        down, across = (stride // self.array.itemsize for stride in self.array.strides)
        between, step = (down, across) if self.by_rows else (across, down)
        return _address(self.array[rows.start]), between, None if step == 1 else step


def _address(vector: Array) -> Array:
    """The first element, with no dimensions, from which a kernel finds all the others."""
    return kernel_view(vector[0, ...])


class _Columns(list[Array]):
    """Arrays of one type and stride, and how many elements each lies from the first.

    The kernels reach every column from the first one's address. A fit takes 1.4 to 1.6 times as
    long on a copy, which also doubles the memory. See benchmarks/native.py.
    """

    def __init__(self, arrays: list[Array]) -> None:
        super().__init__(arrays)
        if not all(array.flags.aligned and array.strides == self[0].strides for array in self):
            self[:] = [array.copy() for array in self]  # as unpickling may leave them
        addresses = np.array([array.ctypes.data for array in self], dtype=np.int64)
        self.starts = (addresses - addresses[0]) // self[0].itemsize

    def __reduce__(self) -> tuple[type[_Columns], tuple[list[Array]]]:
        return _Columns, (list(self),)  # a copy lies elsewhere, and must measure again


class ColumnList(LineProducts):
    """Separate columns of one type and stride, as a data frame holds them."""

    by_rows = False

    def __init__(self, arrays: list[Array], team: Team) -> None:
        self.arrays, self.team = _Columns(arrays), team
        self.shape, self.rounding = (len(arrays[0]), len(arrays)), spacing(arrays[0].dtype)

    def layout(self, rows: slice) -> Layout:
        first = self.arrays[0]
        step = first.strides[0] // first.itemsize
        return _address(first[rows.start :]), self.arrays.starts, None if step == 1 else step

    def rows(self, selection: slice | list[int] | Array) -> Array:
        return np.array([array[selection] for array in self.arrays], dtype=np.float64).T

    def columns(self, indices: Array) -> Array:
        return np.array([self.arrays[j] for j in indices], dtype=np.float64).T
