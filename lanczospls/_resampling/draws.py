"""Which rows each permutation and each resample takes.

A draw depends on the seed and its number alone, so it can be made again instead of being kept.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._inputs.values import plain_array
from .._support.checks import positive_integer
from .._support.numerics import Array
from .splits import in_order_of_appearance

Draw: TypeAlias = Callable[[np.random.Generator], Array]


class Draws(NamedTuple):
    size: int
    rows: Callable[[int], Array]  # of each number


def seeded(count: object, name: str, seed: object, draw: Draw) -> Draws:
    size = positive_integer(count, name)
    if isinstance(seed, np.random.Generator):
        seed = seed.integers(2**63)
    if seed is not None and not (isinstance(seed, numbers.Integral) and int(seed) >= 0):
        raise TypeError(f"seed must be a whole number from 0, a Generator or None, not {seed!r}.")
    entropy = np.random.SeedSequence(None if seed is None else int(seed)).entropy

    def rows(number: int) -> Array:
        return draw(np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=[number])))

    return Draws(size, rows)


def listed(given: object, name: str, n: int, are_orders: bool) -> Draws:
    table = plain_array(given, name)
    is_whole = table.ndim == 2 and table.size > 0 and (table.shape[1] == n or not are_orders)
    if not is_whole or table.dtype.kind not in "iu":
        raise ValueError(
            f"{name} must be a count, or integers with one row of {n} indices for each, not "
            f"{table.dtype} with shape {table.shape}."
        )
    if table.min() < 0 or table.max() >= n:
        raise ValueError(f"{name} has an index out of range: X's rows are 0 to {n - 1}.")
    for number, row in enumerate(table if are_orders else ()):
        if np.bincount(row.astype(np.intp)).max() > 1:
            raise ValueError(f"Row {number} of {name} repeats an index. List each row of X once.")
    return Draws(len(table), lambda number: table[number].astype(np.intp))


def members(groups: Array | None, weights: Array | None, n: int) -> tuple[Array, Array, Array]:
    """The rows with weight, group after group; where each group starts; and its size."""
    rows = np.arange(n) if weights is None else np.flatnonzero(weights)
    if groups is None:
        return rows, np.arange(len(rows)), np.ones(len(rows), np.intp)
    codes = in_order_of_appearance(groups[rows])
    sizes = np.bincount(codes)
    if len(sizes) < 2:
        raise ValueError("groups has only one label, so nothing can move. Leave it out.")
    return rows[codes.argsort(kind="stable")], sizes.cumsum() - sizes, sizes


def varies_within(values: Array, rows: Array, starts: Array, sizes: Array) -> bool:
    """Whether any group, as `members` gives them, has rows with different values."""
    return bool((values[..., rows] != values[..., rows[starts].repeat(sizes)]).any())


def resampler(groups: Array | None, weights: Array | None, n: int) -> Draw:
    """Draws as many rows, or groups, as there are, with replacement."""
    rows, _, sizes = members(groups, weights, n)

    def draw(generator: np.random.Generator) -> Array:
        times = np.bincount(generator.integers(len(sizes), size=len(sizes)), minlength=len(sizes))
        return rows.repeat(times.repeat(sizes))

    return draw


def subsampler(groups: Array | None, weights: Array | None, n: int, left_out: int) -> Draw:
    """Draws all the rows, or groups, but so many."""
    rows, _, sizes = members(groups, weights, n)
    return lambda generator: rows[(generator.permutation(len(sizes)) >= left_out).repeat(sizes)]


def shuffler(
    Y: Array, groups: Array | None, weights: Array | None, cells: Array | None = None
) -> Draw:
    """Row i takes the responses of row ``draw[i]``. Rows without weight keep theirs.

    Whole groups trade, row for row, and a partner of another size is stretched to fit. With
    ``cells``, only those in the same cell trade.
    """
    n = Y.shape[1]
    rows, starts, sizes = members(groups, weights, n)
    places = np.arange(len(rows)) - starts.repeat(sizes)  # within the group
    if not varies_within(Y, rows, starts, sizes):
        places[:] = 0
    pools = np.zeros_like(sizes) if cells is None else cells[rows[starts]]
    by_pool, is_one_pool = pools.argsort(kind="stable"), bool((pools == pools[0]).all())

    def draw(generator: np.random.Generator) -> Array:
        partners = generator.permutation(len(sizes))
        if not is_one_pool:
            partners[by_pool] = partners[pools[partners].argsort(kind="stable")]
        order, theirs = np.arange(n), partners.repeat(sizes)
        order[rows] = rows[starts[theirs] + places * sizes[theirs] // sizes.repeat(sizes)]
        return order

    return draw


def flipper(groups: Array | None, weights: Array | None, n: int) -> Draw:
    """A sign for each row, which is the same throughout a group."""
    rows, _, sizes = members(groups, weights, n)

    def draw(generator: np.random.Generator) -> Array:
        signs = np.ones(n)
        signs[rows] = generator.choice([-1.0, 1.0], len(sizes)).repeat(sizes)
        return signs

    return draw
