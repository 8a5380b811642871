"""The one driver of all recursions: for a fit, a stream, folds in lockstep, or a resumed fit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._factors import Factors
from .._operators.problem import Answer, Problem, Sweep
from ..reorthogonalization import Strategy
from ._base import Algorithm, Component, Workspace
from ._stopping import StoppingRule

Sweeper = Callable[[Sequence[Problem], Sequence[Sweep]], Sequence[Answer]]


class Run:
    """One recursion on one problem, which pauses wherever it needs a pass over X."""

    def __init__(
        self,
        problem: Problem,
        algorithm: Algorithm,
        strategy: Strategy,
        n_components: int | None,
        keep_weights: bool = True,
        keep_scores: bool = True,
    ) -> None:
        self.problem, self.algorithm, self.n_components = problem, algorithm, n_components
        self.strategy = strategy
        rank = problem.max_rank
        self.most = min(rank, n_components or rank)
        keep_scores = keep_scores and (problem.has_rows or problem.row_scores is not None)
        self.work = Workspace(problem, strategy, self.most, keep_weights, keep_scores)
        self.rule = StoppingRule(problem, self.work, algorithm.stability.columnwise)
        self.stop_reason = self.rule.before_start(problem)
        self.k = 0
        self.request: Any = None  # the sweep that the recursion waits for
        self.latest: Any = None  # the latest component
        self.z: Any = None  # X times its direction, unweighted, if a sweep gave that
        self._history: list[Any] = []  # each one's column, y loading and residual norm
        self._steps = algorithm.steps(problem, self.work)

    def advance(self, sweep: Callable[[Sweep], Answer] | None = None) -> None:
        """Go on to the next component or the end. X answers the sweeps, unless ``sweep`` does."""
        answer = None
        while self.resume(answer):
            answer = self.problem.sweep(self.request) if sweep is None else sweep(self.request)

    def resume(self, answer: Answer | None = None) -> bool:
        """Go on to the next request (True), or to the next component or the end (False)."""
        if self.stop_reason is not None:
            return False
        products = None
        if answer is not None:
            products = answer[:2]
            if answer.z is not None:
                self.z = answer.z
        try:
            message: Any = self._steps.send(products)
        except StopIteration as end:
            self.stop_reason = end.value
            return False
        if type(message) is Sweep:
            self.request = message
            return True
        self._consider(message)
        return False

    def _consider(self, component: Component) -> None:
        self.stop_reason = self.rule.refuse(component)
        if self.stop_reason is not None:
            if self.k == 0 and self.stop_reason != "breakdown":
                self.stop_reason = "uncorrelated"
            return
        self.k += 1
        self.latest = component
        if self.work.W.keep:
            self._history.append(component[1:4])
        self.stop_reason = self.rule.after(component)
        if self.k == self.n_components:
            self.stop_reason = "n_components"
        elif self.k == self.most:
            unguarded = self.algorithm.reorthogonalizes and not self.work.cleaner.sides
            self.stop_reason = self.stop_reason or (
                "lost_orthogonality" if unguarded else "exhausted"
            )

    def factors(self) -> Factors:
        """What the run has found. The arrays are its own, so call this once it has stopped."""
        k, work, m = self.k, self.work, len(self.problem.Y)
        columns, y_loadings, residual_norms = zip(*self._history, strict=True) if k else [()] * 3
        triangle = np.zeros((k, k))
        for j, column in enumerate(columns):
            if isinstance(column, tuple):  # entry by entry is quicker for so few
                triangle[j - 1, j] = column[0] if j and len(column) == 2 else 0.0
                triangle[j, j] = column[-1]
            else:
                triangle[: j + 1, j] = column
        from_bidiagonal = k > 0 and work.P.count == 0
        return Factors(
            directions=(work.V if work.V.count else work.W).take(k),
            triangle=triangle,
            y_loadings=np.array(y_loadings).reshape(k, m),
            residual_norms=np.array(residual_norms).reshape(k, m),
            scores=work.scores(k),
            weights=work.W.take(k) if work.V.count else None,
            loadings=None if from_bidiagonal else work.P.take(k),
            remainder=self.latest.next_theta * work.W.rows[k] if from_bidiagonal else None,
        )


def advance_together(runs: Sequence[Run], sweeper: Sweeper) -> None:
    """Take every run that has not stopped to its next component, sharing each pass."""
    waiting = [run for run in runs if run.resume()]
    while waiting:
        answers = sweeper([run.problem for run in waiting], [run.request for run in waiting])
        waiting = [run for run, answer in zip(waiting, answers, strict=True) if run.resume(answer)]
