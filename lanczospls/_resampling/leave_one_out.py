"""Leaving each row out of one summary of all rows.

Let a be a centred row of [X Y] with weight w, and W the total. Without it the centred cross
products are RᵀR − c² a aᵀ, with c² = w W/(W − w). Their factor is (I − α q qᵀ) R, where
Rᵀq = c a and (1 − α‖q‖²)² = 1 − ‖q‖². That magnifies R's errors by 1/√(1 − ‖q‖²), so a row whose
leverage ‖q‖² is near 1 is left to a fit on X itself.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._fit.plan import Plan
from .._fit.run import Run
from .._inputs.data import Data
from .._native.blas import limit_blas
from .._native.team import deal_out
from .._problem.problem import Problem
from .._problem.scaling import Columns, is_constant
from .._problem.summary import Summary, summarize
from .._support.numerics import EPS, Array, reciprocals, row_norms
from .downdated import Limits, coefficient_paths
from .record import FoldRecord
from .splits import Fold
from .tally import Errors

_MOST_LEVERAGE = 0.9


def leaves_one_out(folds: list[Fold], n: int) -> bool:
    return len(folds) == n and all(
        fold.train is None and len(fold.test) == 1 and fold.test[0] == row
        for row, fold in enumerate(folds)
    )


class _Downdates(NamedTuple):
    """For some rows, one row of each."""

    rows: Array
    weights: Array
    gaps: Array  # the row of [X Y], less the mean of the others
    shifts: Array  # the mean of all rows, less that of the others
    Q: Array
    shrink: Array  # α

    def only(self, mask: Array) -> _Downdates:
        return _Downdates(*(part[mask] for part in self))


def _finished(problem: Problem, plan: Plan, keep_scores: bool) -> Run:
    run = Run(problem, plan, keep_scores=keep_scores)
    while run.stop_reason is None:
        run.advance()
    return run


class _LeaveOneOut:
    def __init__(self, data: Data, plan: Plan, record: FoldRecord) -> None:
        self.data, self.plan, self.record, self.p = data, plan, record, data.matrix.shape[1]
        summary = summarize(data.matrix, data.Y, data.weights, squared=False)
        problem = summary.pose_with_scores(data.matrix, data.preprocessing)
        self.final = record.final = _finished(problem, plan, keep_scores=True)
        # One rounding error of its own for each column makes the factor invertible.
        self.norms = norms = row_norms(summary.data.T)
        own = np.diag(np.where(norms > 0, EPS, 1.0))
        stacked = np.vstack([summary.data * reciprocals(norms), own])
        self.unit = np.asarray(np.linalg.qr(stacked, mode="r"))
        self.summary = replace(summary, data=self.unit * norms)
        self.goes_in_step = (
            len(data.Y) == 1
            and data.labels.classes is None  # their rule needs each fit's own factors
            and data.preprocessing.center
            and plan.options.algorithm is None
            and self.final.k == plan.most
            and not problem.is_graded
        )

    def downdates(self, rows: slice, X: Array) -> _Downdates:
        """Of those rows for which that is safe."""
        summary, weights, total = self.summary, self.data.weights, self.summary.weight
        w = np.ones(len(X)) if weights is None else weights[rows]
        centered = np.hstack([X, self.data.Y[:, rows].T]) - summary.pilot - summary.excess
        others = (total - w)[:, None]
        gaps = centered * (total / others)
        targets = centered * np.sqrt(w[:, None] * total / others) * reciprocals(self.norms)
        # Reversed, Rᵀ is upper triangular, so that elimination is plain substitution.
        Q = np.linalg.solve(self.unit.T[::-1, ::-1], targets.T[::-1])[::-1].T.copy()
        leverage = np.vecdot(Q, Q)
        shrink = 1 / (1 + np.sqrt(1 - leverage[:, None]))
        shifts = centered * (w[:, None] / others)
        found = _Downdates(np.arange(rows.start, rows.stop), w, gaps, shifts, Q, shrink)
        return found.only((leverage <= _MOST_LEVERAGE) & (w <= _MOST_LEVERAGE * total))

    def in_step(self, part: _Downdates) -> tuple[Array, Array, Array]:
        """Which fits could be made together; their predictions; and their jackknife totals."""
        summary, problem, p = self.summary, self.final.problem, self.p
        assert problem.norms is not None
        scaling, others = problem.scaling, (summary.weight - part.weights)[:, None]
        factor = scaling.unscale_x(1.0 * (problem.norms > 0))
        lost = (part.gaps * part.shifts * others)[:, :p]
        means = (summary.pilot + summary.excess) - part.shifts
        x = Columns(means[:, :p], np.sqrt(self.norms[:p] ** 2 - lost), summary.rounding)
        assert x.deviation is not None
        factors = None
        if self.data.preprocessing.scale is True:  # a factor common to all columns changes nothing
            factors = self.norms[:p] * reciprocals(x.deviation)
        x_norm = problem.x_norm or 0.0
        limits = Limits(x_norm, self.final.rule.rounding.bound(x_norm))
        R = summary.data * np.append(factor, 1.0)
        path, clear = coefficient_paths(R, part.Q, part.shrink, factors, self.plan.most, limits)
        # Without its row a column may count as constant, and so may y.
        clear &= ~(is_constant(x, summary.weight) & (factor > 0)).any(axis=1)
        clear &= self.norms[p] > 10 * EPS * np.abs(means[:, p]) * summary.weight**0.5
        predictions = np.vecdot(path, part.gaps[:, :p] * factor) + means[:, p]
        if not clear.all():
            path, predictions = path[:, clear], predictions[:, clear]
        mean = path.sum(axis=1) / max(path.shape[1], 1)
        path -= mean[:, None]
        totals = np.stack([mean * factor, np.einsum("kfp,kfp->kp", path, path) * factor**2], axis=1)
        return clear, predictions, totals[:, :, None]

    def one_by_one(self, part: _Downdates) -> None:
        summary, data, p = self.summary, self.data, self.p
        for row, weight, gap, shift, q, shrink in zip(*part, strict=True):
            factor = summary.data - np.outer(shrink * q, q.dot(summary.data))
            excess, count = summary.excess - shift, summary.count - int(weight > 0)
            total = summary.weight - float(weight)
            rest = Summary(False, factor, summary.pilot, excess, total, count, summary.rounding)
            run = _finished(rest.pose(p, data.preprocessing, data.matrix.team), self.plan, False)
            factors, scaling = self.record.close(run), run.problem.scaling
            x = gap if data.preprocessing.center else gap + excess + summary.pilot
            scores = scaling.unscale_x(factors.rotations()).dot(x[:p])
            self.record.add(int(row), factors, scaling, scores[:, None])
            self.record.make_room()


def by_downdates(
    data: Data, plan: Plan, record: FoldRecord, report: Callable[[int], None]
) -> list[int]:
    """Record all the fits that can be made so, and return the numbers of the others."""
    n, size = data.matrix.shape[0], plan.downdated_fits
    threads = min(data.matrix.team.size, -(-n // size))
    is_left = np.ones(n, bool)
    made: dict[int, tuple[_Downdates, tuple[Array, Array, Array] | None]] = {}

    def work(thread: int, block: tuple[slice, Array]) -> None:
        with np.errstate(all="ignore"):  # a fit that breaks down is not trusted
            part = fits.downdates(*block)
            made[thread] = part, fits.in_step(part) if fits.goes_in_step else None

    with limit_blas(1):
        fits, reader = _LeaveOneOut(data, plan, record), data.matrix.row_blocks(size)
        while batch := list(islice(reader, threads)):
            deal_out(work, batch, len(batch))
            for part, together in (made.pop(thread) for thread in range(len(batch))):
                is_left[part.rows] = False
                if together is not None and together[0].any():
                    clear, predictions, totals = together
                    padded = predictions[np.minimum(np.arange(record.k + 1), plan.most), :, None]
                    assert isinstance(record.errors, Errors)
                    record.errors.add_each(part.rows[clear], padded)
                    record.jackknife.add_totals(int(clear.sum()), totals)
                    part = part.only(~clear)
                fits.one_by_one(part)
            report((1 + n - int(is_left.sum())) * plan.most)
    return np.flatnonzero(is_left).tolist()
