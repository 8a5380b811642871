"""One reading a sweep for wide data that is stored by columns.

Columns can fuse the two products only in the other order: g = Xᵀs, then X times a vector made
from g. In a bidiagonalization the next weight is a multiple of q = g − ‖s‖²w, less traces of the
earlier weights. So each reading also computes X q, and the next X w is a combination of products
that are already known. The combination is checked, and where it misses X is simply read again.
"""

from __future__ import annotations

import numpy as np

from .._storage.contract import Offset, Products, Sweeper
from .._support.numerics import EPS, Array, norm, reciprocals
from .standardized import Standardized

_MISMATCH = 8 * EPS  # no worse than the rounding of a product
_LARGEST_TRACE = 0.01  # so that the errors of earlier products die out


class Lookahead:
    """Works on w = v/factor, in which the weights are orthonormal."""

    def __init__(self, X: Standardized, by_columns: Sweeper, most: int) -> None:
        self._count_pass, self._matrix = X.matrix.count, X.matrix.afresh()
        self._by_columns, shape, factor, mean = by_columns, X.shape, X.factor, X.offset
        self._factor = np.ones(shape[1]) if factor is None else factor
        self._inverse = reciprocals(self._factor)
        self._mean = np.zeros(shape[1]) if mean is None else mean * self._factor
        self._most, self._count = most, 0
        self._weights, self._products = np.empty((0, shape[1])), np.empty((0, shape[0]))
        self._guess: tuple[Array, Array] | None = None  # q and X q

    def _known_product(self, w: Array) -> Array | None:
        if self._guess is None:
            return None
        (q, product), W = self._guess, self._weights[: self._count]
        along = w.dot(q)
        if not abs(along) > norm(q) / 2:
            return None
        rest = w - q / along
        traces = W.dot(rest)
        if norm(traces) > _LARGEST_TRACE or norm(rest - traces.dot(W)) > _MISMATCH:
            return None
        return product / along + traces.dot(self._products[: self._count])

    def _remember(self, w: Array, z: Array) -> None:
        if self._count == len(self._weights):
            more = ((0, max(1, min(self._count + 32, self._most - self._count))), (0, 0))
            self._weights, self._products = (
                np.pad(self._weights, more),
                np.pad(self._products, more),
            )
        self._weights[self._count], self._products[self._count] = w, z
        self._count += 1

    def sweep(self, v: Array, offset: Offset, root_weight: Array | None, shift: Array) -> Products:
        self._count_pass()  # one for each sweep, so that the count does not depend on the layout
        w, root = v * self._inverse, 1.0 if root_weight is None else root_weight
        z = self._known_product(w)
        if z is None:
            z = self._matrix.multiply(v) - (offset or 0.0)
        self._remember(w, z)
        s = root * z - shift
        # A power of two keeps X Xᵀs in range, and changes no digit.
        length = norm(s)
        unit = 2.0 ** -np.frexp(length)[1]
        u = root * s * unit
        q_shift = (length * unit * length) * w + self._mean * u.sum()
        g, q, product = self._by_columns(u, None, self._factor, q_shift)
        self._guess = q, product - q.dot(self._mean)
        return z, s, g / unit


def looking_ahead(X: Standardized, most: int) -> Standardized:
    """X for one bidiagonalization of up to ``most`` steps."""
    entries = X.matrix.entries
    if entries is None or entries.column_sweep is None:
        return X
    sweep = Lookahead(X, entries.column_sweep, most).sweep
    return Standardized(X.matrix, X.root_weight, X.offset, X.factor, sweep)
