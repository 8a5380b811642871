"""PLSHY: Bidiag2 with y deflated. Björck & Indahl 2017, §5, algorithm 9.

Xᵀt_k is not computed, but taken as (Xᵀr_{k−1} − Xᵀr_k)/η_k. The new residual is known only once
X w_k is complete, so the two products cannot share a pass: a component takes two.
"""

from dataclasses import dataclass

import numpy as np

from .._problem.problem import Problem
from .._problem.standardized import Sweep
from .._support.numerics import norm, reciprocal
from ..reorthogonalization._bases import Bidiagonalization
from ._base import Algorithm, Component, Steps, Workspace


@dataclass(frozen=True)
class Plshy(Algorithm):
    """k components take 2k + 1 passes over X, and room for k (n + p) numbers."""

    name = "plshy"
    reorthogonalizes = True
    bases_of_length_p = 1

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        bases = Bidiagonalization(work.reorthogonalizer, work.T, work.W, fused=False)
        r, cross = problem.Y[0].copy(), problem.cross[0]
        t, theta = np.zeros(len(r)), 0.0
        w, _ = bases.add_right(cross.copy())
        while True:
            s, _ = yield Sweep(w, theta * t, back=False)
            t, rho = bases.add_left(s)
            eta = float(t.dot(r))
            cancellation = norm(r) * abs(reciprocal(eta))
            r -= eta * t
            _, next_cross = yield Sweep(None, -r)
            loading = (cross - next_cross) * reciprocal(eta)
            next_w, next_theta = bases.add_right(loading - rho * w, cancellation)
            yield Component(w, (theta, rho), eta, norm(r), next_theta)
            w, theta, cross = next_w, next_theta, next_cross
