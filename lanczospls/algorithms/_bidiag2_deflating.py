"""Bidiag2 that deflates X in place of reorthogonalizing. Indahl 2014, (26) and A.4.

Unstable, and kept so on purpose: the scores lose orthogonality, and y is not deflated.
"""

from dataclasses import dataclass

import numpy as np

from .._problem.problem import Problem
from .._support.numerics import norm
from ._base import UNSTABLE, Algorithm, Component, Steps, Workspace
from ._deflation import Deflatable
from ._directions import unit


@dataclass(frozen=True)
class Bidiag2Deflating(Algorithm):
    """k components take 3k + 3 passes over X, and room for n p numbers."""

    name = "bidiag2-deflating"
    stability = UNSTABLE
    access = "copy"

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        X, y = Deflatable(problem), problem.Y[0]
        r, t, theta = y.copy(), np.zeros(len(y)), 0.0
        w, _ = unit(X.transposed_times(y))
        while True:
            tau = X.times(w)
            t, rho = unit(tau - theta * t)
            p = work.P.push(X.transposed_times(t))
            X.subtract_outer(tau, w)
            next_w, next_theta = unit(p - rho * w)
            eta = float(t.dot(y))
            r -= eta * work.T.push(t)
            yield Component(work.W.push(w), (theta, rho), eta, norm(r), next_theta)
            w, theta = next_w, next_theta
