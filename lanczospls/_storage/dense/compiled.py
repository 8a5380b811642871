"""Dense data that the kernels read in place."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..._native.fallback import kernels_work, or_else
from ..._native.team import Team
from ..._support import tuning
from ..._support.numerics import (
    EPS,
    RUN,
    Array,
    aligned_rows,
    column_spacing,
    kernel_input,
    kernel_view,
    spacing,
    spread_out,
    sum_parts,
)
from ..contract import Matrix, Offset, Products, Sweeper, Workload, row_arguments
from ..stored import StoredMatrix
from .blas import BlasMatrix, are_small, needs_no_copy
from .panels import ArrayMatrix, DenseMatrix, NumpyMatrix

if TYPE_CHECKING:
    from ..._native.lines import Dense

Layout: TypeAlias = tuple[Array, int | Array, int | None]


def dense_matrix(array: Array, team: Team) -> StoredMatrix:
    """This does not load numba yet, since `prepare` may find it needless."""
    if array.size > tuning.SMALL_SIZE and is_compilable(array):
        return CompiledMatrix(array, team)
    return NumpyMatrix(array, team)


def is_compilable(array: Array) -> bool:
    dtype = array.dtype
    known = dtype.kind in "biu" or dtype in (np.float32, np.float64)
    return bool(known and dtype.isnative and array.flags.aligned)


class LineProducts(DenseMatrix):
    """Dense data that the kernels read in place, along its rows or along its columns."""

    _is_compiled = True
    by_rows: bool

    @abstractmethod
    def layout(self) -> Layout:
        """``data``, ``starts`` and ``step``, as in `_native.lines`."""

    def _is_short(self, job: Workload) -> bool:
        n, p = self.shape
        return n * (p + tuning.ROW_COST) * job.n_passes * job.width <= tuning.LONGEST_PLAIN_FIT

    @cached_property
    def itemsize(self) -> int:
        return self.layout()[0].itemsize

    def choose_center(self, mean: Array, spread: Array | None) -> Array | None:
        """Subtracting in the kernel takes a sixth longer, and gains nothing for small means."""
        return None if are_small(mean, spread) else mean

    def lines(self) -> Dense:
        center = None if self.center is None else kernel_input(self.center)
        if self.by_rows:
            return *self.layout(), center, None
        return *self.layout(), None, center

    def _product(self, vectors: Array, transposed: bool, squared: Array | None = None) -> Array:
        """The vectors in ``squared`` meet the squares of the entries, and their products follow."""
        from . import kernels as dense

        shape = self.shape if self.by_rows else self.shape[::-1]
        given, tasks = np.atleast_2d(vectors), self.team.n_tasks(tuning.PRODUCT_TASKS)
        more = given[:0] if squared is None else squared
        count, plain = len(given) + len(more), len(given)
        if squared is None and count % 3 == 2:  # three at once cost less than two apart
            plain += 1
        block, used = aligned_rows(plain + len(more), given.shape[1]), slice(given.shape[1])
        block[: len(given), used], block[plain:, used], block[len(given) : plain] = given, more, 0.0
        most_lines = max(1, shape[0] // tuning.FEWEST_BLOCK_LINES)
        most_positions = max(1, shape[1] // tuning.FEWEST_BLOCK_POSITIONS)
        kernel: Callable[..., None]
        if transposed == self.by_rows:  # cut first where the tasks need no parts of their own
            across = min(tasks, most_positions)
            runs = (
                shape[0] // max(2 * RUN, tuning.ROWS_TO_REPAY_A_PART * len(block))
                if transposed
                else 1
            )
            kernel, grid = dense.add_lines, (max(runs, min(tasks // across, most_lines)), across)
            n_parts, length = grid[0], shape[1]
        else:
            down = min(tasks, most_lines)
            kernel, grid = dense.dot_lines, (down, min(tasks // down, most_positions))
            n_parts, length = grid[1], shape[0]
        parts = aligned_rows(n_parts * len(block), length)
        parts = parts.reshape(n_parts, len(block), parts.shape[1])
        self.team.run(kernel, grid, self.lines(), shape, block, plain, parts)
        product = np.ascontiguousarray(sum_parts(parts[:, :count, :length]))
        return product[0] if vectors.ndim == 1 else product

    @or_else(DenseMatrix.multiply)
    def multiply(self, V: Array) -> Array:
        return self._product(V, transposed=False)

    @or_else(DenseMatrix.multiply_transposed)
    def multiply_transposed(self, U: Array) -> Array:
        return self._product(U, transposed=True)

    @or_else(DenseMatrix.multiply_squares)
    def multiply_squares(self, v: Array) -> Array:
        V = np.atleast_2d(v)
        return self._product(V[:0], False, squared=V).reshape(*v.shape[:-1], self.shape[0])

    @or_else(DenseMatrix.sums_and_squares)
    def sums_and_squares(self, U: Array, weights: Array) -> tuple[Array, Array]:
        both = self._product(U, transposed=True, squared=weights)
        return both[: len(U)], both[len(U) :]

    def sweep(self, V: Array, offset: Offset, root_weight: Array | None, shift: Array) -> Products:
        has_rows_to_share = self.shape[0] >= tuning.FEWEST_TASK_ROWS * self.team.size
        if self.by_rows and V.ndim == 1 and has_rows_to_share:
            return self.sweep_lines(V, offset, root_weight, shift)
        return super().sweep(V, offset, root_weight, shift)

    @property
    def column_sweep(self) -> Sweeper | None:
        row = self.shape[1] * self.itemsize
        pays = row > tuning.SHORTEST_LOOKAHEAD_ROW and self.shape[0] * row > tuning.CACHED_BYTES
        return self.sweep_lines if pays and not self.by_rows else None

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
        from . import kernels as dense

        n_lines = len(shift)
        affordable = n_lines // (tuning.LINES_TO_REPAY_A_SWEEP_TASK * self.team.size)
        n_tasks = self.team.n_tasks(max(1, min(tuning.SWEEP_TASKS, affordable)))
        n_tasks = max(n_tasks, n_lines // (2 * RUN))  # a term of the sum is a group of lines
        parts, rows = np.empty((n_tasks, len(v))), row_arguments(n_lines, offset, root, shift)
        overlap = self.itemsize < 8 or len(v) <= tuning.LONGEST_OVERLAPPED  # to hide arithmetic
        kernel = dense.sweep_overlapped if overlap else dense.sweep
        self.team.run(kernel, self.lines(), n_lines, kernel_input(v), rows, parts)
        return rows[-2], rows[-1], sum_parts(parts)


class CompiledMatrix(ArrayMatrix, LineProducts):
    """One array, with any strides."""

    def __init__(self, array: Array, team: Team) -> None:
        super().__init__(array, team)
        down, across = (abs(stride) for stride in array.strides)
        self.by_rows = array.shape[1] > 1 and (across <= down or array.shape[0] == 1)

    def prepare(self, job: Workload) -> Matrix:
        array, plain = self.array, (self.team, self.traits._replace(is_compiled=False))
        if job.n_passes == 1 and array.size <= tuning.LONGEST_PLAIN_PASS:
            return BlasMatrix(array, *plain)
        if job.n_passes > 1 and self._is_short(job):
            if needs_no_copy(array):
                return BlasMatrix(array, *plain)
            if array.size <= tuning.LARGEST_HELD:
                return NumpyMatrix(array, *plain, is_held=True)
        return self if kernels_work() else BlasMatrix(array, *plain)

    def layout(self) -> Layout:
        down, across = (stride // self.array.itemsize for stride in self.array.strides)
        between, step = (down, across) if self.by_rows else (across, down)
        return _address(self.array[0]), between, None if step == 1 else step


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
        self.shape = (len(arrays[0]), len(arrays))
        rounding: float | Array = EPS
        if spacing(arrays[0].dtype) > EPS:
            rounding = column_spacing(np.array([a[spread_out(len(a))] for a in arrays]).T)
        self.traits = self._traits(arrays[0].itemsize, rounding)

    def layout(self) -> Layout:
        first = self.arrays[0]
        step = first.strides[0] // first.itemsize
        return _address(first), self.arrays.starts, None if step == 1 else step

    def prepare(self, job: Workload) -> Matrix:
        if self.shape[0] * self.shape[1] > tuning.LARGEST_HELD or not self._is_short(job):
            return self
        traits = self.traits._replace(is_compiled=False)
        return NumpyMatrix(np.array(self.arrays).T, self.team, traits, is_held=True)

    def rows(self, selection: slice | list[int] | Array) -> Array:
        return np.array([array[selection] for array in self.arrays], dtype=np.float64).T

    def columns(self, indices: Array) -> Array:
        return np.array([self.arrays[j] for j in indices], dtype=np.float64).T
