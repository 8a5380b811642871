"""Many fits of one X that share their passes: folds, permutations and resamples alike.

A replicate weights the rows, with 0 for those that it leaves out, and may reorder the responses.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._fit.checkpoint import Checkpoint
from .._fit.driver import Batch, pose_batch, scores_projection
from .._fit.plan import Plan
from .._fit.run import Run
from .._inputs.data import Data
from .._model.factors import Factors
from .._support.numerics import Array
from .splits import Fold


class Replicate(NamedTuple):
    fold: Fold | None = None  # None: all rows, and the fit is to become a model
    order: Array | None = None  # row i takes the responses of row order[i]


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
        projection = scores_projection(factors, self.run.problem.scaling)
        return np.asarray(data.matrix.read().map_rows(projection))[self.test].T


def _start(data: Data, plan: Plan, replicates: Sequence[Replicate]) -> list[Run]:
    n = data.matrix.shape[0]
    everything = np.ones(n) if data.weights is None else data.weights
    weights = [everything if f is None else f.weights(n, data.weights) for f, _ in replicates]
    if any(order is not None for _, order in replicates):
        blocks = [data.Y if order is None else data.Y[:, order] for _, order in replicates]
        data = data._replace(Y=np.array(blocks))
    problems = pose_batch(data, plan, np.array(weights))
    return [
        Run(problem, plan, keep_scores=fold is None)
        for problem, (fold, _) in zip(problems, replicates, strict=True)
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
        for run, (fold, _) in zip(runs, replicates, strict=True)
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
