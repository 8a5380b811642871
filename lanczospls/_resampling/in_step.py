"""Bidiag1 for many fits at once, each on the factor (I − α q qᵀ) R with its own q.

The fits share their products with R, so those are products of matrices. The recursion is that of
`algorithms._bidiag1`, with a row for each fit in every array. It has no stopping rule: it reports
which fits stayed far from every test of that rule, and the others must be made again.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._support.numerics import EPS, Array

_MARGIN = 10  # over the thresholds of `_fit.stopping`


class Limits(NamedTuple):
    """What the stopping rule of the fit on all rows knows."""

    x_norm: float
    rounding: float  # see `Rounding.bound`


def _add(basis: Array, k: int, vectors: Array) -> tuple[Array, Array]:
    """Clean, normalize and store vector k of each fit. ``basis`` is (fits, most, length)."""
    earlier = basis[:, :k]
    for _ in range(2):
        removed = np.matmul(earlier, vectors[:, :, None])[:, :, 0]
        vectors -= np.matmul(removed[:, None], earlier)[:, 0]
        squares = np.vecdot(vectors, vectors)
        if not (np.vecdot(removed, removed) > squares).any():  # unless much cancelled
            break
    lengths = np.sqrt(squares)[:, None]
    vectors /= lengths
    basis[:, k] = vectors
    return vectors, lengths


def coefficient_paths(
    R: Array, Q: Array, shrink: Array, factors: Array | None, most: int, limits: Limits
) -> tuple[Array, Array]:
    """The (most + 1, fits, p) coefficients, and which fits can be trusted.

    R is the factor of [X y]. Each fit has a row of Q, its α in ``shrink``, and what multiplies X's
    columns in ``factors``. The coefficients are for X before that.
    """
    X, (count, height), p = np.ascontiguousarray(R[:, :-1]), Q.shape, R.shape[1] - 1
    shrunk = Q * shrink

    def mapped(S: Array) -> Array:
        return S - np.vecdot(S, Q)[:, None] * shrunk

    def scaled(V: Array) -> Array:
        return V if factors is None else V * factors

    U, W = np.empty((count, most + 1, height)), np.empty((count, most + 1, p))
    path, is_clear = np.zeros((most + 1, count, p)), np.ones((count, 1), bool)
    u, y_norm = _add(U, 0, mapped(np.broadcast_to(R[:, -1], Q.shape)))
    w, alpha = _add(W, 0, scaled(mapped(u) @ X))
    d, theta, rho_bar, eta_bar = np.zeros(w.shape), np.zeros(alpha.shape), alpha, y_norm
    for k in range(1, most + 1):
        u, gamma = _add(U, k, mapped(scaled(w) @ X.T) - alpha * u)
        rho = np.hypot(rho_bar, gamma)
        cos, sin = rho_bar / rho, gamma / rho
        d = (w - theta * d) / rho
        eta, d_norm = cos * eta_bar, np.sqrt(np.vecdot(d, d))[:, None]
        noise = d_norm * (10 * EPS * limits.x_norm * y_norm + limits.rounding * eta_bar)
        is_clear &= np.abs(eta) > _MARGIN * noise
        is_clear &= _MARGIN * 1000 * EPS * limits.x_norm * d_norm < 1
        np.add(path[k - 1], eta * scaled(d), path[k])
        if k < most:
            w, alpha = _add(W, k, scaled(mapped(u) @ X) - gamma * w)
            theta, rho_bar, eta_bar = sin * alpha, -cos * alpha, sin * eta_bar
            is_clear &= theta > _MARGIN * 1000 * EPS * limits.x_norm
            is_clear &= eta_bar > _MARGIN * 10 * EPS * y_norm
    return path, is_clear[:, 0]
