"""Orthonormal scores without Gram-Schmidt. Indahl 2014, note 10 and A.3.

The weights follow his recurrence (3), and the rotations the inverse of the bidiagonal matrix
(note 9). Unstable, and kept so on purpose: like Bidiag2 without reorthogonalization.
"""

from dataclasses import dataclass

from .._problem.problem import Problem
from .._support.numerics import reciprocal
from ._base import UNSTABLE, Algorithm, Steps, Workspace
from ._direct_scores import DirectScores
from ._directions import unit


@dataclass(frozen=True)
class DirectOrthonormal(Algorithm):
    """k components take k + 1 passes over X, and room for k (n + 3p) numbers."""

    name = "direct-orthonormal"
    stability = UNSTABLE

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        scores = DirectScores(problem, work)
        w = rotation = work.W.push(unit(problem.cross[0])[0])
        while True:
            r, t, p, tau = yield from scores.of(rotation)
            w, shrinkage = unit(w - p * reciprocal(tau))  # ‖v_{a+1}‖/‖v_a‖
            yield scores.component(problem.Y.dot(t), next_theta=-tau * shrinkage)
            rotation = work.W.push(w) + tau * shrinkage * r
