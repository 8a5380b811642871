"""NIPALS without deflating X. Indahl 2014, algorithm 2 and A.1.

Gram-Schmidt on the scores takes the place of deflation. Keeping S = XᵀY up to date makes it
NIPALS PLS2 for several responses, stably, in one pass a component.
"""

from dataclasses import dataclass

import numpy as np

from .._problem.problem import Problem
from .._problem.standardized import Sweep
from .._support.numerics import reciprocal
from ._base import COLUMNWISE, Algorithm, Component, Steps, Workspace
from ._residuals import residuals_for


@dataclass(frozen=True)
class Nondeflating(Algorithm):
    """k components take k + 1 passes over X, and room for k (n + 2p) numbers."""

    name = "nondeflating"
    stability = COLUMNWISE
    several_responses = True
    reorthogonalizes = True
    bases_of_length_p = 2

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        W, T, P = work.W, work.T, work.P
        W.keep = T.keep = P.keep = True
        residuals = residuals_for(problem, work)
        while True:
            v = residuals.direction()
            w = W.push(v, reciprocal(work.reorthogonalizer.reorthogonalize("weights", W, v)[0]))
            overlap = P.rows.dot(w)  # Tᵀ X w, known before the pass
            s, g = yield Sweep(w, overlap.dot(T.rows))
            rho, removed, _ = work.reorthogonalizer.reorthogonalize("scores", T, s)
            if removed is not None:
                g -= removed.dot(P.rows)
                overlap += removed
            t, p = T.push(s, reciprocal(rho)), P.push(g, reciprocal(rho))
            c, left = residuals.deflate(t, p)
            yield Component(w, np.append(overlap, rho), c, left)
