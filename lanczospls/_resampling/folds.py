"""Fitting the folds. A fold is the whole of X with weight 0 on the rows that it leaves out."""

from __future__ import annotations

from collections.abc import Callable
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
from .._model.model import accumulate_predictions
from .._native.blas import limit_blas
from .._problem.projection import Projection
from .._support.checks import positive_integer
from .._support.numerics import Array, blocks
from .._support.progress import Progress
from .._support.warnings import AccuracyWarning, warn_caller
from ..algorithms._base import Algorithm
from ..reorthogonalization import Strategy
from .result import CrossValidation
from .splits import Fold, make_folds
from .tally import Errors, Jackknife

_MEMORY_BUDGET = 2 << 30
_MOST_PADDING = 1000  # results have a row for each k asked for, unless that is absurd


class _Validation:
    def __init__(self, data: Data, plan: Plan, n_folds: int) -> None:
        self.data, self.plan, asked = data, plan, plan.options.n_components or plan.most
        self.k = asked if asked <= _MOST_PADDING else plan.most
        self.errors = Errors(data.Y, data.weights, self.k)
        self.jackknife = Jackknife(plan.most, (len(data.Y), data.matrix.shape[1]))
        self.final: Run
        self.doubt: str | None = None  # about the accuracy of a fold
        # The jackknife's totals may be larger than all the factors that they would replace.
        self.absorbs = n_folds * min(2, plan.algorithm.bases_of_length_p) > 4 * len(data.Y)

    def _start(self, folds: list[Fold | None]) -> list[Run]:
        data, n = self.data, self.data.matrix.shape[0]
        everything = np.ones(n) if data.weights is None else data.weights
        weights = np.array([everything if f is None else f.weights(n, data.weights) for f in folds])
        return [
            Run(problem, self.plan, keep_scores=fold is None)
            for problem, fold in zip(pose_batch(data, self.plan, weights), folds, strict=True)
        ]

    def fit(self, folds: list[Fold | None], report: Callable[[int], None]) -> None:
        """Run some folds in step. None stands for the model on all rows."""
        if self.absorbs:
            self.jackknife.absorb()
        runs, in_step = self._start(folds), self.plan.algorithm.access == "sweeps"
        batch, held_out = Batch(runs), [list[Array]() for _ in folds]
        while any(run.stop_reason is None for run in runs):
            batch.advance()
            for run, fold, products in zip(runs, folds, held_out, strict=True):
                if fold is not None and run.z is not None and in_step and run.k > len(products):
                    products.append(run.z[fold.test])
            report(max(run.k for run in runs))
        for run, fold, products in zip(runs, folds, held_out, strict=True):
            if fold is None:
                self.final = run
            else:
                self._record(run, fold, products if in_step else None)

    def _record(self, run: Run, fold: Fold, products: list[Array] | None) -> None:
        self.doubt = self.doubt or accuracy_doubt(run, self.data.labels.column_names)
        factors, scaling = run.factors(), run.problem.scaling
        if products is None:
            scores = self._scores_by_another_pass(factors, run)[fold.test]
        else:
            scores = factors.scores_from(np.array(products).reshape(run.k, len(fold.test))).T
        path = np.zeros((self.k + 1, len(fold.test), len(scaling.y_mean)))
        gains = factors.y_loadings * scaling.y_scale
        path[1 : run.k + 1] = accumulate_predictions(scores, gains).transpose(1, 0, 2)
        path[run.k + 1 :] = path[run.k]
        self.errors.add(fold.test, path + scaling.y_mean)
        self.jackknife.waiting.append((factors, scaling))
        n = self.data.matrix.shape[0]
        kept = n - len(fold.test) if fold.train is None else len(np.unique(fold.train))
        self.jackknife.rows_kept += kept
        self.jackknife.rows_left_out += n - kept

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
    fits = [*folds, None]
    data = data.for_fits(options.n_components, len(fits))
    plan = make_plan(data, options, Job("folds", len(fits), budget))
    batches, most = blocks(len(fits), plan.batch_size), plan.most
    with Progress(len(batches) * most, options.progress) as bar, limit_blas(plan.blas_threads):
        validation = _Validation(with_copy(data, plan), plan, len(folds))
        for done, batch in enumerate(batches):
            validation.fit(fits[batch], partial(bar.update, before=done * most))
        final = validation.final
        model = build_model(final, data.labels, data.matrix)
    if doubt := accuracy_doubt(final, data.labels.column_names) or validation.doubt:
        warn_caller(doubt, AccuracyWarning)
    if warns_early:
        warn_about(final, data.labels.column_names, has_warned=True)
    y_scale = final.problem.scaling.y_scale
    return CrossValidation(model, validation.errors, validation.jackknife, data.labels, y_scale)
