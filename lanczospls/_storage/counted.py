"""Counting the passes over X, where they are made."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from .._support.numerics import Array
from .contract import Matrix, Offset, Products, Report, Sweeper
from .moments import Moments


@dataclass
class _Tally:
    passes: int


class Counted(Matrix):
    """Any matrix, with a count of its readings that all its views share."""

    def __init__(self, matrix: Matrix, tally: _Tally | None = None) -> None:
        self.uncounted, self._tally = matrix, tally or _Tally(matrix.traits.reads_so_far)
        self.shape, self.team = matrix.shape, matrix.team
        self.traits, self.center = matrix.traits, matrix.center

    @property
    def passes(self) -> int:
        return self._tally.passes

    @property
    def precision(self) -> float:
        return self.uncounted.precision

    def read(self, times: int = 1) -> Matrix:
        """Count a reading that the caller is about to make, of the matrix or of its own copy."""
        self._tally.passes += times
        return self.uncounted

    def share(self, matrix: Matrix) -> Counted:
        """Count another form of the same data."""
        return Counted(matrix, self._tally)

    def centered(self, center: Array | None) -> Counted:
        return self.share(self.uncounted.centered(center))

    @contextmanager
    def cached(self, nbytes: int) -> Iterator[Counted]:
        with self.uncounted.cached(nbytes) as matrix:
            yield self.share(matrix)

    def watched(self, report: Report) -> Counted:
        return self.share(self.uncounted.watched(report))

    def choose_center(self, mean: Array, spread: Array | None) -> Array | None:
        return self.uncounted.choose_center(mean, spread)

    def multiply(self, V: Array) -> Array:
        return self.read().multiply(V)

    def multiply_transposed(self, U: Array) -> Array:
        return self.read().multiply_transposed(U)

    def moments(self, weights: Array, weighted_y: Array) -> Moments:
        return self.read().moments(weights, weighted_y)

    def survey(self, weights: Array, weighted_y: Array) -> tuple[Moments, Counted]:
        moments, matrix = self.read().survey(weights, weighted_y)
        return moments, self.share(matrix)

    def row_blocks(self, n_rows: int) -> Iterator[tuple[slice, Array]]:
        return self.read().row_blocks(n_rows)

    def sweep(self, V: Array, offset: Offset, root_weight: Array | None, shift: Array) -> Products:
        self._tally.passes += self.traits.reads_per_sweep
        return self.uncounted.sweep(V, offset, root_weight, shift)

    def sweeper(self, n_sweeps: int, factor: Array | None, offset: Array | None) -> Sweeper:
        sweep = self.uncounted.sweeper(n_sweeps, factor, offset)

        def counted(V: Array, offset: Offset, root_weight: Array | None, shift: Array) -> Products:
            self._tally.passes += self.traits.reads_per_sweep
            return sweep(V, offset, root_weight, shift)

        return counted
