"""PLS by deflating XᵀX and XᵀY. De Jong & ter Braak 1994, §2, (6)–(10).

Less stable: the cross products square the condition number.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._problem.problem import Problem
from .._support.numerics import EPS, Array, row_norms
from ._base import UNSTABLE, Algorithm, Component, Steps, Workspace
from ._directions import leading_direction, unit


def deflate_cross_products(XtX: Array, YtX: Array) -> Iterator[tuple[Array, float, Array, Array]]:
    """Yield w, ρ = ‖X w‖, p and c, until XᵀX is rounding error. Overwrites both."""
    noise = 16 * EPS * np.trace(XtX)
    while True:
        w, _ = unit(leading_direction(YtX))
        image = XtX.dot(w)
        if not w.dot(image) > noise:
            return
        rho = float(np.sqrt(w.dot(image)))
        p, c = image / rho, YtX.dot(w) / rho
        XtX -= np.outer(p, p)
        YtX -= np.outer(c, p)
        yield w, rho, p, c


def less_explained(residual_norms: Array, c: Array) -> Array:
    """The residual norms after a component, for methods that never form the residual."""
    return np.sqrt(np.maximum(residual_norms**2 - c**2, 0.0))


@dataclass(frozen=True)
class Kernel(Algorithm):
    """k components take 1 pass over X, and room for a few times p² numbers."""

    name = "kernel"
    stability = UNSTABLE
    several_responses = True
    access = "summary"
    squares = True

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        work.P.keep = True
        left = row_norms(problem.Y)
        for w, rho, p, c in deflate_cross_products(problem.X.dense_copy(), problem.cross.copy()):
            column = np.append(work.P.rows.dot(w), rho)
            work.P.push(p)
            left = less_explained(left, c)
            yield Component(work.W.push(w), column, c, left)
        return "exhausted"
