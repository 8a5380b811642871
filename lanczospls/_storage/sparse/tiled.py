"""A copy of a sparse matrix for products with vectors that are too long for the cache."""

import numpy as np

from ..._support.numerics import Array, kernel_input
from .compressed import Compressed
from .kernels import tiles


class Tiled:
    """Offers `Compressed`'s two products."""

    def __init__(self, source: Compressed) -> None:
        self.team, values = source.team, source.arrays[2]
        # The source's cuts balance the work; these keep the coordinates within 16 bits.
        self._bands = np.union1d(source.bounds, np.arange(0, source.n_lines, tiles.SIDE))
        self._ranges = np.append(np.arange(0, source.length, tiles.SIDE), source.length)
        counts = np.zeros((len(self._bands) - 1, len(self._ranges) - 1), dtype=np.int64)
        self.team.run(tiles.count, self._bands, source.arrays, counts)
        stops = counts.cumsum().reshape(counts.shape)
        self._spans = np.stack([stops - counts, stops], axis=-1)
        self._spans_across = np.ascontiguousarray(self._spans.transpose(1, 0, 2))
        self._lines, self._positions = np.empty((2, len(values)), dtype=np.uint16)
        self._values = np.empty(len(values), dtype=values.dtype)
        tiled = (self._lines, self._positions, self._values)
        self.team.run(tiles.fill, self._bands, source.arrays, stops - counts, tiled)

    def _multiply(self, V: Array, squared: bool, across: bool) -> Array:
        lines, positions = (self._bands, self._lines), (self._ranges, self._positions)
        if across:
            to, source, spans = positions, lines, self._spans_across
        else:
            to, source, spans = lines, positions, self._spans
        out = np.empty((*V.shape[:-1], to[0][-1]))
        for v, result in zip(np.atleast_2d(V), np.atleast_2d(out), strict=True):
            given = (kernel_input(v), *source)
            self.team.run(tiles.multiply, (result, *to), given, spans, self._values, squared)
        return out

    def dot(self, V: Array, squared: bool = False) -> Array:
        return self._multiply(V, squared, across=False)

    def add(self, U: Array, squared: bool = False) -> Array:
        return self._multiply(U, squared, across=True)
