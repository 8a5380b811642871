"""The squared lengths of the centred and scaled rows, with their projections, in one pass."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._storage.contract import Matrix
from .._support.numerics import Array
from .projection import Projection


@dataclass(frozen=True)
class ProjectionWithNorms:
    """The columns of ``projection``, then Σ_j (x_j − mean_j)² · inverse_variance_j."""

    projection: Projection
    inverse_variance: Array

    @property
    def width(self) -> int:
        return self.projection.width + 1

    def columns(self, indices: Array) -> ProjectionWithNorms:
        return ProjectionWithNorms(self.projection.columns(indices), self.inverse_variance[indices])

    def __call__(self, matrix: Matrix) -> Array:
        V, mean, spread = self.projection.V, self.projection.mean, self.projection.spread
        center = matrix.choose_center(mean, spread)
        squares = matrix.centered(center).multiply_squares(self.inverse_variance)
        # With x − center = (x − mean) + offset, the offset is no larger than a few spreads.
        offset = mean if center is None else mean - center
        Z = Projection(np.vstack([V, offset * self.inverse_variance]), mean, spread)(matrix)
        Z[:, -1] = squares - 2 * Z[:, -1] - offset.dot(offset * self.inverse_variance)
        return Z
