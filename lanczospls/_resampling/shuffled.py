"""The cross-validated statistic of each permutation of y. Number 0 is y as it was given."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from itertools import tee
from typing import NamedTuple, cast

import numpy as np

from .._fit.driver import at_work
from .._fit.options import Options
from .._fit.plan import Job, Plan, make_plan
from .._inputs.classes import class_codes
from .._inputs.data import Data
from .._model.discriminant import Discriminant
from .._native.blas import limit_blas
from .._support import tuning
from .._support.numerics import Array, blocks
from .._support.progress import Progress
from .replicates import Fitted, Replicate, in_batches
from .shared_factor import SharedFactor
from .splits import Fold
from .tally import q2


class Shuffled(NamedTuple):
    size: int
    responses: Callable[[int], Array]  # (m, n)
    folds: list[Fold]  # of number 0
    own_folds: Callable[[Array], list[Fold]] | None  # from the responses, if they depend on them


class _Totals:
    """Each permutation's held-out squared errors; or for classes, the weight that is right."""

    def __init__(self, data: Data, shuffled: Shuffled, priors: tuple[float, ...] | None) -> None:
        self._data, self._priors = data, priors
        self.weights = np.ones(data.matrix.shape[0]) if data.weights is None else data.weights
        self.sums, self.tested = np.zeros((shuffled.size, len(data.Y))), np.zeros(shuffled.size)

    def add(self, number: int, Y: Array, fitted: Fitted) -> None:
        data, scaling, test = self._data, fitted.run.problem.scaling, cast(Array, fitted.test)
        factors, weights = fitted.run.factors(), self.weights[test]
        centered = fitted.test_scores(data, factors).T @ (factors.y_loadings * scaling.y_scale)
        self.tested[number] += weights.sum()
        if data.labels.classes is None:
            baseline = scaling.baseline(
                None if data.covariates is None else data.covariates.of(test)
            )
            self.sums[number] += weights @ (centered + baseline - Y[:, test].T) ** 2
        else:
            codes = Discriminant.of(factors.y_loadings, scaling, self._priors)(centered).argmax(1)
            self.sums[number] += weights @ (codes == class_codes(Y[:, test]))


def _in_step(
    data: Data, plan: Plan, shuffled: Shuffled, totals: _Totals, bar: Progress
) -> Iterator[tuple[int, Replicate]]:
    """Add the fits that can share a factor, and yield the others."""
    parts = blocks(shuffled.size, plan.permuted_fits)
    for fold in shuffled.folds:
        factor, weights = SharedFactor(data, plan, fold), totals.weights[fold.test]
        for part in parts:
            numbers = np.arange(part.start, part.stop)
            Y, is_clear = np.vstack(list(map(shuffled.responses, numbers))), numbers < 0
            if factor.is_usable:
                predictions, is_clear = factor.predict(Y)
                errors = predictions[is_clear] - Y[is_clear][:, fold.test]
                totals.sums[numbers[is_clear], 0] += errors**2 @ weights
                totals.tested[numbers[is_clear]] += weights.sum()
                bar.update(int(is_clear.sum()) * plan.most, bar.done)
            for number, y in zip(numbers[~is_clear], Y[~is_clear], strict=True):
                yield number, Replicate(fold, y[None].copy())


def _one_by_one(shuffled: Shuffled) -> Iterator[tuple[int, Replicate]]:
    for number in range(shuffled.size):
        Y, own = shuffled.responses(number), shuffled.own_folds
        for fold in own(Y) if own is not None and number else shuffled.folds:
            yield number, Replicate(fold, Y)


def statistics(data: Data, options: Options, shuffled: Shuffled, budget: int) -> Array:
    has_classes, n = data.labels.classes is not None, data.matrix.shape[0]
    sharing = 1 if has_classes else shuffled.size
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
            totals.add(number, cast(Array, replicate.Y), fitted)
    means = totals.sums / totals.tested[:, None]
    if has_classes:
        return means[:, 0]
    times = np.bincount(np.concatenate([fold.test for fold in shuffled.folds]), minlength=n)
    values = np.empty(means.shape)
    for part in blocks(shuffled.size, tuning.SCRATCH // data.Y.size):
        Y = np.vstack([shuffled.responses(number) for number in range(part.start, part.stop)])
        values[part] = q2(means[part].ravel(), Y, totals.weights, times).reshape(-1, len(data.Y))
    return values.mean(axis=1)
