"""Taking from each column what others explain of it, so that cross products lose no digits.

Collinear columns mostly share a few strong directions. As many *pivot* columns span those, so
subtracting them costs little beside the cross products. A column that then still follows from
those before it, as the last of some dummies or a well fitted response does, is *weak*, and loses
its regression on them. The coefficients come from a sample. They need not be right: whatever they
are, the step is undone in the factor, and `cholesky.factorize` checks the result.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._support import tuning
from .._support.numerics import Array, reciprocals

_RESOLVED = 1e-13  # of a sum of squares: cross products say nothing about a smaller share
_WEAK = 0.05  # the share of its sum of squares that is a weak column's own, at most
_CHANCE = 3  # a pivot must explain this many times as much of other columns as noise would
_NEAR_THE_FLOOR = 8  # times what all such pivots leave: the last ones gain too little
_SHRUNK = 0.1  # pivots that leave more of the columns are not worth subtracting


class Elimination(NamedTuple):
    """Z = A, less A[:, sources] @ forward in the columns ``targets``. ``back`` is to undo it."""

    sources: Array | slice
    targets: Array | slice
    forward: Array
    back: Array

    def apply(self, A: Array) -> None:
        for start in range(0, len(A), tuning.CACHED_PANEL_ROWS):
            part = A[start : start + tuning.CACHED_PANEL_ROWS]
            product = np.empty_like(part, shape=(len(part), self.forward.shape[1]))
            part[:, self.targets] -= np.matmul(part[:, self.sources], self.forward, product)

    def undo(self, Z: Array) -> None:
        Z[:, self.targets] += Z[:, self.sources] @ self.back

    def spread(self, squares: Array, coefficients: Array) -> Array:
        """The squared sizes of all the terms that go into each column."""
        result = squares.copy()
        result[self.targets] += squares[self.sources] @ coefficients**2
        return result


def _correlations(products: Array) -> tuple[Array, Array]:
    norms = np.sqrt(products.diagonal())
    inverse = reciprocals(norms)
    return products * inverse * inverse[:, None], norms


def _pivot(correlations: Array, p: int, n_rows: int | None) -> tuple[Array, Array]:
    """Cholesky with pivots among the p columns of X. Their places, and their rows of the factor."""
    left, rows = correlations.diagonal()[1 : p + 1].copy(), np.empty((p, len(correlations)))
    pivots: list[int] = []
    levels = [left.mean()]  # of the other columns' own shares, after each number of pivots
    for r in range(p if n_rows is None else min(p - 1, n_rows // 2)):
        j = int(left.argmax())
        row = correlations[j + 1] - rows[:r, j + 1].dot(rows[:r])
        if not min(left[j], row[j + 1]) > _RESOLVED:
            break
        row[pivots] = row[0] = 0.0
        rows[r] = row / row[j + 1] ** 0.5
        before = left.sum() - left[j]
        left -= rows[r, 1 : p + 1] ** 2
        if n_rows:
            if left.sum() > before * (1 - _CHANCE / (n_rows - r)):
                break
            levels.append(left.sum() / (p - r - 1) * n_rows / (n_rows - r - 1))
        pivots.append(j + 1)
    if n_rows:
        floor = max(min(levels), _RESOLVED)
        enough = np.argmax(np.array(levels) <= min(_NEAR_THE_FLOOR * floor, _SHRUNK))
        del pivots[enough:]  # all of them, if no level is that low
    return np.array(pivots, np.intp), rows[: len(pivots)]


def by_pivots(products: Array, p: int, n_rows: int | None) -> Elimination | None:
    """Pivoting keeps the coefficients small.

    Given the number of rows behind the products, it takes only the pivots that stand out.
    """
    correlations, norms = _correlations(products)
    sources, rows = _pivot(correlations, p, n_rows)
    if not len(sources):
        return None
    # A response need only shrink halfway, in digits. The last pivots would give it large terms.
    shares, places = rows[:, p + 1 :] ** 2, (np.arange(len(sources)), sources)
    before = 1 - shares.cumsum(axis=0) + shares
    rows[:, p + 1 :] *= before**2 > 1 - shares.sum(axis=0)
    back = rows / rows[places][:, None]
    triangle = back[:, sources]
    back[places] = 0.0
    units = norms / norms[sources, None]
    return Elimination(sources, slice(None), np.linalg.solve(triangle, back) * units, back * units)


def of_weak_columns(products: Array) -> Elimination | None:
    correlations, norms = _correlations(products)
    np.fill_diagonal(correlations, 1 + _RESOLVED)
    try:
        triangle = np.linalg.cholesky(correlations).T
    except np.linalg.LinAlgError:
        return None
    weak = np.flatnonzero(triangle.diagonal() ** 2 < _WEAK)
    if not len(weak):
        return None
    above = np.triu(triangle, 1)[:, weak]
    forward = np.linalg.solve(triangle, above)
    back = np.linalg.solve(np.eye(len(weak)) - forward[weak].T, forward.T).T
    units = norms[weak] * reciprocals(norms)[:, None]
    units[0] = 0.0  # the means are no part of it
    return Elimination(slice(None), weak, forward * units, back * units)
