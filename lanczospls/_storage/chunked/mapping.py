"""A function of each row, as a lazy array."""

from __future__ import annotations

from functools import partial

import dask.array as da
import numpy as np

from ..._native.team import Team
from ..._support.numerics import Array
from ..contract import RowFunction
from .checksums import ChecksumLog, Chunk, ChunkChecksum, check_unchanged, checksum_of
from .graphs import Graph, array_from, constant, keys_of, new_name, optimized_graph
from .internals import meta_of
from .pieces import on_chunks
from .places import Place, places
from .schedulers import Job, Scheduler


def _apply(
    place: Place,
    expected: ChunkChecksum | None,
    function: RowFunction,
    fill: Array | None,
    chunk: Chunk,
) -> Array:
    if 0 in chunk.shape:
        return np.zeros((chunk.shape[0], function.width))
    values = on_chunks(function, [chunk], [place], Team(1), fill)
    if expected is not None:
        check_unchanged(place, expected, checksum_of(chunk))
    return values


def mapped(
    array: da.Array, function: RowFunction, fill: Array | None, checksum_log: ChecksumLog
) -> da.Array:
    source, means, part, name = map(new_name, ("model", "means", "part", "rows"))
    grid, keys = places(array), iter(keys_of(array))
    layer: Graph = {means: constant(fill)}
    for j, place in enumerate(grid[0]):
        columns = np.arange(place.columns.start, place.columns.stop)
        layer[source, j] = constant(function.columns(columns))
    for i, band in enumerate(grid):
        for j, place in enumerate(band):
            task = partial(_apply, place, checksum_log.expected(place))
            layer[part, i, j] = (task, (source, j), means, next(keys))
        layer[name, i, 0] = (sum, [(part, i, j) for j in range(len(band))])
    return array_from(name, layer, (array.chunks[0], (function.width,)), np.empty((0, 0)), array)


def computed_now(rows: da.Array, scheduler: Scheduler) -> da.Array:
    """The same array, but with its values in place of the tasks that make them."""
    blocks, _ = scheduler.run(Job(optimized_graph([rows]), keys_of(rows)))
    name = new_name("rows")
    layer: Graph = {(name, i, 0): block for i, block in enumerate(blocks)}
    return array_from(name, layer, rows.chunks, meta_of(rows))
