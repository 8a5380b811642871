"""The ridge penalty, within the span of the directions. It takes no pass over X.

With V Vᵀ = LᵀL, the b = Vᵀz that minimizes ‖y − X b‖² + λ‖b‖² solves [R; √λ L] z ≈ [C; 0]. The QR
factorization of that matrix gives R̃ and C̃, which take the places of R and C for every k at once.
L is I for weights, even if they have lost orthogonality, as in LSQR (Paige & Saunders 1982).
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence

import numpy as np

from .._support.numerics import Array, norm, reciprocal, row_norms
from .factors import Factors


def checked_ridge(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(
            f"ridge must be one number, not {value!r}. To choose among several, use "
            'cross_validate(X, y, k, ridge="auto").'
        )
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"ridge must be a finite number, 0 or more, not {value}.")
    return float(value)


def check_takes_ridge(is_sparse: bool, skips_missing: bool) -> None:
    """Refuse the fits that cannot take a penalty: with ``keep``, or ``missing="nipals"``."""
    if is_sparse:
        raise ValueError(
            "ridge cannot be used with keep. Fit the columns of model.selected() without keep."
        )
    if skips_missing:
        raise ValueError('ridge cannot be used with missing="nipals". Use missing="mean".')


class _GrowingQR:
    """A column at a time, by Gram-Schmidt twice. Earlier columns are padded with zeros."""

    def __init__(self) -> None:
        self.Q = np.empty((0, 0))  # a row for each column

    def add(self, column: Array) -> Array:
        """Returns the triangular factor's new column."""
        k, length = self.Q.shape
        Q = np.zeros((k + 1, len(column)))
        Q[:k, :length] = self.Q
        first = Q.dot(column)
        column = column - first.dot(Q)
        second = Q.dot(column)
        column -= second.dot(Q)
        result: Array = first + second
        result[k] = norm(column)
        self.Q, Q[k] = Q, column * reciprocal(result[k])
        return result


class Penalty:
    """Turns the components of a plain fit into those of the penalized one, as they come."""

    def __init__(self, ridge: float, n_responses: int) -> None:
        self._root = math.sqrt(ridge)
        self._y_loadings = np.empty((0, n_responses))  # C
        self.fitted = np.empty((0, n_responses))  # R z: the fitted values, in the basis T
        self._q = np.empty(0)  # the part of Q's latest column that lies beside R
        self._directions, self._stacked = _GrowingQR(), _GrowingQR()
        self._cos, self._sin, self._left = 0.0, 0.0, np.zeros(n_responses)  # of the last rotation

    def next(
        self,
        column: Sequence[float] | Array,
        y_loading: float | Array,
        direction: Array | None = None,
    ) -> tuple[tuple[float, float] | Array, Array]:
        """R̃'s new column and C̃'s new row. Give the ``direction`` unless it is a weight.

        A tuple is the end of a column, as in `Rotations`.
        """
        self._y_loadings = np.vstack([self._y_loadings, y_loading])
        is_bidiagonal = isinstance(column, tuple) and direction is None
        result = self._rotate(column) if is_bidiagonal else self._project(column, direction)
        self.fitted = np.vstack([self.fitted, np.zeros(len(self._left))])
        self.fitted += np.outer(self._q, result[1])
        return result

    def _rotate(self, column: Sequence[float] | Array) -> tuple[tuple[float, float], Array]:
        """Two Givens rotations keep R̃ bidiagonal (Eldén 1977)."""
        theta, rho, eta = column[0] if len(column) == 2 else 0.0, column[-1], self._y_loadings[-1]
        fill, new_theta = -self._sin * theta, self._cos * theta
        mu = math.hypot(self._root, fill)
        new_rho, phi = math.hypot(rho, mu), fill / mu * self._left
        q = np.append(self._q * (-new_theta / new_rho), rho / new_rho)
        q[-2:-1] = self._sin**2 * theta / new_rho
        cos, sin = rho / new_rho, mu / new_rho
        self._q, self._cos, self._sin, self._left = q, cos, sin, cos * phi - sin * eta
        return (new_theta, new_rho), cos * eta + sin * phi

    def _project(
        self, column: Sequence[float] | Array, direction: Array | None
    ) -> tuple[Array, Array]:
        k = len(self._y_loadings)
        stacked = np.zeros((k, 2))  # rows of R and of √λ L take turns, so that columns only grow
        stacked[-len(column) :, 0] = column[-k:]
        if direction is None:
            stacked[-1, 1] = self._root
        else:
            stacked[:, 1] = self._root * self._directions.add(direction)
        new_column = self._stacked.add(stacked.ravel())
        self._q = self._stacked.Q[-1, ::2]
        return new_column, self._q.dot(self._y_loadings)

    def residual_norms(self, plain: float | Array) -> Array:
        """‖y − X b‖ for each response, from that without the penalty."""
        return np.hypot(plain, row_norms((self._y_loadings - self.fitted).T))


def penalized(factors: Factors, ridge: float) -> Factors:
    """The factors that give the penalized coefficients, predictions and residual norms.

    The squared length of a row's scores is then its hat value. They hold no training scores and no
    loadings: take those from the plain ``factors``.
    """
    k, m = factors.y_loadings.shape
    if ridge == 0 or k == 0:
        return factors
    R, are_weights, penalty = factors.triangle, factors.weights is None, Penalty(ridge, m)
    columns = (are_weights and factors.bidiagonal_columns()) or [R[: j + 1, j] for j in range(k)]
    triangle, y_loadings, residual_norms = np.zeros((k, k)), np.empty((k, m)), np.empty((k, m))
    for j, column in enumerate(columns):
        direction = None if are_weights else factors.directions[j]
        new_column, y_loadings[j] = penalty.next(column, factors.y_loadings[j], direction)
        triangle[: j + 1, j][-len(new_column) :] = new_column[-j - 1 :]
        residual_norms[j] = penalty.residual_norms(factors.residual_norms[j])
    return Factors(
        factors.directions, triangle, y_loadings, residual_norms, None, factors.weights, None, None
    )
