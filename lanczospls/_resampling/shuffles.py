"""How y is shuffled, so that the true y is one shuffle like any other if X says nothing of it.

Whatever belongs to y must be the same after a shuffle: each fold's share of the classes, the
weight of each class, and the part that the covariates explain.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._inputs.classes import class_codes
from .._inputs.data import Data
from .._problem.adjusted import whiten
from .._problem.first_pass import center_responses
from .._support.numerics import Array
from .draws import Draws, members, seeded, shuffler
from .splits import Fold

_ENOUGH_ARRANGEMENTS = 1e5  # with fewer, the true y is drawn again often enough to cost power
_ROWS_FOR_A_COVARIATE = 4  # in a cell, for a fit of its own to leave enough to shuffle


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


def keeping_folds_alike(
    data: Data, groups: Array | None, folds: list[Fold], count: object, seed: object
) -> Shuffles:
    """Within the folds. If that leaves too little to move, the folds go with the responses."""
    n, own_weights = data.matrix.shape[0], _class_weights(data, groups)
    cells, (rows, starts, sizes) = _cells(folds, n), members(groups, data.weights, n)
    firsts = rows[starts]
    splits_groups = (cells[rows] != cells[firsts].repeat(sizes)).any()
    if splits_groups or np.bincount(cells[firsts]).max() == 1:  # as in leave-one-out
        return Shuffles(freely(data, groups, count, seed), None, own_weights)
    if (data.Y[:, rows] == data.Y[:, firsts.repeat(sizes)]).all():
        arrangements = _log_orders(cells[firsts]) - _log_orders(cells[firsts], *data.Y[:, firsts])
    else:
        arrangements = _log_orders(cells[firsts], sizes)
    if arrangements < math.log(_ENOUGH_ARRANGEMENTS):
        return Shuffles(freely(data, groups, count, seed), lambda o: _moved(folds, o), own_weights)
    draw = shuffler(data.Y, groups, data.weights, cells)
    return Shuffles(seeded(count, "permutations", seed, draw), None, own_weights, cells)


def _fitted(Y: Array, Z: Array, weights: Array) -> Array:
    basis = whiten(Z, weights)[2]
    return (center_responses(Y, weights)[1] * weights) @ basis.T @ basis


def explained_by_covariates(data: Data, groups: Array | None, cells: Array | None) -> Array:
    """This part of y stays, and only the rest is shuffled (Freedman and Lane 1983).

    In rows sorted by y, the covariates have other slopes within a fold than over all rows. So each
    cell has a fit of its own, if all are large enough.
    """
    assert data.covariates is not None
    Z = data.covariates.values
    weights = np.ones(Z.shape[1]) if data.weights is None else data.weights
    if cells is not None:
        rows, starts, _ = members(groups, weights, len(weights))
        used, sizes = np.unique(cells[rows[starts]], return_counts=True)
        if sizes.min() >= _ROWS_FOR_A_COVARIATE * (len(Z) + 1):
            explained = np.zeros(data.Y.shape)
            for own in (cells == cell for cell in used):
                explained[:, own] = _fitted(data.Y[:, own], Z[:, own], weights[own])
            return explained
    return _fitted(data.Y, Z, weights)
