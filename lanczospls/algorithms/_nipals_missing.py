"""NIPALS that skips missing values, as in chemometrics (Wold 1966) and in ropls.

With M the mask of what is observed, and E the deflated X with zeros elsewhere:

    w ∝ Eᵀu/(Mᵀu²),    t = E w/(M w²),    p = Eᵀt/(Mᵀt²),    c = Rᵀt/tᵀt,
    E −= M ∘ t pᵀ,    R −= t cᵀ

For one response u is the residual R; for several, u = R c is iterated until t settles. The scores
are not quite orthogonal.
"""

from dataclasses import dataclass

import numpy as np

from .._problem.problem import Problem
from .._support.numerics import EPS, Array, norm, reciprocals, row_norms
from ._base import Algorithm, Component, Steps, Workspace
from ._directions import leading_direction, unit

_SETTLED = 100 * EPS  # the change of a weight between two turns
_MOST_TURNS = 5000  # each gains a constant factor, which is near 1 only where two directions tie


def _regressed(E: Array, M: Array, v: Array) -> Array:
    """The slope of each row of E on v, over that row's observed entries."""
    return E.dot(v) * reciprocals(M.dot(v * v))


@dataclass(frozen=True)
class NipalsMissing(Algorithm):
    name = "nipals-missing"
    access = "copy"
    several_responses = True

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        assert problem.observed is not None
        work.W.keep = work.P.keep = True
        M, R = problem.observed.astype(np.float64), problem.Y.copy()
        E = problem.X.dense_copy() * M
        while True:
            S = R @ E
            u, w = R.T @ unit(S @ unit(leading_direction(S))[0])[0], np.zeros(E.shape[1])
            for _ in range(_MOST_TURNS if len(R) > 1 else 1):
                problem.X.matrix.count(2)
                earlier, w = w, unit(_regressed(E.T, M.T, unit(u)[0]))[0]
                t, rho = unit(_regressed(E, M, w))
                u = R.T @ unit(R.dot(t))[0]
                if norm(w - earlier) <= _SETTLED:
                    break
            column = np.append(work.P.rows.dot(w), rho)
            p, c = work.P.push(_regressed(E.T, M.T, t)), R.dot(work.T.push(t))
            problem.X.matrix.count(2)
            E -= M * np.outer(t, p)
            R -= np.outer(c, t)
            yield Component(work.W.push(w), column, c, row_norms(R))
