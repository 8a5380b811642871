"""Columns that are given beside X, with each category's indicator implied by a code."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._storage.group_sums import membership
from .._support import tuning
from .._support.numerics import Array, blocks

if TYPE_CHECKING:
    from scipy.sparse import csc_array


@dataclass(frozen=True)
class Design:
    """Stands for a (q, n) array Z, with a row for each quantity and for each category."""

    width: int  # q
    numeric: Array  # which rows of Z the quantities are
    numbers: Array  # (quantities, n)
    codes: Array  # (categorical columns, n): the rows of Z that hold a 1

    @property
    def n_rows(self) -> int:
        return int(self.numbers.shape[1])

    @cached_property
    def categories(self) -> Array:
        """Which rows of Z are indicators."""
        return np.delete(np.arange(self.width), self.numeric)

    @cached_property
    def indicators(self) -> csc_array:
        """Z without the quantities."""
        return membership(self.codes, self.width, np.ones((1, self.n_rows)))

    def of(self, rows: Array | slice) -> Design:
        return replace(self, numbers=self.numbers[:, rows], codes=self.codes[:, rows])

    def dense(self) -> Array:
        """For a few rows at a time."""
        Z = np.zeros((self.width, self.n_rows))
        Z[self.numeric], Z[self.codes, np.arange(self.n_rows)] = self.numbers, 1.0
        return Z

    def lines(self) -> Iterator[Array]:
        """The rows of Z, one by one."""
        numbers = dict(zip(self.numeric.tolist(), self.numbers, strict=True))
        for j in range(self.width):
            yield numbers[j] if j in numbers else 1.0 * (self.codes == j).any(axis=0)

    def stays_under(self, order: Array) -> bool:
        return all((part[:, order] == part).all() for part in (self.numbers, self.codes))

    def of_categories(self, G: Array, mean: Array) -> Array:
        """G (Z − mean), for the indicators alone."""
        at_mean = np.vecdot(G[..., self.categories], mean[..., self.categories])
        result: Array = G.take(self.codes, axis=-1).sum(axis=-2) - at_mean[..., None]
        return result

    def times(self, G: Array, mean: Array) -> Array:
        """G (Z − mean)"""
        result: Array = G[:, self.numeric] @ (self.numbers - mean[self.numeric, None])
        return result + self.of_categories(G, mean) if len(self.codes) else result


@dataclass(frozen=True)
class Coordinates:
    """Stands for the (n, r) array U = (Z − mean)ᵀ whiteningᵀ."""

    design: Design
    mean: Array
    whitening: Array

    def of(self, rows: Array | slice) -> Coordinates:
        return replace(self, design=self.design.of(rows))

    def __matmul__(self, A: Array) -> Array:
        return self.design.times(A.T @ self.whitening, self.mean).T

    def column_blocks(self) -> Iterator[tuple[slice, Array]]:
        for some in blocks(len(self.whitening), 16 * tuning.SCRATCH // (self.design.n_rows + 1)):
            yield some, self.design.times(self.whitening[some], self.mean).T

    def squares(self) -> Array:
        """Of each row's length."""
        return sum((np.vecdot(U, U) for _, U in self.column_blocks()), np.zeros(self.design.n_rows))
