"""Gram-Schmidt, each thread on its own range of positions."""

import numpy as np

from .._support.numerics import EPS, Array
from .compiler import inlined, kernel
from .lines import GROUP, Dense, add, dot, four, group
from .simd import LANES
from .tasks import parallel, share

_SHORTEST_RANGE = 1024  # positions of a basis that repay handing a task to another thread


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
