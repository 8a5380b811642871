"""Matrices that share their rows: the parts of a data frame, or a band of dask chunks."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._numerics import Array
from .matrix import Matrix, NotFinite
from .moments import Moments


class SideBySide(Matrix):
    """``parts[i]`` holds the columns ``columns[i]`` of the whole."""

    def __init__(self, parts: list[Matrix], columns: list[Array]) -> None:
        self.parts, self.columns, self.team = parts, columns, parts[0].team
        self.shape = (parts[0].shape[0], sum(map(len, columns)))
        self.rounding = np.empty(self.shape[1])
        for part, indices in self._each():
            self.rounding[indices] = part.rounding
        self.is_dense = all(part.is_dense for part in parts)
        self.is_compiled = any(part.is_compiled for part in parts)
        self.kind = next((part for part in parts if not part.is_dense), parts[0]).kind

    @property
    def longest_sum(self) -> int:  # type: ignore[override]
        return max(part.longest_sum for part in self.parts)

    def _each(self) -> Iterator[tuple[Matrix, Array]]:
        return zip(self.parts, self.columns, strict=True)

    def centered(self, center: Array | None) -> Matrix:
        view = copy.copy(self)
        view.center = center
        view.parts = [a.centered(None if center is None else center[j]) for a, j in self._each()]
        return view

    def expect_sweeps(self, count: int, width: int = 1) -> None:
        for part in self.parts:
            part.expect_sweeps(count, width)

    def multiply(self, V: Array) -> Array:
        product: Any = sum(part.multiply(V[..., columns]) for part, columns in self._each())
        return product

    def multiply_squares(self, v: Array) -> Array:
        return np.sum([part.multiply_squares(v[columns]) for part, columns in self._each()], axis=0)

    def multiply_transposed(self, U: Array) -> Array:
        product = np.empty((*U.shape[:-1], self.shape[1]))
        for part, columns in self._each():
            product[..., columns] = part.multiply_transposed(U)
        return product

    def moments(self, weights: Array, weighted_y: Array) -> Moments:
        try:
            moments = [part.moments(weights, weighted_y) for part in self.parts]
        except NotFinite:
            self.check_finite()
            raise
        return Moments.side_by_side(moments, self.columns)

    def check_finite(self) -> None:
        for part, columns in self._each():
            try:
                part.check_finite()
            except NotFinite as error:
                row, column, value = error.args
                raise NotFinite(row, int(columns[column]), value) from None

    def row_blocks(self, n_rows: int) -> Iterator[tuple[slice, Array]]:
        for pieces in zip(*(part.row_blocks(n_rows) for part in self.parts), strict=True):
            block = np.empty((len(pieces[0][1]), self.shape[1]))
            for (_, piece), columns in zip(pieces, self.columns, strict=True):
                block[:, columns] = piece
            yield pieces[0][0], block
