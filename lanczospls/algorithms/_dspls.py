"""Direct scores PLS (Andersson 2009). Björck & Indahl 2017, §5.

This follows an outline of the method, not Andersson's listing. Unstable, and kept so on purpose:
y is seen only through s = Xᵀr.
"""

from dataclasses import dataclass

import numpy as np

from .._problem.problem import Problem
from ._base import UNSTABLE, Algorithm, Steps, Workspace
from ._direct_scores import DirectScores
from ._directions import unit


@dataclass(frozen=True)
class Dspls(Algorithm):
    """k components take k + 1 passes over X, and room for k (n + 4p) numbers."""

    name = "dspls"
    stability = UNSTABLE

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        scores, s = DirectScores(problem, work), problem.cross[0].copy()
        R = work.scratch(len(s))
        while True:
            w, length = unit(s)  # Pᵀs itself could overflow
            work.W.push(w)
            v, _, p, _ = yield from scores.of(s - length * work.P.rows.dot(w).dot(R.rows))
            q = s.dot(R.push(v))
            s -= q * p
            yield scores.component(np.array([q]))
