"""NIPALS without deflating X. Indahl 2014, algorithm 2 and A.1.

Gram-Schmidt on the scores takes the place of deflation. Keeping S = XᵀY up to date makes it
NIPALS PLS2 for several responses, stably, in one pass a component.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._problem.problem import Problem
from .._problem.standardized import Sweep
from .._support.numerics import Array, reciprocal
from ._base import COLUMNWISE, Algorithm, Component, Steps, Workspace
from ._residuals import residuals_for


def orthogonal_score(
    w: Array, work: Workspace
) -> Generator[Sweep, Any, tuple[Array, Array, Array]]:
    """One sweep. Stores and returns the unit score t and the loading Xᵀt, and returns Tᵀ X w."""
    T, P = work.T, work.P
    overlap = P.rows.dot(w)  # with the earlier scores, it is known before the pass
    s, g = yield Sweep(w, overlap.dot(T.rows))
    rho, removed, _ = work.reorthogonalizer.reorthogonalize("scores", T, s)
    if removed is not None:
        g -= removed.dot(P.rows)
        overlap += removed
    return T.push(s, reciprocal(rho)), P.push(g, reciprocal(rho)), np.append(overlap, rho)


@dataclass(frozen=True)
class Nondeflating(Algorithm):
    """k components take k + 1 passes over X, and room for k (n + 2p) numbers."""

    name = "nondeflating"
    stability = COLUMNWISE
    several_responses = True
    reorthogonalizes = True
    bases_of_length_p = 2

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        W = work.W
        W.keep = work.T.keep = work.P.keep = True
        residuals = residuals_for(problem, work)
        while True:
            v = residuals.direction()
            w = W.push(v, reciprocal(work.reorthogonalizer.reorthogonalize("weights", W, v)[0]))
            t, p, column = yield from orthogonal_score(w, work)
            c, left = residuals.deflate(t, p)
            yield Component(w, column, c, left)
