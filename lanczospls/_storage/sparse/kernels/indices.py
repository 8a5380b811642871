"""Loops over a compressed matrix's indices: finding duplicates, and transposing."""

import numpy as np

from ...._native.compiler import kernel
from ...._native.simd import LANES
from ...._native.tasks import parallel
from ...._support.numerics import Array
from .products import Sparse


@kernel
def has_duplicates(pointers: Array, indices: Array, length: int) -> bool:
    """Whether any line holds an index twice. The indices need not be sorted."""
    last_line = np.zeros(length, dtype=np.int64)
    for line in range(len(pointers) - 1):
        for index in indices[pointers[line] : pointers[line + 1]]:
            if last_line[index] == line + 1:
                return True
            last_line[index] = line + 1
    return False


@parallel
def _count(task: int, bounds: Array, pointers: Array, indices: Array, counts: Array) -> None:
    mine = counts[task]
    for index in indices[pointers[bounds[task]] : pointers[bounds[task + 1]]]:
        mine[index] += 1


@kernel
def plan_transpose(
    board: Array, bounds: Array, matrix: Sparse, cursors: Array, pointers: Array
) -> None:
    """Fill in the transpose's pointers, and in zeroed ``cursors`` where each task starts writing.

    Lines are padded to whole vectors: most columns of a count matrix are short, and a ragged
    end costs each a mispredicted branch.
    """
    _count(board, len(cursors), (bounds, matrix[0], matrix[1], cursors))
    position = 0
    for line in range(cursors.shape[1]):
        pointers[line] = position
        for task in range(len(cursors)):
            cursors[task, line], position = position, position + cursors[task, line]
        position = (position + LANES - 1) // LANES * LANES
    pointers[-1] = position


@parallel
def _move(
    task: int, bounds: Array, matrix: Sparse, cursors: Array, indices: Array, values: Array
) -> None:
    mine = cursors[task]
    for line in range(bounds[task], bounds[task + 1]):
        for entry in range(np.uint64(matrix[0][line]), np.uint64(matrix[0][line + 1])):
            index = matrix[1][entry]
            target = np.uint64(mine[index])
            mine[index] += 1
            indices[target], values[target] = line, matrix[2][entry]


@kernel
def transpose(
    board: Array, bounds: Array, matrix: Sparse, cursors: Array, indices: Array, values: Array
) -> None:
    """Copy the entries into zeroed ``indices`` and ``values``, as planned."""
    _move(board, len(cursors), (bounds, matrix, cursors, indices, values))
