"""The step of the methods that get each score straight from X, as t = X r for a rotation r."""

from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from .._problem.problem import Problem
from .._problem.standardized import Sweep
from .._support.numerics import Array, norm, reciprocal, row_norms
from ._base import Component, Workspace
from ._directions import unit


class Score(NamedTuple):
    r: Array  # scaled so that t = X r has unit length
    t: Array
    p: Array  # Xᵀt
    length: float  # of X times the rotation as it was given


class DirectScores:
    def __init__(self, problem: Problem, work: Workspace) -> None:
        work.P.keep = True
        self.work, self.residual = work, problem.Y.copy()

    def of(self, rotation: Array) -> Generator[Sweep, Any, Score]:
        """One pass."""
        v, size = unit(rotation)
        self._v = self.work.V.push(v)
        s, g = yield Sweep(self._v, np.zeros(self.residual.shape[1]))
        self._rho = norm(s)
        inverse = reciprocal(self._rho)
        self.work.overlap = np.abs(self.work.P.rows.dot(self._v)).max(initial=0.0) * inverse
        self._t = self.work.T.push(s, inverse)
        return Score(self._v * inverse, self._t, self.work.P.push(g, inverse), self._rho * size)

    def component(self, q: Array, next_theta: float | None = None) -> Component:
        """The latest score, with its y loadings."""
        self.residual -= np.outer(q, self._t)
        return Component(self._v, (self._rho,), q, row_norms(self.residual), next_theta)
