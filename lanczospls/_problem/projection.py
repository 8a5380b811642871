"""New rows times a few vectors: the one pass behind every prediction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._native.blas import limit_blas
from .._storage.contract import Matrix, Workload, too_large
from .._support.numerics import Array


@dataclass(frozen=True)
class Projection:
    """Gives (X − mean) Vᵀ, with a row for each row of X."""

    V: Array
    mean: Array
    spread: Array | None

    @property
    def width(self) -> int:
        return len(self.V)

    def columns(self, indices: Array) -> Projection:
        spread = None if self.spread is None else self.spread[indices]
        return Projection(self.V.take(indices, axis=1), self.mean[indices], spread)

    def __call__(self, matrix: Matrix) -> Array:
        matrix = matrix.prepare(Workload(1, self.width))
        center = matrix.choose_center(self.mean, self.spread)
        # With no vector at all, a zero one still finds out whether X is finite.
        V = self.V if len(self.V) else np.zeros((1, len(self.mean)))
        with limit_blas(1 if matrix.traits.is_compiled else None), np.errstate(all="ignore"):
            Z = matrix.centered(center).multiply(V)
            Z -= V.dot(self.mean if center is None else self.mean - center)[:, None]
        if not np.isfinite(Z).all():
            matrix.check_finite()
            raise too_large()
        return Z[: len(self.V)].T
