"""The contract that every kind of storage fulfils."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, Protocol, TypeAlias

import numpy as np

from .._numerics import EPS, LARGEST, RUN, Array, blocks, combine_rows
from .._threads import Team
from .moments import Moments, center_block, stack_rows

SCRATCH = 1 << 18  # float64 elements of X that may be unpacked at a time
_CANCELLATION = 32  # the factor by which a sum of squares may shrink on centring


Products: TypeAlias = tuple[Array, Array, Array]  # z, s and g


class NotFinite(ValueError):
    """X holds a NaN or an infinity. Its arguments are the row, the column and the value."""

    def __str__(self) -> str:
        row, column, value = self.args
        return (
            f"X contains {'NaN' if np.isnan(value) else 'infinity'} at row {row}, column {column} "
            "(counting from 0). Drop that row or fill in the value."
        )


class RowFunction(Protocol):
    """Gives ``width`` numbers for each row, which add up over any partition of the columns."""

    @property
    def width(self) -> int: ...

    def columns(self, indices: Array) -> RowFunction:
        """The function for a matrix that has only these columns, in this order."""

    def __call__(self, matrix: Matrix) -> Array: ...


class Matrix(ABC):
    """A view of the user's n × p data as X − 1·centerᵀ. It never changes the data.

    Vectors come singly, or as the rows of a 2-D array.
    """

    shape: tuple[int, int]
    team: Team
    kind: str  # for messages
    column_names: tuple[Any, ...] | None = None
    row_labels: Any = None  # the index of a frame or the like, to hold against y's
    center: Array | None = None
    is_dense = False  # whether subtracting a full centre is free
    is_chunked = False
    has_entries = True
    is_compiled = False  # whether the kernels do the work, so BLAS threads would be in the way
    has_dense_chunks = False
    precision = EPS  # of its products
    rounding: float | Array = EPS  # the relative spacing of the stored entries, or of each column's
    longest_sum = RUN  # of the runs of terms in which Xᵀu is added up
    nbytes = 0  # in memory
    reads_per_sweep = 1
    sweeps_by_columns = 0  # how many are expected, if they are best made through a `Lookahead`
    opening_passes = 0  # spent before the first: on finding the shape, or on a shortcut that failed

    @property
    def kernel_team(self) -> Team | None:
        """Who should do the vector work of a fit. None leaves it to NumPy."""
        return self.team if self.is_compiled else None

    @abstractmethod
    def multiply(self, V: Array) -> Array:
        """X v for each v."""

    @abstractmethod
    def multiply_transposed(self, U: Array) -> Array:
        """Xᵀu for each u."""

    def multiply_squares(self, v: Array) -> Array:
        """(X∘X) v."""
        raise TypeError(
            f"Q residuals need the lengths of X's rows, which {self.kind} cannot give cheaply. "
            "Pass the rows as an array or a sparse matrix. T², leverage and VIP need no such thing."
        )

    def sweep(self, V: Array, offset: Any, root_weight: Array | None, shift: Array) -> Products:
        """z = X v − offset, s = root_weight·z − shift and g = Xᵀ(root_weight·s), in one pass."""
        z = self.multiply(V)
        if offset is not None:
            z -= offset
        if root_weight is None:
            s = z - shift
            return z, s, self.multiply_transposed(s)
        s = root_weight * z - shift
        return z, s, self.multiply_transposed(root_weight * s)

    @abstractmethod
    def moments(self, weights: Array, weighted_y: Array) -> Moments:
        """The first pass, for weights (f, n) and weighted responses (f, m, n). Checks X too."""

    @abstractmethod
    def row_blocks(self, n_rows: int) -> Iterator[tuple[slice, Array]]:
        """The uncentred data in new float64 arrays of up to ``n_rows`` rows."""

    def expect_sweeps(self, count: int, width: int = 1) -> None:  # noqa: B027
        """A hint, which may be worth some preparation: this many, of this many vectors each."""

    def resolve(self, *vectors: Any) -> tuple[Any, ...]:
        """Settle the shape, and compute the vectors that go with the rows if they are lazy."""
        return vectors

    def map_rows(self, function: RowFunction) -> Any:
        """An (n, width) array; a lazy one for lazy data."""
        return function(self) if self.shape[0] else np.empty((0, function.width))

    def reduce_rows(self, work: Callable[..., Any], per_row: tuple[Any, ...], join: Any) -> Any:
        """Join the results of ``work(matrix, *per_row)`` on some partition of the rows."""
        return work(self, *per_row)

    def centered(self, center: Array | None) -> Matrix:
        view = copy.copy(self)
        view.center = center
        return view

    def choose_center(self, mean: Array, spread: Array | None) -> Array | None:
        """What to subtract before multiplying. The rest of the mean is subtracted afterwards.

        Afterwards costs a digit for each power of ten in mean/spread, but keeps X sparse. Only a
        column with few zeros can have a mean far above its spread.
        """
        if self.is_dense:
            return mean
        if spread is None:
            return None
        nearly_full = np.abs(mean) > 4 * spread
        return np.where(nearly_full, mean, 0.0) if nearly_full.any() else None

    def check_finite(self) -> None:
        """Raise `NotFinite` for the first bad entry. Called once a product has betrayed one."""
        for rows, block in self.row_blocks(SCRATCH // self.shape[1]):
            if not np.isfinite(block).all():
                row, column = np.argwhere(~np.isfinite(block))[0]
                raise NotFinite(rows.start + int(row), int(column), block[row, column])


class StoredMatrix(Matrix):
    """A matrix whose entries can be looked at."""

    @abstractmethod
    def columns(self, indices: Array) -> Array:
        """Some uncentred columns, as a new float64 array."""

    @abstractmethod
    def sums_and_squares(self, U: Array, weights: Array) -> tuple[Array, Array]:
        """Xᵀu for each u, and (X∘X)ᵀw for each w."""

    def pilot(self) -> Array | None:
        """A cheap guess at the column means. None stands for zero."""
        return None

    def moments(self, weights: Array, weighted_y: Array) -> Moments:
        pilot = self.pilot()
        view: Any = self.centered(pilot)
        with np.errstate(over="ignore", invalid="ignore"):
            sums, squares = view.sums_and_squares(stack_rows(weights, weighted_y), weights)
        if not squares.max() < LARGEST**2:
            self.check_finite()
            raise too_large()
        if pilot is None:
            pilot = np.zeros(self.shape[1])
        moments = Moments.from_sums(weights, weighted_y, pilot, sums, squares)
        assert moments.squares is not None
        missed = moments.squares * _CANCELLATION < squares
        if missed.any():
            self._remeasure(moments, missed, weights, weighted_y)
        return moments

    def _remeasure(self, moments: Moments, missed: Array, weights: Array, Y: Array) -> None:
        """Take the columns whose pilot was far off again, centring before squaring."""
        assert moments.squares is not None
        suspects = np.flatnonzero(missed.any(axis=0))
        for part in blocks(len(suspects), 16 * SCRATCH // self.shape[0]):
            indices = suspects[part]
            columns = self.columns(indices)
            for f in np.flatnonzero(missed[:, indices].any(axis=1)):
                wanted = missed[f, indices]
                block, where = columns[:, wanted], indices[wanted]
                moments.pilot[f, where], moments.excess[f, where] = center_block(block, weights[f])
                moments.cross[f][:, where] = combine_rows(Y[f], block)
                moments.squares[f, where] = weights[f] @ (block * block)


def too_large() -> ValueError:
    return ValueError(
        f"X is too large in magnitude (around {LARGEST:g} or more) for its squares to be summed "
        "in float64. Divide it by a constant."
    )


def row_arguments(n: int, offset: Any, root_weight: Array | None, shift: Array) -> tuple[Any, ...]:
    """What a fused kernel needs for each row, ending with the new arrays for z and s."""
    root_weight = np.empty(0) if root_weight is None else root_weight
    return float(offset or 0.0), root_weight, shift, np.empty(n), np.empty(n)
