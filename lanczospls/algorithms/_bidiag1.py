"""Bidiag1: lower bidiagonalization, started from y. Björck & Indahl 2017, §3.3, (21)–(22).

    γ₁ u₁ = y,    α₁ w₁ = Xᵀu₁,
    γ_{k+1} u_{k+1} = X w_k − α_k u_k,    α_{k+1} w_{k+1} = Xᵀu_{k+1} − γ_{k+1} w_k

One Givens rotation a step turns (α, γ) into Bidiag2's (ρ, θ), y into η, and the u into scores.
LSQR (Paige & Saunders 1982; Björck 2014, §6–7) is the same without the scores.
"""

import math
from dataclasses import dataclass

from .._problem.problem import Problem
from .._problem.standardized import Sweep
from .._support.numerics import reciprocal
from ..reorthogonalization._bases import Bidiagonalization
from ..reorthogonalization._protocol import Strategy, sides_of
from ._base import Algorithm, Component, Steps, Workspace


@dataclass(frozen=True)
class Bidiag1(Algorithm):
    """k components take k + 1 passes over X, and room for k (n + p) numbers."""

    name = "bidiag1"
    reorthogonalizes = True
    bases_of_length_p = 1

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        bases = Bidiagonalization(work.reorthogonalizer, work.T, work.W)
        n, p = problem.shape
        if work.probes_long_side:
            bases.probe(work.W if p > n else work.T)
        u, gamma = bases.add_left(problem.Y[0].copy())
        w, alpha = bases.add_right(problem.cross[0] / gamma)
        theta, rho_bar, eta_bar = 0.0, alpha, gamma
        # Weights that are left as they come need a g that was made from the orthogonal u.
        is_split = work.probes_long_side and p > n
        while True:
            s, g = yield Sweep(w, alpha * u, not is_split)
            u, gamma = bases.add_left(s)
            if is_split:
                _, g = yield Sweep(None, -gamma * u)
                problem.X.matrix.count(-1)  # the two halves make up one sweep
            g *= reciprocal(gamma)
            g -= gamma * w
            next_w, alpha = bases.add_right(g)

            rho = math.hypot(rho_bar, gamma)
            cos, sin = (rho_bar / rho, gamma / rho) if rho else (0.0, 0.0)
            next_theta, rho_bar = sin * alpha, -cos * alpha
            eta, eta_bar = cos * eta_bar, sin * eta_bar
            work.givens.append((cos, sin))
            yield Component(w, (theta, rho), eta, eta_bar, next_theta)
            w, theta = next_w, next_theta


@dataclass(frozen=True)
class Lsqr(Bidiag1):
    """k components take k + 1 passes over X, and room for k (n + p) numbers."""

    name = "lsqr"

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        work.T.keep = work.gives_scores = False
        return super().steps(problem, work)


def is_iterative(algorithm: Algorithm | None, strategy: Strategy) -> bool:
    """Whether this is plain LSQR, which may need many more steps than X has directions."""
    return isinstance(algorithm, Lsqr) and not sides_of(strategy)
