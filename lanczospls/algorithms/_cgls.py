"""CGLS with the true residual and full conjugation: a recursion that keeps nothing of length n.

    w_k ∝ Xᵀr,    d = w_k − D Pᵀw_k,    s = X d,    ρ = ‖s‖,    η = sᵀr/ρ,
    d_k = d/ρ,    p_k = Xᵀs/ρ,    b_k = b_{k−1} + η d_k

Each pass makes s and r = y − X b afresh, and returns only sums over their rows.
"""

from dataclasses import dataclass

import numpy as np

from .._problem.problem import Problem
from .._problem.rowless import Sums
from .._problem.standardized import Sweep
from .._support.numerics import norm, reciprocal
from ._base import COLUMNWISE, Algorithm, Component, Steps, Workspace
from ._directions import gram_schmidt, leading_direction, unit

_CANCELLATION = 1000  # by which an update may shrink Xᵀr before it is worth a pass to measure it


@dataclass(frozen=True)
class Cgls(Algorithm):
    """k components take k + 1 to 2k + 1 passes over X, and room for 4 k p numbers."""

    name = "cgls"
    stability = COLUMNWISE
    several_responses = True
    keeps_rows = False

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        W, P, D = work.W, work.P, work.scratch(problem.shape[1])
        W.keep = P.keep = True
        S, b = problem.cross.copy(), np.zeros(problem.cross.shape)
        while True:
            w, _ = gram_schmidt(W, leading_direction(problem.unconverged(S)))
            d = w - P.rows.dot(w).dot(D.rows)
            d = work.V.push(unit(d - P.rows.dot(d).dot(D.rows))[0])
            packed, g = yield Sweep(d, b)
            sums = Sums.unpacked(packed, len(b))
            rho = sums.length
            eta, p = sums.slopes * rho, P.push(g, reciprocal(rho))
            b = b + np.outer(eta, D.push(d, reciprocal(rho)))
            yield Component(d, (rho,), eta, sums.misfits)

            S = sums.cross - np.outer(eta, p)
            S -= S.dot(W.rows.T).dot(W.rows)
            if norm(S) * _CANCELLATION < norm(sums.cross):
                packed, _ = yield Sweep(np.zeros(len(d)), b)
                S = Sums.unpacked(packed, len(b)).cross
                S = S - S.dot(W.rows.T).dot(W.rows)
