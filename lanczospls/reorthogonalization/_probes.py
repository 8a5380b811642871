"""Telling whether a vector is orthogonal to a large basis, without reading the basis.

While one side of a bidiagonalization is kept orthogonal, the other stays nearly so by itself
(Simon & Zha 2000). A vector's product with a sum of the basis, taken with random signs, is about
as large as all its components along the basis together.
"""

import numpy as np

from .._support.numerics import Array

_LOSS = 5e-14  # of the whole basis: half of what the manual promises
_PROBES = 2  # one alone would too often be small by chance


class Probes:
    def __init__(self, length: int, capacity: int) -> None:
        self._sums, self._tolerance = np.zeros((_PROBES, length)), _LOSS / capacity**0.5
        self._signs = np.random.default_rng(0)

    def find_orthogonal(self, vector: Array, length: float) -> bool:
        return bool(np.abs(self._sums.dot(vector)).max() < self._tolerance * length)

    def add(self, unit: Array) -> None:
        for total, is_added in zip(self._sums, self._signs.random(_PROBES) < 0.5, strict=True):
            (np.add if is_added else np.subtract)(total, unit, total)
