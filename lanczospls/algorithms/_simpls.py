"""SIMPLS (de Jong 1993). Björck & Indahl 2017, §5; Indahl 2014, §5.2.

Each rotation is what is left of XᵀY once the loadings so far are projected out. For several
responses that is another model than NIPALS's. Unstable, and kept so on purpose.
"""

from dataclasses import dataclass

import numpy as np

from .._problem.problem import Problem
from .._support.numerics import EPS, norm
from ._base import UNSTABLE, Algorithm, Steps, Workspace
from ._direct_scores import DirectScores
from ._directions import gram_schmidt, leading_direction, unit


@dataclass(frozen=True)
class Simpls(Algorithm):
    """k components take k + 1 passes over X, and room for k (n + 4p) numbers."""

    name = "simpls"
    stability = UNSTABLE
    several_responses = True

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        scores, S = DirectScores(problem, work), problem.cross.copy()
        V = work.scratch(S.shape[1])  # an orthonormal basis of the loadings
        while True:
            r, t, p, _ = yield from scores.of(leading_direction(S))
            v = V.push(unit(p - V.rows.dot(p).dot(V.rows))[0])
            before = norm(S)
            S -= np.outer(S.dot(v), v)
            if work.W.keep:
                gram_schmidt(work.W, r)  # only to report weights: Indahl's note 6
            yield scores.component(problem.Y.dot(t))
            if norm(S) <= 1000 * EPS * before:
                return "exhausted"
