"""NIPALS without deflating X. Indahl 2014, algorithm 2 and A.1.

Gram-Schmidt on the scores takes the place of deflation. Keeping S = XᵀY up to date makes it
NIPALS PLS2 for several responses, stably, in one pass a component.
"""

from dataclasses import dataclass

import numpy as np

from .._problem.problem import Problem
from .._problem.standardized import Sweep
from .._support.numerics import reciprocal, row_norms
from ._base import COLUMNWISE, Algorithm, Component, Steps, Workspace
from ._directions import leading_direction


@dataclass(frozen=True)
class Nondeflating(Algorithm):
    name = "nondeflating"
    stability = COLUMNWISE
    several_responses = True
    reorthogonalizes = True
    bases_of_length_p = 2

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        W, T, P = work.W, work.T, work.P
        W.keep = T.keep = P.keep = True
        Y, S = problem.Y.copy(), problem.cross.copy()
        while True:
            v = leading_direction(problem.unconverged(S))
            w = W.push(v, reciprocal(work.cleaner.clean("weights", W, v)[0]))
            overlap = P.rows.dot(w)  # Tᵀ X w, known before the pass
            s, g = yield Sweep(w, overlap.dot(T.rows))
            rho, removed, _ = work.cleaner.clean("scores", T, s)
            if removed is not None:
                g -= removed.dot(P.rows)
                overlap += removed
            t, p = T.push(s, reciprocal(rho)), P.push(g, reciprocal(rho))
            c = Y.dot(t)
            Y -= np.outer(c, t)
            S -= np.outer(c, p)
            # This is rounding error only. But S may shrink to its size, and a large column's
            # would outweigh the small columns in the choice among the responses.
            earlier = W.rows if problem.is_graded else W.rows[-1:]
            S -= S.dot(earlier.T).dot(earlier)
            yield Component(w, np.append(overlap, rho), c, row_norms(Y))
