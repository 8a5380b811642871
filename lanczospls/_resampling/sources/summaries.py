"""Folds of tall data from one reading, and their predictions from another.

A fold's cross products are the sum of its groups'. None is subtracted, so a wild test row leaves
no trace in the fold that holds it out.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._fit.driver import summary_problem
from ..._fit.plan import Groups
from ..._fit.run import Run
from ..._inputs.data import Data
from ..._native.blas import limit_blas
from ..._native.team import deal_out
from ..._problem.cholesky import CrossProducts
from ..._problem.row_scores import Scoring, refined_rotations
from ..._problem.summary import Summary, look_at_sample
from ..._support.numerics import Array, blocks
from ..fits import Fits
from ..replicates import Work


def _summaries(
    data: Data, preconditioner: CrossProducts, groups: Groups
) -> Iterator[tuple[int, Summary | None]]:
    """One pass. Each fit's number and summary, made as many at a time as there are threads."""
    matrix, labels, weights = data.matrix, groups.labels, data.weights
    squares = preconditioner.of_groups(matrix, data.beside(), weights, labels)
    totals = np.bincount(labels, weights)
    counts = totals if weights is None else np.bincount(labels, weights > 0)
    made: dict[int, Summary | None] = {}

    def make(_: int, number: int) -> None:
        times, products = groups.times_trained[number], np.zeros(squares[0].shape)
        with np.errstate(all="ignore"):
            for group in np.flatnonzero(times):
                products += squares[group] if times[group] == 1 else times[group] * squares[group]
        weight, count = float(times.dot(totals)), int(counts[times > 0].sum())
        made[number] = Summary.of_products(
            preconditioner, products, weight, count, matrix.traits.rounding
        )

    numbers = range(len(groups.times_trained))
    for batch in blocks(len(numbers), matrix.team.size):
        deal_out(make, numbers[batch], len(numbers[batch]))
        yield from ((number, made.pop(number)) for number in numbers[batch])


def by_summaries(work: Work, _: Array) -> Iterator[Fits]:
    """It declines the fits whose summaries cannot be trusted."""
    data, plan, last = work.data, work.plan, work.replicates.count
    matrix, p, groups = data.matrix, data.matrix.shape[1], plan.groups
    assert plan.cholesky_budget is not None
    assert groups is not None
    preconditioner = look_at_sample(matrix, data.beside(), data.weights, plan.cholesky_budget)
    if preconditioner is None:
        return
    maps, models, scalings = {}, {}, {}
    with limit_blas(1):
        for number, summary in _summaries(data, preconditioner, groups):
            if summary is None:
                continue
            weights = work.replicate(number).training_weights() if data.steps else None
            run = Run(summary_problem(data, plan, summary, weights), plan).finished()
            if number == last:
                work.whole, factors = run, run.factors()
            else:
                models[number] = work.close(run)
                factors = models[number].factors
            assert factors.scores is not None
            rotations = refined_rotations(run.problem, factors.scores, factors.rotations())
            offset = summary.correction if data.preprocessing.center else -preconditioner.origin
            maps[number], factors.scores = np.c_[-rotations.dot(offset[:p]), rotations], None
            scalings[number] = run.problem.scaling
            work.bar.update(len(maps) * plan.max_components)
    if not maps:
        return
    scoring = Scoring(preconditioner.origin[:p], maps, groups.is_scored)
    for number, scores in scoring.of(matrix, groups.labels):
        if data.design is not None:
            scored = data.design.of(groups.is_scored[number, groups.labels])
            scores -= np.transpose(scalings[number].removed(scored, maps[number][:, 1:]))
        if number == last:
            work.whole_scores = scores
            continue
        replicate = work.replicate(number)
        if not (np.diff(replicate.fold.test) > 0).all():
            scores = scores[:, np.unique(replicate.fold.test, return_inverse=True)[1]]
        yield work.fitted(number, replicate, models.pop(number), scores)
