"""Rows, columns or the transpose of a dask array, whose own indexing refuses SciPy's chunks."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import dask.array as da
import numpy as np
import scipy.sparse

from ..._support.numerics import Array
from ..sparse.formats import from_scipy
from .checksums import Chunk
from .graphs import Graph, array_from, new_name
from .internals import meta_of


def _cut_chunk(rows: Array | None, columns: Array | None, flip: bool, chunk: Chunk) -> Chunk:
    if scipy.sparse.issparse(chunk):
        chunk = from_scipy(chunk)  # SciPy's indexing checks no bounds
    chunk = chunk if rows is None else chunk[rows]
    chunk = chunk if columns is None else chunk[:, columns]
    return chunk.T if flip else chunk


def _shares(
    lengths: tuple[int, ...], chosen: Array | None
) -> Iterator[tuple[int, Array | None, int]]:
    """For each chunk that keeps any lines: its number, which of its lines, and how many."""
    start = 0
    for number, length in enumerate(lengths):
        if chosen is None:
            yield number, None, length
        else:
            low, high = np.searchsorted(chosen, [start, start + length]).tolist()
            if high > low:
                yield number, chosen[low:high] - start, high - low
        start += length


def cut_chunks(
    X: da.Array, rows: Array | None, columns: Array | None, flip: bool = False
) -> da.Array:
    """Both are increasing indices, or None for all."""
    name = new_name("cut")
    graph: Graph = {}
    bands, panels = list(_shares(X.chunks[0], rows)), list(_shares(X.chunks[1], columns))
    for i, (band, some_rows, _) in enumerate(bands):
        for j, (panel, some_columns, _) in enumerate(panels):
            key = (name, j, i) if flip else (name, i, j)
            graph[key] = (partial(_cut_chunk, some_rows, some_columns, flip), (X.name, band, panel))
    chunks = tuple(tuple(share[2] for share in shares) for shares in (bands, panels))
    return array_from(name, graph, chunks[::-1] if flip else chunks, meta_of(X), X)
