"""Gram-Schmidt against the rows of a basis, each thread on its own range of positions."""

from typing import Any

import numpy as np

from .compiler import inlined, kernel
from .lines import GROUP, add, dot, four, group
from .simd import LANES
from .tasks import parallel, share

_SHORTEST_RANGE = 1024


@inlined
def _as_matrix(basis: Any) -> Any:
    return basis, basis.shape[1], None, None, None


@parallel
def _measure(task: int, basis: Any, vector: Any, parts: Any) -> None:
    low, high = share(task, len(parts), len(vector), LANES)
    matrix, k = _as_matrix(basis), len(basis)
    for i in range(0, k, GROUP):
        products = dot(matrix, group(matrix, i, k), low, high, vector, None, False)
        for r in range(min(GROUP, k - i)):
            parts[task, i + r] = products[r]


@parallel
def _combine(task: int, n_tasks: int, basis: Any, factors: Any, vector: Any) -> None:
    low, high = share(task, n_tasks, len(vector), LANES)
    matrix, k = _as_matrix(basis), len(basis)
    # Backwards, because the rows that were measured last are the likeliest to be in cache.
    for i in range((k - 1) // GROUP * GROUP, -1, -GROUP):
        add(matrix, group(matrix, i, k), low, high, four(factors, i, k), vector, None, False)


@kernel
def project_out(board: Any, threads: int, basis: Any, vector: Any) -> Any:
    """Subtract from ``vector`` its components along the rows. Returns them, negated."""
    n_tasks = max(1, min(threads, len(vector) // _SHORTEST_RANGE))
    parts = np.empty((n_tasks, len(basis)))
    _measure(board, n_tasks, (basis, vector, parts))
    negated = np.zeros(len(basis))
    for task in range(n_tasks):
        for i in range(len(basis)):
            negated[i] -= parts[task, i]
    _combine(board, n_tasks, (n_tasks, basis, negated, vector))
    return negated
