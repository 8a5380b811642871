"""Rows, columns or the transpose of any X. What is on disk stays there, and sparse stays sparse."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._storage.containers.arrays import comes_from
from ..._storage.wrap import is_lazy, store_as_dask
from ..._support.numerics import Array
from ..._support.types import DaskArray
from ..dataset import Contents, Values
from ..limits import MOST_IN_MEMORY


class _Mapped:
    """A memory map without ``copy``, which dask would call on it."""

    def __init__(self, array: Array) -> None:
        self._array, self.shape, self.dtype, self.ndim = array, array.shape, array.dtype, array.ndim

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        return np.array(self._array[key])


def _chunked(X: Any) -> DaskArray:
    if comes_from(X, "dask"):
        return X
    if comes_from(X, "anndata"):
        return store_as_dask(X.group)
    return store_as_dask(_Mapped(X) if isinstance(X, np.memmap) else X)


def _cut_block(block: Any, rows: Array | None, columns: Array | None, flip: bool) -> Any:
    if hasattr(block, "tocsr") and block.format not in ("csr", "csc"):
        block = block.tocsr()
    if rows is not None:
        block = block[rows]
    if columns is not None:
        block = block[:, columns]
    return block.T if flip else block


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


def _cut_lazily(X: DaskArray, rows: Array | None, columns: Array | None, flip: bool) -> DaskArray:
    """Chunk by chunk, because dask's own indexing does not take SciPy's sparse chunks."""
    from ..._storage.chunked.graphs import Graph, array_from, new_name
    from ..._storage.chunked.internals import meta_of

    name = new_name("cut")
    graph: Graph = {}
    bands, panels = list(_shares(X.chunks[0], rows)), list(_shares(X.chunks[1], columns))
    for i, (band, some_rows, _) in enumerate(bands):
        for j, (panel, some_columns, _) in enumerate(panels):
            key = (name, j, i) if flip else (name, i, j)
            graph[key] = (_cut_block, (X.name, band, panel), some_rows, some_columns, flip)
    chunks = tuple(tuple(share[2] for share in shares) for shares in (bands, panels))
    return array_from(name, graph, chunks[::-1] if flip else chunks, meta_of(X), X)


def cut(X: Values, rows: Array | None = None, columns: Array | None = None) -> Values:
    """Both are increasing indices."""
    if is_lazy(X) or (isinstance(X, np.memmap) and X.nbytes > MOST_IN_MEMORY):
        return _cut_lazily(_chunked(X), rows, columns, False)
    return _cut_block(X, rows, columns, False)


def transposed(X: Values) -> Values:
    if is_lazy(X):
        return _cut_lazily(_chunked(X), None, None, True)
    return _cut_block(X, None, None, True)


def keep_rows(contents: Contents, mask: Array) -> None:
    if not mask.any():
        raise ValueError("it has no rows of data.")
    rows = np.flatnonzero(mask)
    contents.kept = contents.numbers()[rows] - 1
    contents.X = cut(contents.X, rows)
    contents.targets = [column.take(rows) for column in contents.targets]
    contents.covariates = [column.take(rows) for column in contents.covariates]
    if contents.groups is not None:
        contents.groups = contents.groups.take(rows)
    if contents.ids is not None:
        contents.ids = [contents.ids[i] for i in rows]
