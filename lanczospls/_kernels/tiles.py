"""A sparse matrix in tiles, whose pieces of both vectors fit in the second-level cache.

Tile (b, t) holds the entries of band b of the lines that lie in range t of the positions. Each
entry has two 16-bit coordinates within its tile, so one copy serves both products.
"""

from typing import Any

import numpy as np

from .compiler import kernel
from .simd import prefetch
from .tasks import parallel

SIDE_BITS = 15
SIDE = 1 << SIDE_BITS
_AHEAD = 512  # entries


@parallel
def _count(band: int, bounds: Any, matrix: Any, counts: Any) -> None:
    mine = counts[band]
    for index in matrix[1][matrix[0][bounds[band]] : matrix[0][bounds[band + 1]]]:
        mine[np.int64(index) >> SIDE_BITS] += 1


@kernel
def count(board: Any, bounds: Any, matrix: Any, counts: Any) -> None:
    """Add up the entries of each tile in zeroed ``counts``."""
    _count(board, len(counts), (bounds, matrix, counts))


@parallel
def _fill(band: int, bounds: Any, matrix: Any, cursors: Any, tiled: Any) -> None:
    (pointers, indices, values), (lines, positions, copies) = matrix, tiled
    mine = cursors[band]
    for line in range(bounds[band], bounds[band + 1]):
        for entry in range(np.uint64(pointers[line]), np.uint64(pointers[line + 1])):
            index = np.int64(indices[entry])
            tile = np.uint64(index >> SIDE_BITS)
            target = np.uint64(mine[tile])
            mine[tile] += 1
            lines[target], positions[target] = line - bounds[band], index & (SIDE - 1)
            copies[target] = values[entry]


@kernel
def fill(board: Any, bounds: Any, matrix: Any, cursors: Any, tiled: Any) -> None:
    """Copy the entries to their tiles, which begin at ``cursors``."""
    _fill(board, len(cursors), (bounds, matrix, cursors, tiled))


@parallel
def _multiply(task: int, to: Any, source: Any, spans: Any, values: Any, squared: bool) -> None:
    (out, out_bounds, targets), (vector, vector_bounds, sources) = to, source
    mine = out[out_bounds[task] : out_bounds[task + 1]]
    mine[:] = 0.0
    for other in range(spans.shape[1]):
        piece = vector[vector_bounds[other] :]
        for entry in range(np.uint64(spans[task, other, 0]), np.uint64(spans[task, other, 1])):
            if entry & np.uint64(7) == 0:
                later = np.int64(entry) + _AHEAD
                prefetch(values, later), prefetch(targets, later), prefetch(sources, later)
            value = np.float64(values[entry])
            mine[targets[entry]] += (value * value if squared else value) * piece[sources[entry]]


@kernel
def multiply(board: Any, to: Any, source: Any, spans: Any, values: Any, squared: bool) -> None:
    """Either product. ``to`` and ``source`` are each (vector, its cuts, the entries' coordinates).

    ``spans[i, j]`` is the range of entries that lead from piece j of the source to piece i.
    """
    _multiply(board, len(spans), (to, source, spans, values, squared))
