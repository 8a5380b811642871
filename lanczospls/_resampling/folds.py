"""Fitting the folds. A fold is the whole of X with weight 0 on the rows that it leaves out."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property, partial
from typing import cast

import numpy as np

from .._fit.checkpoint import Checkpoint, needs_rows
from .._fit.doubts import accuracy_doubt, warn_about
from .._fit.driver import Batch, build_model, pose_batch, pose_one, scores_projection, with_copy
from .._fit.options import Options, prepare
from .._fit.plan import Job, Plan, make_plan
from .._fit.run import Run
from .._inputs.data import Data
from .._model.factors import Factors
from .._model.model import accumulate_predictions
from .._native.blas import limit_blas
from .._support.checks import positive_integer
from .._support.numerics import Array, blocks
from .._support.progress import Progress
from .._support.types import FoldsLike, KeepLike, MatrixLike, PathLike, ScaleLike, ValuesLike
from .._support.warnings import AccuracyWarning, warn_caller
from ..algorithms._base import Algorithm
from ..reorthogonalization import Strategy
from .classes import ClassTally, class_folds
from .result import CrossValidation
from .rowless import SummedErrors, fit_ranges
from .splits import Fold, consecutive_ranges, make_folds
from .tally import Errors, Jackknife

_MEMORY_BUDGET = 2 << 30
_MOST_PADDING = 1000  # results have a row for each k asked for, unless that is absurd


class _Validation:
    def __init__(self, data: Data, plan: Plan, n_folds: int, journal: Checkpoint | None) -> None:
        self.journal = journal
        self.data, self.plan, asked = data, plan, plan.options.n_components or plan.most
        self.k = asked if asked <= _MOST_PADDING else plan.most
        self.jackknife = Jackknife(plan.most, (len(data.Y), data.matrix.shape[1]))
        self.classes = (
            None if data.labels.classes is None else ClassTally(data, plan.options.priors)
        )
        self.final: Run
        self.doubt: str | None = None  # about the accuracy of a fold
        # The jackknife's totals may be larger than all the factors that they would replace.
        self.absorbs = n_folds * min(2, plan.algorithm.bases_of_length_p) > 4 * len(data.Y)

    @cached_property
    def errors(self) -> Errors:
        return Errors(self.data.Y, self.data.weights, self.k)

    @cached_property
    def summed_errors(self) -> SummedErrors:
        return SummedErrors(self.data.matrix.uncounted, self.k)

    def fit_ranges(self, folds: Sequence[range | None], report: Callable[[int], None]) -> None:
        if self.absorbs:
            self.jackknife.absorb()
        found = fit_ranges(self.data, self.plan, folds, self.summed_errors, self.journal, report)
        for rows, (run, factors) in zip(folds, found, strict=True):
            if rows is None or factors is None:
                self.final = run
            else:
                self._keep(run, factors, self.data.matrix.shape[0] - len(rows))

    def _keep(self, run: Run, factors: Factors, rows_kept: int) -> None:
        self.doubt = self.doubt or accuracy_doubt(run, self.data.labels.column_names)
        self.jackknife.waiting.append((factors, run.problem.scaling))
        self.jackknife.rows_kept += rows_kept
        self.jackknife.rows_left_out += self.data.matrix.shape[0] - rows_kept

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
        runs, in_step = (
            self._start(folds),
            self.plan.algorithm.access == "sweeps" and self.plan.algorithm.keeps_rows,
        )
        batch, held_out = Batch(runs, self.journal), [list[Array]() for _ in folds]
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
        factors, scaling = run.factors(), run.problem.scaling
        if products is None:
            scores = np.asarray(
                self.data.matrix.read().map_rows(scores_projection(factors, scaling))
            )[fold.test]
        else:
            scores = factors.scores_from(np.array(products).reshape(run.k, len(fold.test))).T
        path = np.zeros((self.k + 1, len(fold.test), len(scaling.y_mean)))
        gains = factors.y_loadings * scaling.y_scale
        path[1 : run.k + 1] = accumulate_predictions(scores, gains).transpose(1, 0, 2)
        path[run.k + 1 :] = path[run.k]
        self.errors.add(fold.test, path + scaling.y_mean)
        if self.classes is not None:
            self.classes.add(fold.test, path, factors.y_loadings, scaling)
        n = self.data.matrix.shape[0]
        self._keep(
            run, factors, n - len(fold.test) if fold.train is None else len(np.unique(fold.train))
        )


def cross_validate(
    X: MatrixLike,
    y: ValuesLike,
    n_components: int,
    cv: FoldsLike = 5,
    groups: ValuesLike | None = None,
    algorithm: str | Algorithm = "auto",
    reorthogonalization: str | Strategy = "full",
    center: bool = True,
    scale: ScaleLike = False,
    scale_y: bool = False,
    sample_weight: ValuesLike | None = None,
    n_threads: int | None = None,
    progress: bool = False,
    memory_budget: int = _MEMORY_BUDGET,
    checkpoint: PathLike | None = None,
    *,
    column_names: Iterable[Hashable] | None = None,
    classify: bool | None = None,
    keep: KeepLike = None,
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
    checkpoint
        A file that records each pass of the folds, so that the same call resumes after a crash.

    The other arguments are those of `pls`.
    """
    options = Options.checked(n_components, algorithm, reorthogonalization, progress, keep)
    budget = positive_integer(memory_budget, "memory_budget")
    in_ranges = groups is None and isinstance(cv, numbers.Integral)
    data = prepare(
        X,
        y,
        options,
        center=center,
        scale=scale,
        scale_y=scale_y,
        sample_weight=sample_weight,
        n_threads=n_threads,
        column_names=column_names,
        classify=classify,
        may_stay_lazy=in_ranges and (checkpoint is None or not needs_rows(checkpoint)),
    )
    keeps_rows = isinstance(data.Y, np.ndarray) and (
        options.algorithm is None or options.algorithm.keeps_rows
    )
    folds: list[Fold] | list[range]
    if (
        in_ranges
        and not keeps_rows
        and data.labels.classes is None
        and data.matrix.traits.access == "chunks"
    ):
        folds = consecutive_ranges(cast(int, cv), data.matrix.shape[0], "rows")
    else:
        folds = folds_of(data, cv, X, groups)
    return validate(data, folds, options, budget, warns_early=True, checkpoint=checkpoint)


def folds_of(
    data: Data,
    cv: FoldsLike,
    X: object,
    groups: object,
    metadata: Mapping[str, object] | None = None,
) -> list[Fold]:
    if data.labels.classes is not None:
        return class_folds(cv, X, data, groups, metadata)
    return make_folds(cv, X, data.labels.responses_last(data.Y.T), groups, data.weights, metadata)


def _fold_rows(folds: list[Fold] | list[range]) -> Iterator[Array]:
    for fold in folds:
        if isinstance(fold, range):
            yield np.array([fold.start, fold.stop])
        else:
            yield from (np.empty(0) if rows is None else rows for rows in fold)


def validate(
    data: Data,
    folds: list[Fold] | list[range],
    options: Options,
    budget: int = _MEMORY_BUDGET,
    warns_early: bool = False,
    checkpoint: PathLike | None = None,
) -> CrossValidation:
    fits, in_ranges = [*folds, None], isinstance(folds[0], range)
    plan = make_plan(data, options, Job("folds", len(fits), budget))
    batches, most = blocks(len(fits), plan.batch_size), plan.most
    journal: AbstractContextManager[Checkpoint | None] = nullcontext()
    if checkpoint is not None:
        journal = Checkpoint(checkpoint, data, plan, _fold_rows(folds))
    with (
        journal as opened,
        Progress(len(batches) * most, options.progress) as bar,
        limit_blas(plan.blas_threads),
    ):
        data = with_copy(data, plan)
        if opened is not None:
            opened.start(pose_one(data, plan, fingerprint=True))
        validation = _Validation(
            data, plan, len(folds), opened if plan.algorithm.access == "sweeps" else None
        )
        fit: Callable[..., None] = validation.fit_ranges if in_ranges else validation.fit
        for done, batch in enumerate(batches):
            fit(fits[batch], partial(bar.update, before=done * most))
        final = validation.final
        model = build_model(final, data.labels, data.matrix)
    if doubt := accuracy_doubt(final, data.labels.column_names) or validation.doubt:
        warn_caller(doubt, AccuracyWarning)
    if warns_early:
        warn_about(final, data.labels.column_names, has_warned=True)
    y_scale = final.problem.scaling.y_scale
    errors = validation.summed_errors if in_ranges else validation.errors
    classified = None if validation.classes is None else validation.classes.result()
    return CrossValidation(model, errors, validation.jackknife, data.labels, y_scale, classified)
