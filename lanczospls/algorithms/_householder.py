"""Householder bidiagonalization, the reference: it is provably stable. Björck 2014, §3.

H₁ maps Xᵀy to a multiple of e₁. Then, in turn, G_k clears column k of X below the diagonal and
H_{k+1} clears row k beyond the superdiagonal. The G are applied to y too, and

    w_k = H₁ ⋯ H_k e_k,    t_k = G₁ ⋯ G_k e_k.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._problem.problem import Problem
from .._support.numerics import Array, norm
from ._base import Algorithm, Component, Steps, Workspace
from ._deflation import Deflatable
from ._directions import unit


def _reflector(x: Array, k: int) -> tuple[Array, float]:
    """v and σ such that I − 2vvᵀ leaves x[:k] alone and turns the rest into (σ, 0, …, 0)."""
    v = np.zeros(len(x))
    if k == len(x):
        return v, 0.0
    v[k:] = x[k:]
    sigma = -math.copysign(norm(v), v[k])
    v[k] -= sigma
    return unit(v)[0], sigma


def _basis_vector(reflectors: list[Array]) -> Array:
    x = np.eye(1, len(reflectors[0]), len(reflectors) - 1)[0]
    for v in reversed(reflectors):
        x -= 2 * v.dot(x) * v
    return x


@dataclass(frozen=True)
class Householder(Algorithm):
    """k components take 4k + 3 passes over X, and room for n p numbers."""

    name = "householder"
    access = "copy"

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        X, y = Deflatable(problem), problem.Y[0].copy()
        G: list[Array] = []
        H, theta = [_reflector(X.transposed_times(y), 0)[0]], 0.0
        w = work.W.push(_basis_vector(H) * X.nonzero_columns)
        while True:
            k = len(G)
            X.subtract_outer(2 * X.times(H[k]), H[k])
            v, rho = _reflector(X.column(k), k)
            G.append(v)
            X.subtract_outer(v, 2 * X.transposed_times(v))
            y -= 2 * v.dot(y) * v
            v, next_theta = _reflector(X.row(k), k + 1)
            H.append(v)

            sign = math.copysign(1.0, rho)  # of t_k, chosen to make ρ positive
            work.T.push(_basis_vector(G), sign)
            next_w = work.W.push(_basis_vector(H) * X.nonzero_columns)
            yield Component(
                w, (theta, abs(rho)), sign * float(y[k]), norm(y[k + 1 :]), sign * next_theta
            )
            w, theta = next_w, sign * next_theta
