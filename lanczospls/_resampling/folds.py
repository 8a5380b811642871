"""Fitting the folds. A fold is the whole of X with weight 0 on the rows that it leaves out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._fit.doubts import accuracy_doubt, warn_about
from .._fit.driver import Batch, build_model, pose_batch, with_copy
from .._fit.options import Options, prepare
from .._fit.plan import Job, Plan, make_plan
from .._fit.run import Run
from .._inputs.data import Data
from .._model.factors import Factors
from .._native.blas import limit_blas
from .._problem.projection import Projection
from .._support.checks import positive_integer
from .._support.numerics import Array, blocks
from .._support.progress import Progress
from .._support.warnings import AccuracyWarning, warn_caller
from ..algorithms._base import Algorithm
from ..reorthogonalization import Strategy
from .groups import find_groups
from .leave_one_out import by_downdates, leaves_one_out
from .record import FoldRecord
from .result import CrossValidation
from .splits import Fold, make_folds
from .summarized import by_summaries

_MEMORY_BUDGET = 2 << 30


class _Validation:
    """Fits are numbered as the folds are, and the one on all rows comes last."""

    def __init__(self, data: Data, plan: Plan, folds: list[Fold]) -> None:
        self.data, self.plan, self.fits = data, plan, [*folds, None]
        self.record = FoldRecord(data, plan, folds)

    def _start(self, folds: list[Fold | None]) -> list[Run]:
        data, n = self.data, self.data.matrix.shape[0]
        everything = np.ones(n) if data.weights is None else data.weights
        weights = np.array([everything if f is None else f.weights(n, data.weights) for f in folds])
        return [
            Run(problem, self.plan, keep_scores=fold is None)
            for problem, fold in zip(pose_batch(data, self.plan, weights), folds, strict=True)
        ]

    def fit(self, numbers: list[int], report: Callable[[int], None]) -> None:
        """Run some fits in step."""
        folds = [self.fits[number] for number in numbers]
        self.record.make_room()
        runs, in_step = self._start(folds), self.plan.algorithm.access == "sweeps"
        batch, held_out = Batch(runs), [list[Array]() for _ in folds]
        while any(run.stop_reason is None for run in runs):
            batch.advance()
            for run, fold, products in zip(runs, folds, held_out, strict=True):
                if fold is not None and run.z is not None and in_step and run.k > len(products):
                    products.append(run.z[fold.test])
            report(max(run.k for run in runs))
        for number, run, fold, products in zip(numbers, runs, folds, held_out, strict=True):
            if fold is None:
                self.record.final = run
                continue
            factors, scaling = self.record.close(run), run.problem.scaling
            if in_step:
                scores = factors.scores_from(np.array(products).reshape(run.k, len(fold.test)))
            else:
                scores = self._scores_by_another_pass(factors, run)[fold.test].T
            self.record.add(number, factors, scaling, scores)

    def _scores_by_another_pass(self, factors: Factors, run: Run) -> Array:
        scaling = run.problem.scaling
        projection = Projection(
            scaling.unscale_x(factors.rotations()), scaling.x_mean, scaling.x_spread
        )
        return np.asarray(self.data.matrix.read().map_rows(projection))


def cross_validate(
    X: Any,
    y: Any,
    n_components: int,
    cv: Any = 5,
    groups: Any = None,
    algorithm: str | Algorithm = "auto",
    reorthogonalization: str | Strategy = "full",
    center: bool = True,
    scale: Any = False,
    scale_y: bool = False,
    sample_weight: Any = None,
    n_threads: int | None = None,
    progress: bool = False,
    memory_budget: int = _MEMORY_BUDGET,
) -> CrossValidation:
    """Cross-validate 0 to ``n_components`` components, and fit the final model, in shared passes.

    Each fold is centred and scaled on its own training rows. No rows are copied out of X.

    Parameters
    ----------
    cv
        A number of consecutive folds; ``"loo"`` to leave one out; a scikit-learn splitter; or
        pairs of (training rows, test rows). Shuffle with a splitter if the rows are sorted.
    groups
        A label for each row. With a number or ``"loo"``, groups take the place of rows.
    memory_budget
        Bytes for the bases of the folds that run together. Further batches cost further passes.

    The other arguments are those of `pls`.
    """
    options = Options.checked(n_components, algorithm, reorthogonalization, progress)
    budget = positive_integer(memory_budget, "memory_budget")
    data = prepare(
        X,
        y,
        options,
        center=center,
        scale=scale,
        scale_y=scale_y,
        sample_weight=sample_weight,
        n_threads=n_threads,
    )
    folds = make_folds(cv, X, data.labels.responses_last(data.Y.T), groups, data.weights)
    return validate(data, folds, options, budget, warns_early=True)


def validate(
    data: Data,
    folds: list[Fold],
    options: Options,
    budget: int = _MEMORY_BUDGET,
    warns_early: bool = False,
) -> CrossValidation:
    n, p = data.matrix.shape
    one_out = leaves_one_out(folds, n)
    groups = None if one_out or n < p else find_groups(folds, n)
    n_groups, n_held_out = groups.n_groups if groups else 0, sum(len(fold.test) for fold in folds)
    job = Job("folds", len(folds) + 1, budget, n_groups, n_held_out, one_out)
    plan = make_plan(data, options, job)
    most = plan.most
    with Progress(job.n_fits * most, options.progress) as bar, limit_blas(plan.blas_threads):
        general = replace(plan, cholesky_budget=None)
        validation = _Validation(with_copy(data, plan), general, folds)
        record, left = validation.record, list(range(job.n_fits))
        if plan.downdated_fits:
            left = by_downdates(data, plan, record, bar.update)
        elif groups and plan.cholesky_budget is not None:
            left = by_summaries(data, plan, groups, record, bar.update)
        for batch in blocks(len(left), plan.batch_size):
            done, size = job.n_fits - len(left) + batch.start, batch.stop - batch.start
            validation.fit(left[batch], partial(_report, bar, done * most, size))
        final = record.final
        model = build_model(final, data.labels, data.matrix, record.final_scores)
    if doubt := accuracy_doubt(final, data.labels.column_names) or record.doubt:
        warn_caller(doubt, AccuracyWarning)
    if warns_early:
        warn_about(final, data.labels.column_names, has_warned=True)
    y_scale = final.problem.scaling.y_scale
    return CrossValidation(model, record.errors, record.jackknife, data.labels, y_scale)


def _report(bar: Progress, before: int, n_fits: int, k: int) -> None:
    bar.update(n_fits * k, before)
