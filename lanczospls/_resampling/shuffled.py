"""The cross-validated statistics of each permutation of y. Number 0 is y as it was given."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from itertools import tee
from typing import NamedTuple, cast

import numpy as np

from .._fit.doubts import warn_of_constants
from .._fit.driver import at_work
from .._fit.options import Options
from .._fit.plan import Job, Plan, make_plan
from .._inputs.classes import class_codes
from .._inputs.data import Data
from .._model.discriminant import Discriminant, variance_floor
from .._native.blas import limit_blas
from .._support import tuning
from .._support.numerics import Array, blocks, reciprocals
from .._support.progress import Progress
from .replicates import Fitted, Replicate, in_batches
from .shared_factor import SharedFactor
from .shuffles import Shuffles
from .splits import Fold
from .tally import q2


class Shuffled(NamedTuple):
    shuffles: Shuffles
    responses: Callable[[int], Array]  # (m, n)
    folds: list[Fold]  # of number 0
    are_labels: bool  # the responses are the indicators of classes

    @property
    def size(self) -> int:
        return self.shuffles.orders.size + 1


class _Totals:
    """Each permutation's held-out sums, weighted."""

    def __init__(self, data: Data, shuffled: Shuffled, priors: tuple[float, ...] | None) -> None:
        self._data, self._priors, self._are_labels = data, priors, shuffled.are_labels
        self.weights = np.ones(data.matrix.shape[0]) if data.weights is None else data.weights
        # Squared errors with all the components, and with none.
        self.squares, self.baseline_squares = np.zeros((2, shuffled.size, len(data.Y)))
        self.right, self.tested = np.zeros((2, shuffled.size))

    def add(self, number: int, replicate: Replicate, fitted: Fitted) -> None:
        data, scaling, test = self._data, fitted.run.problem.scaling, cast(Array, fitted.test)
        factors, Y = fitted.run.factors(), cast(Array, replicate.Y)[:, test]
        weights = (self.weights if replicate.weights is None else replicate.weights)[test]
        centered = fitted.test_scores(data, factors).T @ (factors.y_loadings * scaling.y_scale)
        covariates = None if data.covariates is None else data.covariates.of(test)
        baseline = scaling.baseline(covariates)
        left = Y.T - baseline
        self.tested[number] += weights.sum()
        self.squares[number] += weights @ (left - centered) ** 2
        self.baseline_squares[number] += weights @ left**2
        if self._are_labels:
            floor, b = variance_floor(scaling), factors.last_coefficients(fitted.run.k)
            rule = Discriminant.of(factors.y_loadings, scaling, self._priors, floor, b)
            codes = rule(centered + (baseline - scaling.y_mean)).argmax(axis=1)
            self.right[number] += weights @ (codes == class_codes(Y))

    def gains(self) -> Array:
        saved = self.baseline_squares - self.squares
        return np.asarray((saved * reciprocals(self.baseline_squares)).mean(axis=1))


def _in_step(
    data: Data, plan: Plan, shuffled: Shuffled, totals: _Totals, bar: Progress
) -> Iterator[tuple[int, Replicate]]:
    """Add the fits that can share a factor, and yield the others."""
    parts = blocks(shuffled.size, plan.permuted_fits)
    for fold in shuffled.folds:
        factor, weights = SharedFactor(data, plan, fold), totals.weights[fold.test]
        if fold is shuffled.folds[0]:
            warn_of_constants(factor.problem, data.labels.column_names)
        for part in parts:
            numbers = np.arange(part.start, part.stop)
            Y, is_clear = np.vstack(list(map(shuffled.responses, numbers))), numbers < 0
            if factor.is_usable:
                means, centered, is_clear = factor.predict(Y)
                left = (Y[:, fold.test] - means)[is_clear]
                totals.squares[numbers[is_clear], 0] += (left - centered[is_clear]) ** 2 @ weights
                totals.baseline_squares[numbers[is_clear], 0] += left**2 @ weights
                totals.tested[numbers[is_clear]] += weights.sum()
                bar.update(int(is_clear.sum()) * plan.most, bar.done)
            for number, y in zip(numbers[~is_clear], Y[~is_clear], strict=True):
                yield number, Replicate(fold, y[None].copy())


def _one_by_one(shuffled: Shuffled) -> Iterator[tuple[int, Replicate]]:
    for fold in shuffled.folds:
        yield 0, Replicate(fold, shuffled.responses(0))
    orders, own_folds, own_weights, _ = shuffled.shuffles
    for number in range(1, shuffled.size):
        Y, order = shuffled.responses(number), orders.rows(number - 1)
        weights = None if own_weights is None else own_weights(order)
        for fold in shuffled.folds if own_folds is None else own_folds(order):
            yield number, Replicate(fold, Y, weights)


def statistics(
    data: Data, options: Options, shuffled: Shuffled, budget: int
) -> tuple[Array, Array]:
    """Each permutation's Q², or its accuracy for labels; and its gain."""
    _, own_folds, own_weights, _ = shuffled.shuffles
    shares_folds = own_folds is None and own_weights is None and not shuffled.are_labels
    n, sharing = data.matrix.shape[0], shuffled.size if shares_folds else 1
    job = Job("permutations", shuffled.size * len(shuffled.folds), budget, fits_per_fold=sharing)
    data = data.for_fits(options.n_components, job.n_fits)
    plan, totals = make_plan(data, options, job), _Totals(data, shuffled, options.priors)
    with at_work(data, plan, job.n_fits * plan.most) as (data, bar), limit_blas(plan.blas_threads):
        if plan.permuted_fits:
            if 8 * n * shuffled.size <= budget // 4:  # each fold asks for them again
                shuffled = shuffled._replace(responses=cache(shuffled.responses))
            numbered = _in_step(data, plan, shuffled, totals, bar)
        else:
            numbered = _one_by_one(shuffled)
        to_fit, to_count = tee(numbered)
        fits = in_batches(data, plan, (replicate for _, replicate in to_fit), bar)
        for (replicate, fitted), (number, _) in zip(fits, to_count, strict=True):
            if number == 0 and replicate.fold is shuffled.folds[0] and not plan.permuted_fits:
                warn_of_constants(fitted.run.problem, data.labels.column_names)
            totals.add(number, replicate, fitted)
    if shuffled.are_labels:
        return totals.right / totals.tested, totals.gains()
    means = totals.squares / totals.tested[:, None]
    times = np.bincount(np.concatenate([fold.test for fold in shuffled.folds]), minlength=n)
    values = np.empty(means.shape)
    for part in blocks(shuffled.size, tuning.SCRATCH // data.Y.size):
        Y = np.vstack([shuffled.responses(number) for number in range(part.start, part.stop)])
        values[part] = q2(means[part].ravel(), Y, totals.weights, times).reshape(-1, len(data.Y))
    return values.mean(axis=1), totals.gains()
