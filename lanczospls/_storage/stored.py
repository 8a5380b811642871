"""The first pass of a matrix whose entries can be looked at."""

from __future__ import annotations

from abc import abstractmethod
from typing import cast

import numpy as np

from .._support import tuning
from .._support.numerics import LARGEST, Array, blocks, combine_rows
from .contract import Matrix, too_large
from .moments import Moments, center_block, stack_rows

_CANCELLATION = 32  # the factor by which a sum of squares may shrink on centring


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
        view = cast(StoredMatrix, self.centered(pilot))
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
        for part in blocks(len(suspects), 16 * tuning.SCRATCH // self.shape[0]):
            indices = suspects[part]
            columns = self.columns(indices)
            for f in np.flatnonzero(missed[:, indices].any(axis=1)):
                wanted = missed[f, indices]
                block, where = columns[:, wanted], indices[wanted]
                moments.pilot[f, where], moments.excess[f, where] = center_block(block, weights[f])
                moments.cross[f][:, where] = combine_rows(Y[f], block)
                moments.squares[f, where] = weights[f] @ (block * block)
