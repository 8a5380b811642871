"""Bidiag2: upper bidiagonalization, started from Xᵀy. Björck & Indahl 2017, §3.3, (17)–(18).

θ₁ w₁ = Xᵀy,    ρ_k t_k = X w_k − θ_k t_{k−1},    θ_{k+1} w_{k+1} = Xᵀt_k − ρ_k w_k
"""

from dataclasses import dataclass

import numpy as np

from .._problem.problem import Problem
from .._problem.standardized import Sweep
from .._support.numerics import norm, reciprocal
from ..reorthogonalization._bases import Bidiagonalization
from ._base import Algorithm, Component, Steps, Workspace


@dataclass(frozen=True)
class Bidiag2(Algorithm):
    """Golub-Kahan upper bidiagonalization, started from Xᵀy, for one response.

    Parameters
    ----------
    deflate_y : bool, default True
        False takes η from the original y, as the paper does. That is accurate only with full
        reorthogonalization.

    Notes
    -----
    Step k gives the b that minimizes ‖y − X b‖ over the span of Xᵀy, …, (XᵀX)ᵏ⁻¹ Xᵀy. A fit of k
    components takes k + 1 passes over any X, and about k² (n + p) operations for full
    reorthogonalization. It stores k (n + p) numbers.

    References
    ----------
    Å. Björck and U. G. Indahl, Fast and stable partial least squares modelling, J. Chemometrics 31
    (2017), §3.3.

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y, _ = lp.datasets.bjorck()
    >>> lp.pls(X, y, 4, lp.algorithms.Bidiag2(deflate_y=False)).algorithm
    'bidiag2'
    """

    deflate_y: bool = True

    name = "bidiag2"
    reorthogonalizes = True
    bases_of_length_p = 1

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        bases = Bidiagonalization(work.reorthogonalizer, work.T, work.W)
        if not self.deflate_y:
            work.reorthogonalizer.rely_on_scores()
        y = problem.Y[0]
        r, t, theta = y.copy(), np.zeros(len(y)), 0.0
        w, _ = bases.add_right(problem.cross[0].copy())
        while True:
            s, g = yield Sweep(w, theta * t)
            t, rho = bases.add_left(s)
            eta = float(t.dot(r if self.deflate_y else y))
            r -= eta * t
            next_w, next_theta = bases.add_right(g * reciprocal(rho) - rho * w)
            yield Component(w, (theta, rho), eta, norm(r), next_theta)
            w, theta = next_w, next_theta
