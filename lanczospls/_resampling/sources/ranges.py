"""Consecutive folds of chunked data for "cgls": the rows stay in the tasks, and sums come back."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import numpy as np

from ..._fit.run import Run
from ..._problem.rowless import Weighting, held_out_errors
from ..._problem.rowless_first_pass import Survey, pose_rowless
from ..._problem.scaling import Scaling
from ..._support.numerics import Array, blocks
from ..fits import Fits, HeldOutRange, Sums
from ..replicates import Work
from .general import run_together


def _test_sums(_: int, run: Run) -> Array:
    """The test rows' errors after the latest component, in y's units: their sum, and of squares."""
    latest, scale = run.latest, run.problem.scaling.y_scale
    assert run.z is not None
    totals, squares = held_out_errors(run.z, np.divide(latest.y_loading, latest.column[-1]))
    return np.array([totals * scale, squares * scale**2])


def _held_out(
    rows: range, scaling: Scaling, survey: Survey, place: int, steps: list[Array]
) -> HeldOutRange:
    assert survey.y.squares is not None
    test, y = len(survey.x.weight) + place, survey.y
    weight, squares = y.weight[test], survey.y.squares[test]
    bias = (y.pilot[test] - scaling.y_mean) + y.excess[test]
    path = np.array([[weight * bias, squares + weight * bias**2], *steps])
    return HeldOutRange(
        rows,
        Sums(weight, path[None, :, 0], path[None, :, 1], None),
        int(survey.counts[test]),
        float(survey.squared_weights[test]),
        y.pilot[test] + y.excess[test],
        squares,
    )


def _fit_batch(work: Work, numbers: list[int]) -> Iterator[Fits]:
    data, folds = work.data, [*cast("list[range]", work.replicates.draw(0).folds), range(0)]
    weightings = [Weighting(data.weights, folds[number]) for number in numbers]
    problems, survey = pose_rowless(data.matrix, data.Y, weightings, data.preprocessing)
    runs = [Run(problem, work.plan) for problem in problems]
    sums = run_together(work, runs, _test_sums)
    for place, (number, run) in enumerate(zip(numbers, runs, strict=True)):
        if number == work.replicates.count:
            work.whole = run
        else:
            held_out = _held_out(folds[number], run.problem.scaling, survey, place, sums[place])
            yield Fits(np.array([number]), work.close(run), held_out)


def by_ranges(work: Work, numbers: Array) -> Iterator[Fits]:
    for batch in blocks(len(numbers), work.plan.batch_size):
        yield from _fit_batch(work, numbers[batch].tolist())
