"""How y is shuffled, so that the true y is one shuffle like any other if X says nothing of it.

Whatever belongs to y must be the same after a shuffle: each fold's share of the classes, the
weight of each class, and the part that the covariates explain.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._inputs.classes import class_codes
from .._inputs.data import Data
from .._problem.design import Design
from .._problem.first_pass import center_responses
from .._steps.basis import whiten
from .._support.numerics import Array
from .._support.warnings import warn_caller
from .draws import Draws, flipper, members, seeded, shuffler, varies_within
from .splits import Fold

_ENOUGH_ARRANGEMENTS = 1e5  # with fewer, the true y is drawn again often enough to cost power
_FEWEST_FLIPPED = 7  # groups: with fewer, the true signs are drawn again too often to reach 5%
_DRAWS_LOOKED_AT, _MOST_KEPT = 20, 0.5  # the mean correlation of y with its permutations
_ROWS_FOR_A_COVARIATE = 4  # in a cell, for a fit of its own to leave enough to shuffle

Responses: TypeAlias = Callable[[int], Array]  # (m, n), of each number


class Shuffles(NamedTuple):
    orders: Draws
    own_folds: Callable[[Array], list[Fold]] | None = None  # of an order; None: they stay fixed
    own_weights: Callable[[Array], Array] | None = None
    cells: Array | None = None  # that the rows trade within


def _cells(folds: list[Fold], n: int) -> Array:
    """A number for each row, which it shares with the rows that every fold treats alike."""
    cells, used = np.zeros(n, np.intp), 1
    for rows in (part for fold in folds for part in fold if part is not None):
        cells[rows] = used + np.unique(cells[rows], return_inverse=True)[1]
        used += len(rows)
    return np.unique(cells, return_inverse=True)[1]


def _log_orders(*keys: Array) -> float:
    """The logarithm of the number of orders that keep every key of each item."""
    counts = np.unique(np.column_stack(keys), axis=0, return_counts=True)[1]
    return sum(math.lgamma(count + 1) for count in counts)


def _moved(folds: list[Fold], order: Array) -> list[Fold]:
    """Each row is in the folds of the row whose response it takes."""

    def takers(rows: Array) -> Array:
        return np.arange(len(order)).repeat(np.bincount(rows, minlength=len(order))[order])

    return [Fold(takers(test), None if train is None else takers(train)) for test, train in folds]


def _class_weights(data: Data, groups: Array | None) -> Callable[[Array], Array] | None:
    """The part of a weight that is its class's mean goes with the label, and the rest stays."""
    if (weights := data.weights) is None or data.labels.classes is None:
        return None
    codes, (rows, starts, _) = class_codes(data.Y), members(groups, weights, len(weights))

    def class_means(values: Array, of: Array) -> Array:
        sums, counts = (np.bincount(of, v, codes.max() + 1) for v in (values, None))
        return np.where(counts > 0, sums / np.maximum(counts, 1), values.mean())

    means = class_means(weights[rows], codes[rows])
    if groups is not None:  # weights that even out the groups' sizes belong to the groups
        totals = class_means(np.add.reduceat(weights[rows], starts), codes[rows[starts]])
        if totals.max() / totals.min() < means.max() / means.min():
            return None
    return lambda order: weights * (means[codes[order]] / means[codes])


def freely(data: Data, groups: Array | None, count: object, seed: object) -> Draws:
    return seeded(count, "permutations", seed, shuffler(data.Y, groups, data.weights))


def _categories(data: Data) -> Array:
    """A number for each row, which it shares with the rows that are in all the same categories."""
    categories = np.zeros(data.matrix.shape[0], np.intp)
    for codes in () if data.design is None else data.design.codes:
        categories = np.unique(categories * (codes.max() + 1) + codes, return_inverse=True)[1]
    return categories


def keeping_folds_alike(
    data: Data, groups: Array | None, folds: list[Fold], count: object, seed: object
) -> Shuffles:
    """Within the covariates' categories and the folds, as far as that leaves enough to move.

    Responses that leave their folds take those along.
    """
    n, own_weights = data.matrix.shape[0], _class_weights(data, groups)
    cells, (rows, starts, sizes) = _cells(folds, n), members(groups, data.weights, n)
    firsts, categories = rows[starts], _categories(data)
    ties = [firsts] if varies_within(data.Y, rows, starts, sizes) else data.Y[:, firsts]

    def has_room(pools: Array) -> bool:
        arrangements = _log_orders(pools[firsts]) - _log_orders(pools[firsts], *ties)
        is_whole = not varies_within(pools, rows, starts, sizes)
        return is_whole and arrangements >= math.log(_ENOUGH_ARRANGEMENTS)

    def within(pools: Array | None) -> Draws:
        return seeded(count, "permutations", seed, shuffler(data.Y, groups, data.weights, pools))

    if not has_room(categories):
        categories = np.zeros_like(categories)
    if varies_within(cells, rows, starts, sizes) or np.bincount(cells[firsts]).max() == 1:
        return Shuffles(within(categories), None, own_weights)  # as in leave-one-out
    if has_room(both := categories * n + cells):
        return Shuffles(within(both), None, own_weights, cells)
    return Shuffles(within(categories), lambda order: _moved(folds, order), own_weights)


def _fitted(Y: Array, Z: Design, weights: Array) -> Array:
    return whiten(Z, weights)[0].fitted(center_responses(Y, weights)[1], weights)


def explained_by_covariates(data: Data, groups: Array | None, cells: Array | None) -> Array:
    """This part of y stays, and only the rest is shuffled (Freedman and Lane 1983).

    In rows sorted by y, the covariates have other slopes within a fold than over all rows. So each
    cell has a fit of its own, if all are large enough.
    """
    assert data.covariates is not None
    Z = data.covariates.values
    weights = data.row_weights()
    if cells is not None:
        rows, starts, _ = members(groups, weights, len(weights))
        used, sizes = np.unique(cells[rows[starts]], return_counts=True)
        if sizes.min() >= _ROWS_FOR_A_COVARIATE * (Z.width + 1):
            explained = np.zeros(data.Y.shape)
            for own in (cells == cell for cell in used):
                explained[:, own] = _fitted(data.Y[:, own], Z.of(own), weights[own])
            return explained
    return _fitted(data.Y, Z, weights)


def _warn_if_groups_are_alike(Y: Array, orders: Draws) -> None:
    """As when each subject has a row before and a row after: trading them changes nothing."""
    centered = Y - Y.mean(axis=1, keepdims=True)
    some = range(orders.size)
    kept = np.mean([np.vdot(centered, centered[:, orders.rows(number)]) for number in some])
    if kept > _MOST_KEPT * np.vdot(centered, centered):
        warn_caller(
            "y runs alike through each group, so trading whole groups hardly changes it, and the "
            "p-value will be large whatever X holds. Shuffle within the groups, and pass those "
            "permutations as an array of indices."
        )


def _flipped(data: Data, groups: Array | None, count: object, seed: object) -> Responses:
    """Each group keeps its own residuals, with a random sign (Winkler et al. 2014)."""
    n = data.matrix.shape[0]
    left = center_responses(data.Y, np.ones(n) if data.weights is None else data.weights)[1]
    if data.covariates is not None:
        left -= explained_by_covariates(data, groups, None)
    if (size := len(members(groups, data.weights, n)[1])) < _FEWEST_FLIPPED:
        warn_caller(
            f"With only {size} groups, the p-value can hardly fall below {2.0 ** (1 - size):.2g}, "
            "whatever X holds. If a group's rows are independent of each other, leave out groups."
        )
    signs = seeded(count, "permutations", seed, flipper(groups, data.weights, n))
    return lambda number: data.Y + left * (signs.rows(number) - 1)


def drawn(
    data: Data, groups: Array | None, folds: list[Fold], count: object, seed: object
) -> tuple[Shuffles, Responses | None]:
    """The shuffles, and the responses of each if those are not simply y in its order."""
    rows, starts, sizes = members(groups, data.weights, data.matrix.shape[0])
    if np.ptp(sizes) and varies_within(data.Y, rows, starts, sizes):  # no fair trade exists
        # The orders only give labels, for the accuracies.
        return Shuffles(freely(data, groups, count, seed)), _flipped(data, groups, count, seed)
    if data.labels.classes is None and data.covariates is None:
        shuffles = Shuffles(freely(data, groups, count, seed))
    else:
        shuffles = keeping_folds_alike(data, groups, folds, count, seed)
    stays = 0 if data.covariates is None else explained_by_covariates(data, groups, shuffles.cells)
    moves = data.Y - stays
    if groups is not None:
        _warn_if_groups_are_alike(moves, freely(data, groups, _DRAWS_LOOKED_AT, seed=0))
    if data.covariates is None:
        return shuffles, None
    return shuffles, lambda number: moves[:, shuffles.orders.rows(number)] + stays
