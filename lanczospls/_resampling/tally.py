"""Running totals over the folds, so that a fold can be dropped once it is done."""

from __future__ import annotations

from itertools import islice

import numpy as np

from .._model.factors import Factors
from .._problem.first_pass import center_responses
from .._problem.scaling import Scaling
from .._support.numerics import Array, reciprocals


class Errors:
    """Held-out predictions and their weighted errors, for 0 … k components."""

    def __init__(self, Y: Array, weights: Array | None, k: int) -> None:
        m, n = Y.shape
        self.y, self.weights = Y.T, np.ones(n) if weights is None else weights
        self.prediction_sums, self.times_held_out = np.zeros((n, k + 1, m)), np.zeros(n)
        self.fold_numbers: list[int] = []  # folds may come in any order
        self.fold_weights: list[float] = []
        self.fold_squares: list[Array] = []
        self.residual_sums = np.zeros((k + 1, m))

    @property
    def n_rows(self) -> int:
        """That were held out, and have weight."""
        return int(np.count_nonzero(self.times_held_out * self.weights))

    @property
    def effective_rows(self) -> float:
        """How many rows of equal weight those are worth (Kish)."""
        weights = self.weights[self.times_held_out > 0] / self.weights.max()
        return float(weights.sum() ** 2 / weights.dot(weights))

    def residuals(self, rows: Array, k: int) -> Array:
        return self.prediction_sums[rows, k] / self.times_held_out[rows, None] - self.y[rows]

    def loss_variances(self, y_scale: Array) -> Array:
        """Over the rows, of their mean squared errors, for each k."""
        rows = np.flatnonzero(self.times_held_out)
        weights, variances = self.weights[rows] / self.weights[rows].sum(), []
        for k in range(len(self.residual_sums)):
            losses = ((self.residuals(rows, k) / y_scale) ** 2).mean(axis=1)
            variances.append(weights @ (losses - weights @ losses) ** 2)
        return np.array(variances)

    def add(self, rows: Array, predictions: Array, number: int | None = None) -> None:
        """``predictions`` is (k + 1, rows, m). The fold's number is by default the next."""
        if (np.diff(rows) > 0).all():  # none is listed twice, which needs the slower way
            self.prediction_sums[rows] += predictions.transpose(1, 0, 2)
        else:
            np.add.at(self.prediction_sums, rows, predictions.transpose(1, 0, 2))
        np.add.at(self.times_held_out, rows, 1.0)
        residuals, weights = predictions - self.y[rows], self.weights[rows]
        self.fold_numbers.append(len(self.fold_numbers) if number is None else number)
        self.fold_weights.append(weights.sum())
        self.fold_squares.append(weights @ residuals**2)
        self.residual_sums += weights @ residuals

    def add_each(self, rows: Array, predictions: Array) -> None:
        """`add` for rows that are each the fold of their own number."""
        self.prediction_sums[rows] += predictions.transpose(1, 0, 2)
        self.times_held_out[rows] += 1.0
        residuals, weights = predictions - self.y[rows], self.weights[rows]
        self.fold_numbers += rows.tolist()
        self.fold_weights += weights.tolist()
        self.fold_squares.extend((weights[:, None] * residuals**2).transpose(1, 0, 2))
        self.residual_sums += weights @ residuals

    def predictions(self) -> Array:
        times = np.where(self.times_held_out > 0, self.times_held_out, np.nan)
        return np.divide(self.prediction_sums.transpose(1, 0, 2), times[:, None], order="C")

    def mean_squares(self) -> Array:
        return np.sum(self.fold_squares, axis=0) / sum(self.fold_weights)

    def fold_mean_squares(self) -> Array:
        weights = np.array([weight or np.nan for weight in self.fold_weights])
        return (np.array(self.fold_squares) / weights[:, None, None])[np.argsort(self.fold_numbers)]

    def residual_variances(self) -> Array:
        """About the residuals' own mean, with n in the denominator."""
        bias = self.residual_sums / sum(self.fold_weights)
        return np.maximum(self.mean_squares() - bias**2, 0.0)

    def q2(self) -> Array:
        return q2(self.mean_squares(), self.y.T, self.weights, self.times_held_out)


def q2(mean_squares: Array, Y: Array, weights: Array, times_held_out: Array) -> Array:
    """Y has a response in each row, as ``mean_squares`` has along its last axis."""
    deviations = center_responses(Y, weights)[1].T
    variance = np.average(deviations**2, axis=0, weights=weights * times_held_out)
    return (1 - mean_squares * reciprocals(variance)) * (variance > 0)


def add_to_spread(totals: Array, count: int, values: Array) -> None:
    """Welford's update of the means and the sums of squares, for the ``count``-th values."""
    step = values - totals[0]
    totals[0] += step / count
    totals[1] += step * (values - totals[0])


class Jackknife:
    """The spread of the folds' coefficients, by Welford's updates.

    Few users ask for it, so folds wait as factors until their memory is needed.
    """

    def __init__(self, k: int, shape: tuple[int, ...]) -> None:
        self.k, self.shape = k, shape
        self.waiting: list[tuple[Factors, Scaling]] = []
        self.rows_kept = self.rows_left_out = 0  # summed over the folds
        self._count = 0
        self._totals: Array | None = None  # means and sums of squares: (k + 1, 2, m, p)

    def absorb(self) -> None:
        for factors, scaling in self.waiting:
            if self._totals is None:
                self._totals = np.zeros((self.k + 1, 2, *self.shape))
            self._count += 1
            for totals, b in zip(self._totals, factors.padded_coefficients(self.k), strict=True):
                add_to_spread(totals, self._count, scaling.coefficients(b))
        self.waiting = []

    def add_totals(self, count: int, totals: Array) -> None:
        """Take in the means and sums of squares of that many folds (Chan, Golub and LeVeque)."""
        if self._totals is None:
            self._totals = np.zeros((self.k + 1, 2, *self.shape))
        gap, share = totals[:, 0] - self._totals[:, 0], count / (self._count + count)
        self._totals[:, 0] += gap * share
        self._totals[:, 1] += totals[:, 1] + gap**2 * (self._count * share)
        self._count += count

    def variance(self, k: int) -> Array:
        k, count = min(k, self.k), self._count
        totals = np.zeros((2, *self.shape)) if self._totals is None else self._totals[k].copy()
        for factors, scaling in self.waiting:
            count += 1
            add_to_spread(
                totals,
                count,
                scaling.coefficients(next(islice(factors.padded_coefficients(k), k, None))),
            )
        if count < 2 or self.rows_left_out == 0:
            raise ValueError("The jackknife needs at least two folds that leave rows out.")
        return totals[1] * (self.rows_kept / self.rows_left_out / count)
