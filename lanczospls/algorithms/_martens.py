"""Martens's PLS with non-orthogonal scores. Björck & Indahl 2017, §5; Indahl 2014, (26).

    w_k ∝ X_{k−1}ᵀ r_{k−1},    τ_k = X_{k−1} w_k,    X_k = X_{k−1} − τ_k w_kᵀ

and r_k is the residual of y regressed on τ₁ … τ_k. That regression is done by a QR factorization
of the τ, which also gives the orthonormal scores (Indahl's note 5).
"""

from dataclasses import dataclass

from .._problem.problem import Problem
from .._support.numerics import norm
from ._base import UNSTABLE, Algorithm, Component, Steps, Workspace
from ._deflation import Deflatable
from ._directions import gram_schmidt, unit


@dataclass(frozen=True)
class Martens(Algorithm):
    """k components take 4k + 2 passes over X, and room for n p numbers."""

    name = "martens"
    stability = UNSTABLE
    access = "copy"

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        work.T.keep = True
        X, r = Deflatable(problem), problem.Y[0].copy()
        while True:
            w = work.W.push(unit(X.transposed_times(r))[0])
            tau = X.times(w)
            t, column = gram_schmidt(work.T, tau)
            work.P.push(X.transposed_times(t))
            X.subtract_outer(tau, w)
            eta = float(t.dot(r))
            r -= eta * t
            yield Component(w, column, eta, norm(r))
