"""The ridge penalty, within the span of the directions. It takes no pass over X.

With V Vᵀ = LᵀL, the b = Vᵀz that minimizes ‖y − X b‖² + λ‖b‖² solves [R; √λ L] z ≈ [C; 0]. The QR
factorization of that matrix gives R̃ and C̃, which take the places of R and C for every k at once.
In a bidiagonalization L is I, even once orthogonality is lost, as in LSQR (Paige & Saunders 1982).
Other methods need the true L: near convergence, even NIPALS's weights are far from orthogonal.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence

import numpy as np

from .._support.numerics import Array, norm, row_norms
from .factors import Factors

_REFUSALS = {
    "sparse": "keep. Fit the columns of model.selected() without keep",
    "nipals-missing": 'missing="nipals". Use missing="mean"',
    # X Vᵀ = Tᵀ R fails as its weights lose orthogonality, in a way that only a penalty brings out.
    "martens": "algorithm='martens'. Use algorithm='auto'",
}


def checked_ridge(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(
            f"ridge must be one number, not {value!r}. To choose among several, use "
            'cross_validate(X, y, k, ridge="auto").'
        )
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"ridge must be a finite number, 0 or more, not {value}.")
    return float(value)


def check_takes_ridge(algorithm: str) -> None:
    if algorithm in _REFUSALS:
        raise ValueError(f"ridge cannot be used with {_REFUSALS[algorithm]}.")


def direction_triangle(factors: Factors) -> Array | None:
    """L, or None in a bidiagonalization."""
    if factors.weights is None and factors.bidiagonal_columns():
        return None
    V = factors.directions
    products = V @ V.T
    if norm(products - np.eye(len(V))) < 0.5:  # so well conditioned that squaring costs nothing
        return np.linalg.cholesky(products).T
    return np.asarray(np.linalg.qr(V.T, mode="r"))


class Penalty:
    """Turns the components of a plain fit into those of the penalized one, as they come."""

    def __init__(self, ridge: float, n_responses: int) -> None:
        self._root = math.sqrt(ridge)
        self._y_loadings = np.empty((0, n_responses))  # C
        self.fitted = np.empty((0, n_responses))  # R z: the fitted values, in the basis T
        self._q = np.empty(0)  # the part of Q's latest column that lies beside R
        self._Q = np.empty((0, 0))  # a row for each column, unless R is bidiagonal
        self._cos, self._sin, self._left = 0.0, 0.0, np.zeros(n_responses)  # of the last rotation

    def next(
        self,
        column: Sequence[float] | Array,
        y_loading: float | Array,
        l_column: Array | None = None,
    ) -> tuple[tuple[float, float] | Array, Array]:
        """R̃'s new column and C̃'s new row. Give L's column, except in a bidiagonalization.

        A tuple is the end of a column, as in `Rotations`.
        """
        self._y_loadings = np.vstack([self._y_loadings, y_loading])
        result = self._rotate(column) if l_column is None else self._project(column, l_column)
        self.fitted = np.vstack([self.fitted, np.zeros(len(self._left))])
        self.fitted += np.outer(self._q, result[1])
        return result

    def _rotate(self, column: Sequence[float] | Array) -> tuple[tuple[float, float], Array]:
        """Two Givens rotations keep R̃ bidiagonal (Eldén 1977)."""
        theta, rho, eta = column[-2] if len(column) > 1 else 0.0, column[-1], self._y_loadings[-1]
        fill, new_theta = -self._sin * theta, self._cos * theta
        mu = math.hypot(self._root, fill)
        new_rho, phi = math.hypot(rho, mu), fill / mu * self._left
        q = np.append(self._q * (-new_theta / new_rho), rho / new_rho)
        q[-2:-1] = self._sin**2 * theta / new_rho
        cos, sin = rho / new_rho, mu / new_rho
        self._q, self._cos, self._sin, self._left = q, cos, sin, cos * phi - sin * eta
        return (new_theta, new_rho), cos * eta + sin * phi

    def _project(self, column: Sequence[float] | Array, l_column: Array) -> tuple[Array, Array]:
        """Gram-Schmidt twice, which keeps the digits of R's rows however large λ is."""
        k = len(self._y_loadings)
        stacked = np.zeros((k, 2))  # rows of R and of √λ L take turns, so that columns only grow
        stacked[-len(column) :, 0], stacked[:, 1] = column, self._root * l_column
        Q, rest, new_column = np.zeros((k, 2 * k)), stacked.ravel(), np.zeros(k)
        Q[:-1, :-2] = self._Q
        for _ in range(2):
            overlap = Q.dot(rest)
            rest, new_column = rest - overlap.dot(Q), new_column + overlap
        new_column[-1] = norm(rest)
        Q[-1] = rest / new_column[-1]
        self._Q, self._q = Q, Q[-1, ::2]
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
    R, L, penalty = factors.triangle, direction_triangle(factors), Penalty(ridge, m)
    triangle, y_loadings, residual_norms = np.zeros((k, k)), np.empty((k, m)), np.empty((k, m))
    for j, y_loading in enumerate(factors.y_loadings):
        l_column = None if L is None else L[: j + 1, j]
        new_column, y_loadings[j] = penalty.next(R[: j + 1, j], y_loading, l_column)
        triangle[: j + 1, j][-len(new_column) :] = new_column[-j - 1 :]
        residual_norms[j] = penalty.residual_norms(factors.residual_norms[j])
    return Factors(
        factors.directions, triangle, y_loadings, residual_norms, None, factors.weights, None, None
    )


def unshrinking(factors: Factors, shrunk: Factors, k: int) -> tuple[Array, Array]:
    """The (m, m) regression of y on its penalized fit, and the y loadings of that regression."""
    fitted = factors.triangle[:k, :k] @ np.linalg.solve(
        shrunk.triangle[:k, :k], shrunk.y_loadings[:k]
    )
    regression = np.linalg.lstsq(fitted, factors.y_loadings[:k], rcond=1e-10)[0]
    return regression, fitted @ regression
