"""A sparse matrix in tiles, whose pieces of both vectors fit in the second-level cache.

Tile (b, t) holds the entries of band b of the lines that lie in range t of the positions. Each
entry has two 16-bit coordinates within its tile, so one copy serves both products.
"""

from typing import TypeAlias

import numpy as np

from ...._native.compiler import inlined, kernel
from ...._native.simd import LANES, prefetch
from ...._native.tasks import parallel
from ...._support.numerics import Array
from .products import Sparse

End: TypeAlias = tuple[Array, Array, Array]  # a vector, its cuts, and the entries' coordinates
Tile: TypeAlias = tuple[Array, Array, Array, Array, Array]  # see `_add_entry`

SIDE_BITS = 15  # a piece of a vector takes 256 kB
SIDE = 1 << SIDE_BITS
_AHEAD = 512  # entries to prefetch: about as many as are worked through while memory answers


@parallel
def _count(band: int, bounds: Array, matrix: Sparse, counts: Array) -> None:
    mine = counts[band]
    for index in matrix[1][matrix[0][bounds[band]] : matrix[0][bounds[band + 1]]]:
        mine[np.int64(index) >> SIDE_BITS] += 1


@kernel
def count(board: Array, bounds: Array, matrix: Sparse, counts: Array) -> None:
    """Add up the entries of each tile in zeroed ``counts``."""
    _count(board, len(counts), (bounds, matrix, counts))


@parallel
def _fill(band: int, bounds: Array, matrix: Sparse, cursors: Array, tiled: Sparse) -> None:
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
def fill(board: Array, bounds: Array, matrix: Sparse, cursors: Array, tiled: Sparse) -> None:
    """Copy the entries to their tiles, which begin at ``cursors``."""
    _fill(board, len(cursors), (bounds, matrix, cursors, tiled))


@inlined
def _add_entry(entry: int, tile: Tile, squared: bool) -> None:
    (out, targets, values, piece, sources), at = tile, np.uint64(entry)
    value = np.float64(values[at])
    out[targets[at]] += (value * value if squared else value) * piece[sources[at]]


@inlined
def _add_tile(tile: Tile, start: int, stop: int, following: Array, squared: bool) -> None:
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
def _multiply(task: int, to: End, source: End, spans: Array, values: Array, squared: bool) -> None:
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
def multiply(
    board: Array, to: End, source: End, spans: Array, values: Array, squared: bool
) -> None:
    """Either product. ``spans[i, j]`` holds the entries that lead from piece j to piece i."""
    _multiply(board, len(spans), (to, source, spans, values, squared))
