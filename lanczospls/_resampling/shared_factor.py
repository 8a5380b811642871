"""One fold of a small dense X, fitted to many responses: they share a factor of its short side.

With X = QR or X = RᵀQᵀ, PLS on the triangle gives the same predictions as PLS on X.
"""

from __future__ import annotations

import numpy as np

from .._fit.driver import pose_batch
from .._fit.plan import Plan
from .._fit.run import Run
from .._inputs.data import Data
from .._problem.first_pass import center_responses
from .._support.numerics import EPS, Array, row_norms
from .in_step import Limits, coefficient_paths
from .splits import Fold


class SharedFactor:
    def __init__(self, data: Data, plan: Plan, fold: Fold) -> None:
        self._weights, self._most = fold.weights(data.matrix.shape[0], data.weights), plan.most
        self._centers = data.preprocessing.center
        self.problem = problem = pose_batch(data, plan, self._weights[None])[0]
        self.is_usable = not problem.is_graded and plan.most <= problem.max_rank
        if not self.is_usable:
            return
        x_norm = problem.x_norm or 0.0
        self._limits = Limits(x_norm, Run(problem, plan).rule.rounding.bound(x_norm))
        self._train = np.flatnonzero(self._weights)
        X, self._basis = problem.X.dense_copy()[self._train], None
        if X.shape[0] <= X.shape[1]:
            Q, R = np.linalg.qr(X.T)
            self._X, axes = np.ascontiguousarray(R.T), np.ascontiguousarray(Q.T)
        else:  # a last row of zeros stands for the part of y that X cannot reach
            self._basis, R = np.linalg.qr(X)
            self._X, axes = np.vstack([R, np.zeros(len(R))]), np.eye(len(R))
        self._test = problem.X.multiply_unweighted(axes)[:, fold.test]

    def predict(self, Y: Array) -> tuple[Array, Array, Array]:
        """For each row of Y: its mean, the centred test predictions, and if they can be trusted."""
        weights, Y = self._weights[self._train], Y[:, self._train]
        means = np.zeros(len(Y))
        if self._centers:
            means, Y = center_responses(Y, weights)
        Y = Y * np.sqrt(weights)
        varies = row_norms(Y) > 10 * EPS * np.abs(means) * weights.sum() ** 0.5
        if self._basis is not None:
            within = Y @ self._basis
            Y = np.c_[within, row_norms(Y - within @ self._basis.T)]
        with np.errstate(all="ignore"):  # a fit that breaks down is not trusted
            X = self._X
            path, is_clear = coefficient_paths(
                Y, lambda W: W @ X.T, lambda U: U @ X, self._most, self._limits
            )
            return means[:, None], path[-1] @ self._test, is_clear & varies
