"""The factors that every algorithm arrives at, and what follows from them alone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._support import tuning
from .._support.numerics import Array


class Rotations:
    """Streams d_k = (v_k − Σ_j column_j d_j)/ρ_k.

    With a bidiagonal column this is d_k = (w_k − θ_k d_{k−1})/ρ_k, and one vector is all it keeps.
    """

    def __init__(self) -> None:
        self._earlier, self._count = np.empty((0, 0)), 0

    def next(self, direction: Array, column: Sequence[float] | Array) -> Array:
        k = self._count
        self._count += 1
        if isinstance(column, tuple):
            coupled = len(column) == 2 and k
            d = (direction - column[0] * self._earlier if coupled else direction) / column[-1]
            self._earlier = d
            return d
        if k == len(self._earlier):
            earlier, self._earlier = self._earlier, np.empty((2 * k + 1, len(direction)))
            self._earlier[:k] = earlier.reshape(k, len(direction))
        self._earlier[k] = (direction - np.dot(column[:-1], self._earlier[:k])) / column[-1]
        return self._earlier[k]


@dataclass
class Factors:
    """X Vᵀ = Tᵀ R and Y ≈ Tᵀ C, for the centred and scaled data. A component is a row."""

    directions: Array  # V (k, p): the weights, unless those are given apart
    triangle: Array  # R (k, k)
    y_loadings: Array  # C (k, m)
    residual_norms: Array  # (k, m)
    scores: Array | None  # T (k, n)
    weights: Array | None  # W (k, p)
    loadings: Array | None  # P (k, p), unless a bidiagonalization implies them:
    remainder: Array | None  # then θ_{k+1} w_{k+1}, and P = R W but for this in the last row

    def orient(self) -> None:
        """Flip components so that each one's largest y loading is positive, as NIPALS has it."""
        C = self.y_loadings
        largest = C if C.shape[1] == 1 else C[np.arange(len(C)), np.abs(C).argmax(axis=1), None]
        signs = np.copysign(1.0, largest)
        for rows in (self.directions, C, self.scores, self.weights, self.loadings):
            if rows is not None:
                rows *= signs
        self.triangle = self.triangle * signs.dot(signs.T) + 0.0  # + 0.0 turns −0 into 0
        if self.remainder is not None:
            self.remainder = self.remainder * signs[-1, 0]

    def first(self, k: int) -> Factors:
        """Fewer components than there are."""
        implied = self.loadings is None and k > 0
        return Factors(
            directions=self.directions[:k],
            triangle=self.triangle[:k, :k],
            y_loadings=self.y_loadings[:k],
            residual_norms=self.residual_norms[:k],
            scores=None if self.scores is None else self.scores[:k],
            weights=None if self.weights is None else self.weights[:k],
            loadings=None if implied else self.all_loadings()[:k],
            remainder=self.triangle[k - 1, k] * self.directions[k] if implied else None,
        )

    def bidiagonal_columns(self) -> list[tuple[float, float]] | None:
        """Each column's (θ, ρ), unless the triangle has other entries."""
        R = self.triangle
        rhos, thetas = R.diagonal().tolist(), [0.0, *R.diagonal(1).tolist()]
        if np.count_nonzero(R) > len(rhos) + len(thetas) - thetas.count(0.0):
            return None
        return list(zip(thetas, rhos, strict=False))

    def _stream(self, k: int | None) -> Iterator[Array]:
        """The first k rotations."""
        R = self.triangle
        if bidiagonal := self.bidiagonal_columns():
            return map(Rotations().next, self.directions[:k], bidiagonal)
        return map(Rotations().next, self.directions[:k], (R[: j + 1, j] for j in range(len(R))))

    def rotations(self, k: int | None = None) -> Array:
        result = np.empty(self.directions[:k].shape)
        for j, d in enumerate(self._stream(k)):
            result[j] = d
        return result

    def scores_from(self, products: Array) -> Array:
        """The scores of some rows, from their products with the directions. Both are (k, rows)."""
        # Reversed, Rᵀ is upper triangular, so that elimination is plain substitution.
        return np.linalg.solve(self.triangle.T[::-1, ::-1], products[::-1])[::-1]

    def coefficients(self, k: int) -> Iterator[Array]:
        """b_j = b_{j−1} + η_j d_j for j = 0 … k, as one (m, p) array updated in place."""
        b = np.zeros((self.y_loadings.shape[1], self.directions.shape[1]))
        yield b
        for eta, d in zip(self.y_loadings[:, :, None], self._stream(k), strict=False):
            b += eta * d
            yield b

    def last_coefficients(self, k: int) -> Array:
        """b_k alone, as V R⁻¹C: substitution is on k numbers, and the directions are read once."""
        R, solution = self.triangle, self.y_loadings[:k].copy()
        columns = self.bidiagonal_columns() if solution.shape[1] == 1 else None
        if columns is None:
            for j in reversed(range(k)):
                solution[j] = (solution[j] - R[j, j + 1 : k].dot(solution[j + 1 :])) / R[j, j]
        else:
            x, coupled = solution[:, 0].tolist(), 0.0
            for j in reversed(range(k)):
                x[j] = (x[j] - coupled) / columns[j][1]
                coupled = columns[j][0] * x[j]
            solution[:, 0] = x
        if solution.shape[1] >= tuning.FEWEST_BLAS_RESPONSES:
            return solution.T.dot(self.directions[:k])
        # Not by BLAS, whose threads would go on spinning through the prediction that follows.
        return np.einsum("km,kp->mp", solution, self.directions[:k])

    def padded_coefficients(self, k: int) -> Iterator[Array]:
        """Exactly k + 1 of them: the last stands in for those that do not exist."""
        for b in self.coefficients(k):
            yield b
        yield from [b] * (k - len(self.triangle))

    def all_weights(self) -> Array:
        return self.directions if self.weights is None else self.weights

    def all_loadings(self) -> Array:
        if self.loadings is not None:
            return self.loadings
        P: Array = np.diagonal(self.triangle)[:, None] * self.directions
        P[:-1] += np.diagonal(self.triangle, 1)[:, None] * self.directions[1:]
        P[-1] += self.remainder
        return P
