"""Running one recursion: for a fit, a stream, a fold, or a resumed fit."""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

import numpy as np

from .._model.factors import Factors
from .._problem.problem import Problem
from .._problem.standardized import Answer, Sweep
from .._support import tuning
from .._support.numerics import Array
from ..algorithms._base import Component, Workspace
from ..reorthogonalization._names import keeps_a_side
from .plan import Plan
from .stopping import LsqrRule, StoppingRule


class Run:
    """One recursion on one problem, which pauses wherever it needs a pass over X."""

    def __init__(
        self,
        problem: Problem,
        plan: Plan,
        keep_weights: bool = True,
        keep_scores: bool = True,
    ) -> None:
        algorithm, strategy = plan.algorithm_for(problem), plan.options.strategy
        self.problem, self.algorithm, self.strategy = problem, algorithm, strategy
        self.n_components = n_components = plan.options.n_components
        self._footprint, self.ridge = plan.footprint, plan.options.ridge
        rank = problem.max_rank
        self.is_iterative = plan.max_iterations is not None
        self.max_components = plan.max_iterations or min(rank, n_components or rank)
        keep_scores = keep_scores and (problem.has_rows or problem.row_scores is not None)
        keep_scores = keep_scores and algorithm.keeps_rows
        self.work = Workspace(problem, strategy, self.max_components, keep_weights, keep_scores)
        self.work.probes_long_side = plan.probes_long_side
        rule = LsqrRule if self.is_iterative else StoppingRule
        self.rule = rule(problem, self.work, algorithm.stability.columnwise)
        self.stop_reason = self.rule.before_start(problem)
        self.k = 0
        self.request: Sweep  # the one that the recursion waits for
        self.latest: Component
        self.z: Array | None = None  # X times its direction, unweighted, if a sweep gave that
        self._history: list[tuple[object, ...]] = []  # each one's column, y loading and residual
        self._steps = algorithm.steps(problem, self.work)

    def advance(self, sweep: Callable[[Sweep], Answer] | None = None) -> None:
        """Go on to the next component or the end. X answers the sweeps, unless ``sweep`` does."""
        answer = None
        while self.resume(answer):
            answer = self.problem.X.sweep(self.request) if sweep is None else sweep(self.request)

    def finished(self) -> Run:
        while self.stop_reason is None:
            self.advance()
        return self

    def resume(self, answer: Answer | None = None) -> bool:
        """Go on to the next request (True), or to the next component or the end (False)."""
        if self.stop_reason is not None:
            return False
        products = None
        if answer is not None:
            products = answer[:2]
            if answer.z is not None:
                self.z = answer.z
            if not self.work.reorthogonalizer.always:
                self.work.reorthogonalizer.rounding = self.rule.product_rounding()
        try:
            message = self._steps.send(products)
        except StopIteration as end:
            self.stop_reason = end.value
            return False
        if isinstance(message, Sweep):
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
        if self.k % tuning.COMPONENTS_PER_MEMORY_CHECK == 0:
            self._footprint.check(
                min(self.k + tuning.COMPONENTS_PER_MEMORY_CHECK, self.max_components),
                self.problem.shape,
            )
        self.latest = component
        if self.work.W.keep:
            self._history.append(component[1:4])
        self.stop_reason = self.rule.after(component)
        if self.k == self.n_components:
            self.stop_reason = "n_components"
        elif self.k == self.max_components and self.stop_reason is None:
            self.stop_reason = "lost_orthogonality" if self._falls_short() else "exhausted"

    def _falls_short(self) -> bool:
        """Of the least squares solution, with as many components as X has directions."""
        if not self.algorithm.reorthogonalizes or keeps_a_side(self.strategy):
            return False
        return not self.work.reorthogonalizer.sides or self.rule.falls_short(self.latest)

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
        remainder = (
            cast(float, self.latest.next_theta) * work.W.rows[k] if from_bidiagonal else None
        )
        return Factors(
            directions=(work.V if work.V.count else work.W).take(k),
            triangle=triangle,
            y_loadings=np.array(y_loadings).reshape(k, m),
            residual_norms=np.array(residual_norms).reshape(k, m),
            scores=work.scores(k),
            weights=work.W.take(k) if work.V.count else None,
            loadings=None if from_bidiagonal else work.P.take(k),
            remainder=remainder,
        )
