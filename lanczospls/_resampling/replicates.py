"""Many fits of one X that share their passes: folds, permutations and resamples alike.

A replicate weights the rows, with 0 for those that it leaves out, and may have its own responses.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._fit.checkpoint import Checkpoint
from .._fit.doubts import accuracy_doubt
from .._fit.driver import Batch, pose_batch
from .._fit.plan import Plan
from .._fit.run import Run
from .._inputs.data import Data
from .._model.factors import Factors
from .._model.new_rows import NewRows
from .._support.numerics import Array
from .._support.progress import Progress
from .._support.warnings import AccuracyWarning, warn_caller
from .splits import Fold


class Replicate(NamedTuple):
    fold: Fold | None = None  # None: all rows, and the fit is to become a model
    Y: Array | None = None  # None: the data's own
    weights: Array | None = None  # of all rows, before the fold; None: the data's own


class Fitted(NamedTuple):
    """A replicate whose run has stopped."""

    run: Run
    test: Array | None
    products: list[Array] | None  # X w on the test rows, if the sweeps gave them

    def test_scores(self, data: Data, factors: Factors) -> Array:
        """(k, test rows)"""
        assert self.test is not None
        if self.products is not None:
            return factors.scores_from(np.array(self.products).reshape(self.run.k, len(self.test)))
        covariates = None if data.covariates is None else data.covariates.values
        rows = NewRows(data.matrix.read(), self.run.problem.scaling, covariates=covariates)
        return np.asarray(rows.scores(factors))[self.test].T


def _start(data: Data, plan: Plan, replicates: Sequence[Replicate]) -> list[Run]:
    n = data.matrix.shape[0]
    everything = np.ones(n) if data.weights is None else data.weights
    weights = [
        everything if fold is None else fold.weights(n, data.weights if own is None else own)
        for fold, _, own in replicates
    ]
    if any(one.Y is not None for one in replicates):
        data = data._replace(Y=np.array([data.Y if Y is None else Y for _, Y, _ in replicates]))
    problems = pose_batch(data, plan, np.array(weights))
    return [
        Run(problem, plan, keep_scores=fold is None)
        for problem, (fold, _, _) in zip(problems, replicates, strict=True)
    ]


def fit_together(
    data: Data,
    plan: Plan,
    replicates: Sequence[Replicate],
    report: Callable[[int], None],
    journal: Checkpoint | None = None,
) -> list[Fitted]:
    """``report`` is told how many components the replicates have, all together."""
    gives_products = plan.algorithm.access == "sweeps" and plan.algorithm.keeps_rows
    runs = _start(data, plan, replicates)
    batch = Batch(runs, journal)
    fitted = [
        Fitted(run, None if fold is None else fold.test, [] if gives_products else None)
        for run, (fold, _, _) in zip(runs, replicates, strict=True)
    ]
    while any(run.stop_reason is None for run in runs):
        batch.advance()
        for run, test, products in fitted:
            if test is None or products is None:
                continue
            if run.z is not None and run.k > len(products):
                products.append(run.z[test])
        report(len(runs) * max(run.k for run in runs))
    return fitted


def in_batches(
    data: Data, plan: Plan, replicates: Iterable[Replicate], bar: Progress
) -> Iterator[tuple[Replicate, Fitted]]:
    """Replicates are drawn only as their batch comes, so memory does not grow with their number."""
    waiting, has_warned = iter(replicates), False
    while batch := list(islice(waiting, plan.batch_size)):
        done = bar.done
        fitted = fit_together(data, plan, batch, partial(bar.update, before=done))
        bar.update(len(batch) * plan.most, done)
        for replicate in batch:
            one = fitted.pop(0)
            if not has_warned and (doubt := accuracy_doubt(one.run, data.labels.column_names)):
                warn_caller(doubt, AccuracyWarning)
                has_warned = True
            yield replicate, one
