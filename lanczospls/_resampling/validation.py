"""Carrying out a cross-validation, in whichever ways the plan has chosen."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from .._fit.checkpoint import Checkpoint
from .._fit.doubts import accuracy_doubt, warn_about
from .._fit.driver import at_work, build_model, pose_one
from .._fit.options import Options
from .._fit.plan import Job, Plan, make_plan
from .._inputs.data import Data
from .._native.blas import limit_blas
from .._support import tuning
from .._support.numerics import Array, blocks
from .._support.types import PathLike
from .._support.warnings import AccuracyWarning, warn_caller
from .groups import Groups, find_groups
from .interval_errors import prepare_intervals
from .leave_one_out import by_downdates, leaves_one_out
from .record import FoldRecord
from .replicates import Replicate, fit_together
from .result import CrossValidation
from .rowless import SummedErrors, fit_ranges
from .splits import Fold
from .summarized import by_summaries


def _fold_rows(folds: list[Fold] | list[range]) -> Iterator[Array]:
    for fold in folds:
        if isinstance(fold, range):
            yield np.array([fold.start, fold.stop])
        else:
            yield from (np.empty(0) if rows is None else rows for rows in fold)


def _job(
    data: Data, folds: list[Fold] | list[range], budget: int, is_checkpointed: bool
) -> tuple[Job, Groups | None]:
    job, (n, p) = Job("folds", len(folds) + 1, budget), data.matrix.shape
    if is_checkpointed or isinstance(folds[0], range):  # a summary leaves nothing to resume
        return job, None
    one_out = leaves_one_out(folds, n)
    groups = None if one_out or n < p else find_groups(folds, n)
    return job._replace(
        n_groups=groups.n_groups if groups else 0,
        n_held_out=sum(len(fold.test) for fold in folds),
        leaves_one_out=one_out,
    ), groups


def _fit_batch(
    data: Data,
    plan: Plan,
    numbers: list[int],
    record: FoldRecord,
    journal: Checkpoint | None,
    report: Callable[[int], None],
) -> None:
    """Fits are numbered as the folds are, and the one on all rows comes last."""
    record.make_room()
    if isinstance(record.errors, SummedErrors):
        ranges = [record.ranges[j] if j < len(record.ranges) else None for j in numbers]
        for run, factors in fit_ranges(data, plan, ranges, record.errors, journal, report):
            if factors is None:
                record.final = run
            else:
                record.note_doubt(run)
                record.jackknife.waiting.append((factors, run.problem.scaling))
        return
    replicates = [Replicate(record.folds[j] if j < len(record.folds) else None) for j in numbers]
    for number, fitted in zip(
        numbers, fit_together(data, plan, replicates, report, journal), strict=True
    ):
        if fitted.test is None:
            record.final = fitted.run
        else:
            factors, scaling = record.close(fitted.run), fitted.run.problem.scaling
            record.add(number, factors, scaling, fitted.test_scores(data, factors))


def validate(
    data: Data,
    folds: list[Fold] | list[range],
    options: Options,
    budget: int = tuning.MEMORY_BUDGET,
    warns_early: bool = False,
    checkpoint: PathLike | None = None,
) -> CrossValidation:
    data = data.for_fits(options.n_components, len(folds) + 1)
    job, groups = _job(data, folds, budget, checkpoint is not None)
    plan = make_plan(data, options, job)
    journal: AbstractContextManager[Checkpoint | None] = nullcontext()
    if checkpoint is not None:
        journal = Checkpoint(checkpoint, data, plan, _fold_rows(folds))
    record, left = FoldRecord(data, plan, folds), list(range(job.n_fits))
    with (
        journal as opened,
        at_work(data, plan, job.n_fits * plan.most) as (data, bar),
        limit_blas(plan.blas_threads),
    ):
        if plan.downdated_fits:
            left = by_downdates(data, plan, record, bar.update)
        elif groups and plan.cholesky_budget is not None:
            left = by_summaries(data, plan, groups, record, bar.update)
        plan = replace(plan, cholesky_budget=None)
        if opened is not None:
            opened.start(pose_one(data, plan, fingerprint=True))
        sweeps = opened if plan.algorithm.access == "sweeps" else None
        for batch in blocks(len(left), plan.batch_size):
            done = job.n_fits - len(left) + batch.start
            report = partial(bar.update, before=done * plan.most)
            _fit_batch(data, plan, left[batch], record, sweeps, report)
        final = record.final
        model = build_model(final, data.labels, data.matrix, record.final_scores)
        if record.classes is None:
            prepare_intervals(model, data, record.errors)
    if doubt := accuracy_doubt(final, data.labels.column_names) or record.doubt:
        warn_caller(doubt, AccuracyWarning)
    if warns_early:
        warn_about(final, data.labels.column_names, has_warned=True)
    y_scale = final.problem.scaling.y_scale
    classified = None if record.classes is None else record.classes.result()
    return CrossValidation(model, record.errors, record.jackknife, data.labels, y_scale, classified)
