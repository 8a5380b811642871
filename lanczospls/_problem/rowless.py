"""Sweeps that leave y beside X's chunks, and return only sums over the rows.

Here a sweep's ``shift`` holds coefficients b, and its answer is about s = X w and r = y − X b.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from .._storage.contract import Matrix
from .._storage.counted import Counted
from .._support.numerics import Array, norm, reciprocal, row_norms
from .standardized import Answer, BatchSweeper, Standardized, Sweep, stacked


class Weighting(NamedTuple):
    """One fit's weights, in a form from which each chunk can work out its own."""

    weights: Array | None = None  # may be lazy
    held_out: range = range(0)

    def on(self, rows: range, weights: Array | None) -> tuple[Array, Array]:
        """The training and the test weights of some rows, whose own ``weights`` are given."""
        train = np.ones(len(rows)) if weights is None else weights.astype(np.float64)
        test = np.zeros(len(rows))
        part = slice(
            max(self.held_out.start - rows.start, 0), max(self.held_out.stop - rows.start, 0)
        )
        test[part], train[part] = train[part], 0.0
        return train, test


class Line(NamedTuple):
    """The regression of residuals r on scores s, so that ‖r − x s‖ is known for any x."""

    length: float  # ‖s‖
    slopes: Array  # for each response
    misfits: Array  # ‖r − slope·s‖

    @classmethod
    def of(cls, s: Array, R: Array) -> Line:
        length = norm(s)
        slopes = R.dot(s * reciprocal(length)) * reciprocal(length)
        return cls(length, slopes, row_norms(R - np.outer(slopes, s)))

    def misfits_at(self, slopes: Array) -> Array:
        return np.hypot(self.misfits, self.length * (slopes - self.slopes))

    def merge(self, other: Line) -> Line:
        """With more rows. No squares are subtracted, so a nearly exact fit keeps its digits."""
        length = math.hypot(self.length, other.length)
        slopes = (
            self.slopes + (other.slopes - self.slopes) * (other.length * reciprocal(length)) ** 2
        )
        return Line(length, slopes, np.hypot(self.misfits_at(slopes), other.misfits_at(slopes)))


class Sums(NamedTuple):
    """Over the training rows. An answer carries them as one vector, which a journal can hold."""

    length: float
    slopes: Array
    misfits: Array
    cross: Array  # (m, p): RᵀX

    def packed(self) -> Array:
        return np.concatenate([[self.length], self.slopes, self.misfits, self.cross.ravel()])

    @classmethod
    def unpacked(cls, packed: Array, m: int) -> Sums:
        slopes, misfits, cross = np.split(packed[1:], [m, 2 * m])
        return cls(float(packed[0]), slopes, misfits, cross.reshape(m, -1))


def held_out_errors(packed: Array, slopes: Array) -> tuple[Array, Array]:
    """From an answer's z: the test rows' weighted sums of r − slopes·s, and of its squares."""
    line_slopes, misfits, totals = np.split(packed[2:], 3)
    line = Line(packed[0], line_slopes, misfits)
    return totals - slopes * packed[1], line.misfits_at(slopes) ** 2


class _Share(NamedTuple):
    """What some rows add to one fit's answer."""

    products: Array  # Xᵀs, then Xᵀr for each response
    train: Line
    test: Line
    test_totals: Array  # of s, then of each r

    def merge(self, other: _Share) -> _Share:
        lines = self.train.merge(other.train), self.test.merge(other.test)
        return _Share(self.products + other.products, *lines, self.test_totals + other.test_totals)

    def answer(self) -> Answer:
        test, totals = self.test, self.test_totals
        z = np.concatenate([[test.length, totals[0]], test.slopes, test.misfits, totals[1:]])
        return Answer(Sums(*self.train, self.products[1:]).packed(), self.products[0], z)


class _Request(NamedTuple):
    """All that a task needs of one fit."""

    V: Array  # w, then b for each response
    offset: Array | None
    factor: Array | None
    y_mean: Array
    y_factor: Array
    weighting: Weighting  # without its weights, which come by the chunk
    weights_at: int


def _each_row(values: list[Array | None], times: int, default: float) -> Array | None:
    block = stacked(values, default)
    return None if block is None else block.repeat(times, axis=0)


def _shares(
    requests: list[_Request], matrix: Matrix, rows: range, Y: Array, *weights: Array | None
) -> list[_Share]:
    """One sweep of a band, with 1 + m vectors for each fit."""
    width = 1 + len(Y)
    train, test = zip(*(r.weighting.on(rows, weights[r.weights_at]) for r in requests), strict=True)
    targets = np.zeros((len(requests), width, len(rows)))
    for target, request in zip(targets, requests, strict=True):
        target[1:] = (Y - request.y_mean[:, None]) * request.y_factor[:, None]
    X = Standardized(
        Counted(matrix),
        np.sqrt(train).repeat(width, axis=0),
        _each_row([request.offset for request in requests], width, 0.0),
        _each_row([request.factor for request in requests], width, 1.0),
    )
    V = np.concatenate([request.V for request in requests])
    answer = X.sweep(Sweep(V, X.weighted(targets.reshape(len(V), -1))))
    S, G, Z = (np.reshape(cast(Array, part), (len(requests), width, -1)) for part in answer)
    shares = []
    for s, g, z, target, test_weights in zip(S, G, Z, targets, test, strict=True):
        g[1:] *= -1  # the sweep gave X b − y
        held = np.flatnonzero(test_weights)
        errors, roots = (
            np.vstack([z[0, held], target[1:, held] - z[1:, held]]),
            np.sqrt(test_weights[held]),
        )
        test_line = Line.of(roots * errors[0], roots * errors[1:])
        shares.append(_Share(g, Line.of(s[0], -s[1:]), test_line, errors.dot(test_weights[held])))
    return shares


def _merge_all(ours: list[_Share], theirs: list[_Share]) -> list[_Share]:
    return list(map(_Share.merge, ours, theirs))


def distinct_weights(weightings: Sequence[Weighting]) -> tuple[list[Array | None], list[int]]:
    """Folds may share their weights, which are then read once. Also says which are each one's."""
    distinct = {id(weighting.weights): weighting.weights for weighting in weightings}
    return list(distinct.values()), [list(distinct).index(id(w.weights)) for w in weightings]


class Rowless(Standardized):
    """Its plain products take no account of the weights, which only the chunks see."""

    def __init__(
        self, X: Standardized, Y: Array, y_mean: Array, y_factor: Array, weighting: Weighting
    ) -> None:
        super().__init__(X.matrix, None, X.offset, X.factor)
        self.Y, self.y_mean, self.y_factor, self.weighting = Y, y_mean, y_factor, weighting

    def sweep(self, request: Sweep) -> Answer:
        return _sweep_all([self], [request])[0]

    def sweeper_for(self, fits: Sequence[Standardized]) -> BatchSweeper:
        return partial(_sweep_all, cast("Sequence[Rowless]", fits))


def _sweep_all(fits: Sequence[Rowless], sweeps: Sequence[Sweep]) -> list[Answer]:
    weights, places = distinct_weights([fit.weighting for fit in fits])
    requests = [
        _Request(
            np.vstack([cast(Array, sweep.w), sweep.shift]),
            fit.offset,
            fit.factor,
            fit.y_mean,
            fit.y_factor,
            Weighting(None, fit.weighting.held_out),
            place,
        )
        for fit, sweep, place in zip(fits, sweeps, places, strict=True)
    ]
    matrix, per_row = fits[0].matrix, (range(fits[0].shape[0]), fits[0].Y, *weights)
    shares = matrix.reduce_rows(partial(_shares, requests), per_row, _merge_all)
    return [share.answer() for share in shares]
