"""Improved kernel PLS (Dayal & MacGregor 1997, their first). Björck & Indahl 2017, §5.

Only XᵀY is deflated. Unstable, and kept so on purpose: its error grows as the square of the
condition number.
"""

from dataclasses import dataclass

import numpy as np

from .._problem.problem import Problem
from ._base import UNSTABLE, Algorithm, Steps, Workspace
from ._direct_scores import DirectScores
from ._directions import leading_direction, unit


@dataclass(frozen=True)
class Ikpls(Algorithm):
    """k components take k + 1 passes over X, and room for k (n + 4p) numbers."""

    name = "ikpls"
    stability = UNSTABLE
    several_responses = True

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        scores, S = DirectScores(problem, work), problem.cross.copy()
        R = work.scratch(S.shape[1])
        while True:
            w = work.W.push(unit(leading_direction(S))[0])
            r, _, p, _ = yield from scores.of(w - work.P.rows.dot(w).dot(R.rows))
            q = S.dot(R.push(r))
            S -= np.outer(q, p)
            yield scores.component(q)
