"""Covariates, removed implicitly: with Q an orthonormal basis of them, X stands for (I − QQᵀ) X.

QᵀX comes from the first pass, in which the covariates go along as further responses.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from .._storage.counted import Counted
from .._support.numerics import EPS, Array, reciprocals, row_norms
from .first_pass import center_responses, pose
from .problem import Problem, is_rounding_error
from .scaling import Adjustment, Columns, Preprocessing, is_constant
from .standardized import Answer, BatchSweeper, Standardized, Sweep

_DEPENDENT = 1e-10  # a singular value of the standardized covariates, relative to the largest
_EXPLAINED = 100 * EPS  # what is left of a response that the covariates determine


def _times(blocks: Array, vectors: Array) -> Array:
    return (blocks @ vectors[..., None])[..., 0]


def _combined(factors: Array, blocks: Array) -> Array:
    return (factors[..., None, :] @ blocks)[..., 0, :]


class Adjusted(Standardized):
    """``basis`` (r, n) is Q before its rows are weighted, and ``effects`` (r, p) is QᵀX."""

    def __init__(self, plain: Standardized, basis: Array, effects: Array) -> None:
        super().__init__(plain.matrix, plain.root_weight, plain.offset, plain.factor)
        self.plain, self.basis, self.effects = plain, basis, effects

    def sweeper_for(self, fits: Sequence[Standardized]) -> BatchSweeper:
        own = cast("Sequence[Adjusted]", fits)
        blocks = np.array([fit.basis for fit in own]), np.array([fit.effects for fit in own])
        return Adjusted(self.batch(fits), *blocks).sweep_batch

    def _explained(self, W: Array) -> Array:
        return _combined(_times(self.effects, W), self.basis)

    def _corrected(self, G: Array, S: Array) -> Array:
        return G - _combined(_times(self.basis, self.weighted(S)), self.effects)

    def multiply_unweighted(self, W: Array) -> Array:
        return self.plain.multiply_unweighted(W) - self._explained(W)

    def multiply_transposed(self, S: Array) -> Array:
        return self._corrected(self.plain.multiply_transposed(S), S)

    def sweep(self, request: Sweep) -> Answer:
        w, shift, back = request
        if w is None or not back:
            return super().sweep(request)
        explained = self._explained(w)
        s, g, z = self.plain.sweep(Sweep(w, shift + self.weighted(explained)))
        return Answer(s, self._corrected(cast(Array, g), s), None if z is None else z - explained)

    def dense_copy(self) -> Array:
        copy = self.plain.dense_copy()
        copy -= self.weighted(self.basis).T @ self.effects
        return copy


def _whitening(Z: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The covariates' mean, their `Adjustment.whitening`, and the whitened ones as rows."""
    mean, centered = center_responses(Z, weights)
    weighted = centered * np.sqrt(weights)
    sizes = row_norms(weighted)
    inverse = reciprocals(sizes) * ~is_constant(Columns(mean, sizes), float(weights.sum()))
    _, values, axes = np.linalg.svd(
        np.linalg.qr(weighted.T * inverse, mode="r"), full_matrices=False
    )
    real = values > _DEPENDENT * values[0]
    whitening = axes[real] / values[real, None] * inverse
    return mean, whitening, whitening @ centered


def pose_adjusted(
    matrix: Counted, Y: Array, Z: Array, weights: Array | None, wanted: Preprocessing
) -> list[Problem]:
    """As `pose`, for covariates Z (q, n). Each problem adjusts by its own training rows."""
    rows = np.ones((1, matrix.shape[0])) if weights is None else weights
    found, m = [_whitening(Z, row) for row in rows], Y.shape[-2]
    both = np.zeros((len(rows), m + max(len(basis) for *_, basis in found), matrix.shape[0]))
    both[:, :m] = Y
    for block, (*_, basis) in zip(both, found, strict=True):
        block[m : m + len(basis)] = basis
    problems = pose(matrix, both, weights, wanted)
    return [
        _adjusted(problem, m, mean, whitening, block[m:])
        for problem, (mean, whitening, _), block in zip(problems, found, both, strict=True)
    ]


def _adjusted(problem: Problem, m: int, mean: Array, whitening: Array, basis: Array) -> Problem:
    scaling, Y, r = problem.scaling, problem.Y[:m], len(whitening)
    Q, effects = problem.X.weighted(basis), problem.cross[m:] * scaling.y_scale[m:, None]
    y_effects = Y @ Q.T
    y_effects += (Y - y_effects @ Q) @ Q.T  # Q is orthonormal only up to its condition number
    left = Y - y_effects @ Q
    real = (row_norms(left) > _EXPLAINED * row_norms(Y))[:, None]
    cross = (problem.cross[:m] - y_effects @ effects) * real
    x_scale = 1.0 if scaling.x_scale is None else scaling.x_scale
    adjustment = Adjustment(
        mean, whitening, effects[:r] * x_scale, y_effects.T[:r] * scaling.y_scale[:m]
    )
    return replace(
        problem,
        X=Adjusted(problem.X, basis, effects),
        scaling=replace(
            scaling, y_mean=scaling.y_mean[:m], y_scale=scaling.y_scale[:m], adjustment=adjustment
        ),
        Y=left * real,
        cross=cross,
        uncorrelated=problem.norms is not None and is_rounding_error(cross, problem.norms, Y),
        explained=row_norms(effects.T) if r else None,
    )
