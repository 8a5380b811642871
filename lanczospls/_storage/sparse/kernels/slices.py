"""A sparse matrix in slices of eight lines, whose entries alternate: a lane works on each line.

Lines are sorted by length, so a slice needs little padding, and no line ends in a mispredicted
branch or a sum across lanes. This is the SELL format of Kreutzer et al. 2014.
"""

import numpy as np

from ...._native.compiler import kernel
from ...._native.simd import LANES, fma, gather, load, prefetch, splat, store
from ...._native.tasks import parallel, share
from ...._support.numerics import Array
from .products import Sparse

_AHEAD = 512  # entries to prefetch: about as many as are worked through while memory answers
_RUN = 32 * LANES  # entries summed apart: one running sum for a long line would lose a digit


@parallel
def _fill(task: int, bounds: Array, matrix: Sparse, order: Array, sliced: Sparse) -> None:
    (pointers, indices, values), (starts, new_indices, new_values) = matrix, sliced
    for place in range(LANES * bounds[task], min(LANES * bounds[task + 1], len(order))):
        line, target = order[place], np.uint64(starts[place // LANES] + place % LANES)
        for entry in range(np.uint64(pointers[line]), np.uint64(pointers[line + 1])):
            new_indices[target], new_values[target] = indices[entry], values[entry]
            target += np.uint64(LANES)


@kernel
def fill(board: Array, bounds: Array, matrix: Sparse, order: Array, sliced: Sparse) -> None:
    """Copy the lines, taken in ``order``, into the zeroed slices."""
    _fill(board, len(bounds) - 1, (bounds, matrix, order, sliced))


@parallel
def _dot(task: int, bounds: Array, sliced: Sparse, v: Array, squared: bool, sums: Array) -> None:
    starts, indices, values = sliced
    for number in range(bounds[task], bounds[task + 1]):
        lanes, stop = splat(0.0), starts[number + 1]
        for first in range(starts[number], stop, _RUN):
            run = splat(0.0)
            for entry in range(first, min(first + _RUN, stop), LANES):
                prefetch(indices, entry + _AHEAD), prefetch(values, entry + _AHEAD)
                x = load(values, entry)
                run = fma(x * x if squared else x, gather(v, indices, entry), run)
            lanes = lanes + run
        store(sums, number * LANES, lanes)


@parallel
def _unsort(task: int, n_tasks: int, sums: Array, places: Array, out: Array) -> None:
    start, stop = share(task, n_tasks, len(out), LANES)
    for line in range(np.uint64(start), np.uint64(stop)):
        out[line] = sums[places[line]]


@kernel
def dot_lines(
    board: Array,
    threads: int,
    bounds: Array,
    sliced: Sparse,
    places: Array,
    v: Array,
    squared: bool,
    out: Array,
) -> None:
    """Each line, or its square, times v. ``places`` says where each stands in the order."""
    sums = np.empty(LANES * (len(sliced[0]) - 1))
    _dot(board, len(bounds) - 1, (bounds, sliced, v, squared, sums))
    _unsort(board, threads, (threads, sums, places, out))
