"""A sparse matrix in tiles, whose pieces of both vectors fit in the second-level cache.

Tile (b, t) holds the entries of band b of the lines that lie in range t of the positions. Each
entry has two 16-bit coordinates within its tile, so one copy serves both products.
"""

from typing import Any

import numpy as np

from .compiler import inlined, kernel
from .simd import LANES, prefetch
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


@inlined
def _add_entry(entry: int, tile: Any, squared: bool) -> None:
    (out, targets, values, piece, sources), at = tile, np.uint64(entry)
    value = np.float64(values[at])
    out[targets[at]] += (value * value if squared else value) * piece[sources[at]]


@inlined
def _add_tile(tile: Any, start: int, stop: int, following: Any, squared: bool) -> None:
    """Meanwhile fetch the next tile's piece: read at random, each miss would stall the loop."""
    rest = stop - (stop - start) % LANES
    fetched, pace = 0, min(LANES, LANES * len(following) // max(1, rest - start) + 1)
    for first in range(start, rest, LANES):
        later = first + _AHEAD
        prefetch(tile[1], later), prefetch(tile[2], later), prefetch(tile[4], later)
        prefetch(following, fetched)
        fetched += pace
        for lane in range(LANES):
            _add_entry(first + lane, tile, squared)
    for entry in range(rest, stop):
        _add_entry(entry, tile, squared)


@parallel
def _multiply(task: int, to: Any, source: Any, spans: Any, values: Any, squared: bool) -> None:
    (out, out_bounds, targets), (vector, cuts, sources) = to, source
    mine = out[out_bounds[task] : out_bounds[task + 1]]
    mine[:] = 0.0
    for other in range(spans.shape[1]):
        tile = mine, targets, values, vector[cuts[other] :], sources
        start, stop = spans[task, other, 0], spans[task, other, 1]
        following = vector[cuts[other + 1] : cuts[min(other + 2, len(cuts) - 1)]]
        if squared:
            _add_tile(tile, start, stop, following, True)
        else:
            _add_tile(tile, start, stop, following, False)


@kernel
def multiply(board: Any, to: Any, source: Any, spans: Any, values: Any, squared: bool) -> None:
    """Either product. ``to`` and ``source`` are each (vector, its cuts, the entries' coordinates).

    ``spans[i, j]`` is the range of entries that lead from piece j of the source to piece i.
    """
    _multiply(board, len(spans), (to, source, spans, values, squared))
