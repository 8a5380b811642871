"""Storage for vectors that arrive one at a time."""

import numpy as np

from .._support import tuning
from .._support.numerics import Array


class Stack:
    """Vectors of one length as the rows of one array, which grows when it must."""

    def __init__(self, length: int, capacity: int, keep: bool = True) -> None:
        self.length, self.capacity, self.keep = length, capacity, keep
        self.count = 0
        self._array = np.empty((0, length))

    @property
    def rows(self) -> Array:
        return self._array[: self.count]

    def new_row(self) -> Array:
        """Room for one more vector. A stack that does not keep them only counts."""
        index = self.count
        self.count = index + 1
        if not self.keep:
            return np.empty(self.length)
        if index >= len(self._array):
            wanted = max(
                2 * len(self._array),
                min(tuning.FIRST_BASIS_ROWS, tuning.FIRST_BASIS_ELEMENTS // self.length),
            )
            grown = np.empty((max(self.count, min(wanted, self.capacity)), self.length))
            if index:
                grown[: len(self._array)] = self._array
            self._array = grown
        return self._array[index]

    def push(self, vector: Array, factor: float = 1.0) -> Array:
        """Add ``factor * vector``, and return it."""
        return np.multiply(vector, factor, self.new_row())

    def take(self, count: int) -> Array:
        """The first rows, to be held for long: without much unused room behind them."""
        rows = self._array[:count]
        return rows if 2 * (count + 1) > len(self._array) else rows.copy()
