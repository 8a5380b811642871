"""Folds of tall data from one reading, and their predictions from another.

A fold's cross products are the sum of its groups'. None is subtracted, so a wild test row leaves
no trace in the fold that holds it out.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .._fit.plan import Plan
from .._fit.run import Run
from .._inputs.data import Data
from .._native.blas import limit_blas
from .._native.team import deal_out
from .._problem.cholesky import CrossProducts
from .._problem.row_scores import Scoring, refined_rotations
from .._problem.summary import Summary, look_at_sample
from .._support.numerics import blocks
from .groups import Groups
from .record import FoldRecord


def _summaries(
    data: Data, way: CrossProducts, groups: Groups
) -> Iterator[tuple[int, Summary | None]]:
    """One pass. Each fit's number and summary, made as many at a time as there are threads."""
    matrix, labels, weights = data.matrix, groups.labels, data.weights
    squares = way.of_groups(matrix.read(), data.Y, weights, labels)
    totals = np.bincount(labels, weights)
    counts = totals if weights is None else np.bincount(labels, weights > 0)
    made: dict[int, Summary | None] = {}

    def make(_: int, number: int) -> None:
        times, products = groups.times_trained[number], np.zeros(squares[0].shape)
        with np.errstate(all="ignore"):
            for group in np.flatnonzero(times):
                products += squares[group] if times[group] == 1 else times[group] * squares[group]
        weight, count = float(times.dot(totals)), int(counts[times > 0].sum())
        made[number] = Summary.of_products(way, products, weight, count, matrix.traits.rounding)

    numbers = range(len(groups.times_trained))
    for batch in blocks(len(numbers), matrix.team.size):
        deal_out(make, numbers[batch], len(numbers[batch]))
        yield from ((number, made.pop(number)) for number in numbers[batch])


def by_summaries(
    data: Data, plan: Plan, groups: Groups, record: FoldRecord, report: Callable[[int], None]
) -> list[int]:
    """Record the fits whose summaries can be trusted, and return the numbers of the others."""
    matrix, p, last = data.matrix, data.matrix.shape[1], len(record.folds)
    assert plan.cholesky_budget is not None
    way = look_at_sample(matrix, data.Y, data.weights, plan.cholesky_budget)
    if way is None:
        return list(range(last + 1))
    maps, finished = {}, {}
    with limit_blas(1):
        for number, summary in _summaries(data, way, groups):
            if summary is None:
                continue
            problem = summary.pose_with_scores(matrix, data.preprocessing)
            run = Run(problem, plan)
            while run.stop_reason is None:
                run.advance()
            factors = run.factors() if number == last else record.close(run)
            assert factors.scores is not None
            rotations = refined_rotations(problem, factors.scores, factors.rotations())
            offset = summary.excess if data.preprocessing.center else -way.pilot
            maps[number] = np.c_[-rotations.dot(offset[:p]), rotations]
            if number == last:
                record.final = run
            else:
                factors.scores = None
                finished[number] = factors, problem.scaling
            report(len(maps) * plan.most)
    if not maps:
        return list(range(last + 1))
    scoring = Scoring(way.pilot[:p], maps, groups.is_scored)
    for number, scores in scoring.of(matrix.read(), groups.labels):
        if number == last:
            record.final_scores = scores
            continue
        test = record.folds[number].test
        if not (np.diff(test) > 0).all():
            scores = scores[:, np.unique(test, return_inverse=True)[1]]
        record.add(number, *finished[number], scores)
    return [number for number in range(last + 1) if number not in maps]
