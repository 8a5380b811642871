"""A copy of a sparse matrix that fits in the cache, where arithmetic limits a product."""

import numpy as np

from ..._native.simd import LANES
from ..._support.numerics import Array, kernel_input
from .compressed import Compressed, balance, index_type
from .kernels import slices

_SLICE_COST = 4 * LANES  # what starting a slice costs, in entries


class Sliced:
    """Offers `Compressed.dot`."""

    def __init__(self, source: Compressed, dtype: np.dtype[np.generic]) -> None:
        self.team, pointers = source.team, source.arrays[0]
        lengths = np.diff(pointers)
        # The narrowest type, because NumPy sorts 16 bits or fewer in linear time.
        order = np.argsort(lengths.astype(np.min_scalar_type(lengths.max())), kind="stable")[::-1]
        self._places = np.empty(len(order), dtype=np.uint32)
        self._places[order] = np.arange(len(order))
        starts = np.append(0, LANES * np.cumsum(lengths[order[::LANES]], dtype=np.int64))
        self._bounds = balance(
            starts + _SLICE_COST * np.arange(len(starts)), len(source.bounds) - 1
        )
        indices = np.zeros(starts[-1], dtype=index_type(source.length))
        self._arrays = starts, indices, np.zeros(starts[-1], dtype=dtype)
        self.team.run(slices.fill, self._bounds, source.arrays, order.copy(), self._arrays)

    def dot(self, V: Array, squared: bool = False) -> Array:
        out = np.empty((*V.shape[:-1], len(self._places)))
        matrix = self.team.size, self._bounds, self._arrays, self._places
        for v, result in zip(np.atleast_2d(V), np.atleast_2d(out), strict=True):
            self.team.run(slices.dot_lines, *matrix, kernel_input(v), squared, result)
        return out
