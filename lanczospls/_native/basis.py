"""Gram-Schmidt and sums of vectors, each thread on its own range of positions."""

import numpy as np

from .._support.numerics import EPS, Array
from .compiler import inlined, kernel
from .lines import GROUP, Dense, add, dot, four, group
from .simd import LANES, load, splat, store
from .tasks import parallel, share

_SHORTEST_RANGE = 1024  # positions of a basis that repay handing a task to another thread
_SHORTEST_SUM = 8192  # the same for a sum of two vectors, which does less at each
_LONGEST_CARRIED = 2048  # positions of a row that stay in cache from one reflection to the next


@inlined
def _as_matrix(basis: Array) -> Dense:
    return basis, basis.shape[1], None, None, None


@parallel
def _measure(task: int, basis: Array, vector: Array, parts: Array) -> None:
    low, high = share(task, len(parts), len(vector), LANES)
    matrix, k = _as_matrix(basis), len(basis)
    for i in range(0, k, GROUP):
        products = dot(matrix, group(matrix, i, k), low, high, vector, None, False)
        for r in range(min(GROUP, k - i)):
            parts[task, i + r] = products[r]
    itself = (vector, 0, None, None, None)
    parts[task, k] = dot(itself, group(itself, 0, 1), low, high, vector, None, False)[0]


@parallel
def _subtract(task: int, n_tasks: int, basis: Array, factors: Array, vector: Array) -> None:
    low, high = share(task, n_tasks, len(vector), LANES)
    matrix, k = _as_matrix(basis), len(basis)
    # Backwards, because the rows that were measured last are the likeliest to be in cache.
    for i in range((k - 1) // GROUP * GROUP, -1, -GROUP):
        u = four(factors, i, k)
        if u[0] != 0 or u[1] != 0 or u[2] != 0 or u[3] != 0:
            minus = -u[0], -u[1], -u[2], -u[3]
            add(matrix, group(matrix, i, k), low, high, minus, vector, None, False)


@kernel
def project_out(board: Array, threads: int, basis: Array, vector: Array) -> Array:
    """Subtract from ``vector`` its components along the rows, and return them.

    Those under one rounding error of its length are left: the vector could not be stored any more
    orthogonal, and they are most, so the second reading of the basis is mostly saved.
    """
    n_tasks, k = max(1, min(threads, len(vector) // _SHORTEST_RANGE)), len(basis)
    parts = np.empty((n_tasks, k + 1))
    _measure(board, n_tasks, (basis, vector, parts))
    components = parts[0]
    for task in range(1, n_tasks):
        for i in range(k + 1):
            components[i] += parts[task, i]
    negligible = EPS * np.sqrt(components[k]) if components[k] < np.inf else 0.0
    for i in range(k):
        if abs(components[i]) < negligible:
            components[i] = 0.0
    _subtract(board, n_tasks, (n_tasks, basis, components, vector))
    return components[:k]


@parallel
def _combine(task: int, n_tasks: int, a: float, x: Array, b: float, y: Array, out: Array) -> None:
    low, high = share(task, n_tasks, len(out), LANES)
    rest = high - (high - low) % LANES
    for j in range(low, rest, LANES):
        store(out, j, splat(a) * load(x, j) + splat(b) * load(y, j))
    for j in range(rest, high):
        out[j] = a * x[j] + b * y[j]


@kernel
def combine(board: Array, threads: int, a: float, x: Array, b: float, y: Array, out: Array) -> None:
    """out = a x + b y, for contiguous vectors."""
    n_tasks = max(1, min(threads, len(out) // _SHORTEST_SUM))
    _combine(board, n_tasks, (n_tasks, a, x, b, y, out))


@parallel
def _reflect(task: int, n_tasks: int, rows: Array, cosines: Array, sines: Array) -> None:
    first, last = share(task, n_tasks, rows.shape[1], LANES)
    for low in range(first, last, _LONGEST_CARRIED):
        high = min(low + _LONGEST_CARRIED, last)
        for i in range(len(cosines)):
            x, y, cos, sin = rows[i, low:high], rows[i + 1, low:high], cosines[i], sines[i]
            for j in range(len(x)):
                x[j], y[j] = cos * x[j] + sin * y[j], sin * x[j] - cos * y[j]


@kernel
def reflect(board: Array, threads: int, rows: Array, cosines: Array, sines: Array) -> None:
    """`vectors.reflect`, in one reading of the rows."""
    _reflect(board, threads, (threads, rows, cosines, sines))
