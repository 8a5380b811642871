"""Bidiag1 for f fits at once, with a row for each in every array, so that they share each product.

The recurrences are those of `algorithms._bidiag1`. Only the shorter vectors are reorthogonalized,
which keeps the coefficients' digits. No fit stops: the stopping rule's `Screen` says afterwards
which of them stayed far from all its tests, and the others must be made again.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._support.numerics import Array
from .stopping import Screen


class Batched(NamedTuple):
    """X wₖ = θₖ tₖ₋₁ + ρₖ tₖ and y ≈ Σ ηₖ tₖ."""

    W: Array  # (k, f, p)
    theta: Array  # (k, f)
    rho: Array
    eta: Array
    is_reliable: Array  # (f,)

    def reliable(self) -> Batched:
        kept = self.is_reliable
        if kept.all():
            return self
        return Batched._make([*(part[:, kept] for part in self[:4]), kept[kept]])

    @property
    def gains(self) -> Array:
        """(f, k, 1)"""
        return self.eta.T[:, :, None]

    def _substituted(self, products: Array) -> Iterator[Array]:
        latest: Array | float = 0.0
        for own, theta, rho in zip(
            products, self.theta[..., None], self.rho[..., None], strict=True
        ):
            yield (latest := (own - theta * latest) / rho)

    def scores_from(self, products: Array) -> Array:
        """The (f, k, t) scores of some rows, from their (k, f, t) products with the weights."""
        return np.stack(list(self._substituted(products)), axis=1)

    def coefficient_path(self, k: int) -> Iterator[Array]:
        """(f, p) for each of 0 … k components, as one array updated in place."""
        yield (b := np.zeros(self.W.shape[1:]))
        for eta, d in zip(self.eta[:k, :, None], self._substituted(self.W), strict=False):
            b += eta * d
            yield b

    def last_coefficients(self) -> Array:
        solution, coupled = np.empty(self.eta.shape), np.zeros(self.eta.shape[1])
        for j in reversed(range(len(solution))):
            solution[j] = (self.eta[j] - coupled) / self.rho[j]
            coupled = self.theta[j] * solution[j]
        return np.einsum("kf,kfp->fp", solution, self.W)


def _normalize(vectors: Array, basis: Array | None, k: int) -> tuple[Array, Array]:
    """In place. With a ``basis`` (f, most, length), they become its vectors number k."""
    squares = np.vecdot(vectors, vectors)
    for _ in range(2 if basis is not None and k else 0):
        assert basis is not None
        removed = np.matmul(basis[:, :k], vectors[:, :, None])[:, :, 0]
        vectors -= np.matmul(removed[:, None], basis[:, :k])[:, 0]
        squares = np.vecdot(vectors, vectors)
        if not (np.vecdot(removed, removed) > squares).any():  # unless much cancelled
            break
    lengths = np.sqrt(squares)
    vectors /= lengths[:, None]
    if basis is not None:
        basis[:, k] = vectors
    return vectors, lengths


@np.errstate(all="ignore")  # a fit that breaks down is not reliable
def bidiagonalize(
    Y: Array,
    multiply: Callable[[Array], Array],
    multiply_transposed: Callable[[Array], Array],
    most: int,
    screen: Screen,
) -> Batched:
    """Y is (f, n), and is overwritten."""
    (f, n), (theta, rho, eta, left) = Y.shape, np.zeros((4, most, len(Y)))
    u, y_norm = _normalize(Y, None, 0)
    w = multiply_transposed(u)
    p = w.shape[1]
    W, basis = np.empty((most, f, p)), np.empty((f, most + 1, min(n, p)))
    of_u, of_w = (basis, None) if n <= p else (None, basis)
    if of_u is not None:
        of_u[:, 0] = u
    w, alpha = _normalize(w, of_w, 0)
    rho_bar, eta_bar = alpha, y_norm
    for k in range(most):
        W[k] = w
        u, gamma = _normalize(multiply(w) - alpha[:, None] * u, of_u, k + 1)
        rho[k] = np.hypot(rho_bar, gamma)
        cos, sin = rho_bar / rho[k], gamma / rho[k]
        eta[k], left[k] = cos * eta_bar, eta_bar
        if k + 1 < most:
            w, alpha = _normalize(multiply_transposed(u) - gamma[:, None] * w, of_w, k + 1)
            theta[k + 1], rho_bar, eta_bar = sin * alpha, -cos * alpha, sin * eta_bar
    return Batched(W, theta, rho, eta, screen.passes(theta, rho, eta, left))
