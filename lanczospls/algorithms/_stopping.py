"""When a problem has no more components.

Past that point a rank-deficient X lets a recursion find its null space, and b blows up. LSQR's
test of ‖Xᵀr‖ against ‖X‖‖r‖ misses this when the fit is nearly exact, and the same test against
‖X‖‖y‖ cuts ill-conditioned problems short. These tests use κ = ‖X‖‖d_k‖ instead, with both norms
estimated from the small triangular matrix.
"""

import math

import numpy as np

from .._numerics import EPS, Array, norm
from .._operators.problem import Problem
from ._base import Component

EXPLANATIONS = {
    "n_components": "all the components asked for were found",
    "exact_fit": "the fit is exact",
    "exhausted": "X has no direction left",
    "converged": "a further component would be smaller than its own rounding error",
    "lost_orthogonality": "there can be no more, though without reorthogonalization these fall "
    "short of the least squares solution",
    "constant_y": "y is constant",
    "uncorrelated": "y is uncorrelated with every column of X",
    "breakdown": "the algorithm broke down",
}


def _size(value: float | Array) -> float:
    return abs(value) if isinstance(value, float) else norm(value)


class StoppingRule:
    def __init__(self, problem: Problem) -> None:
        self.y_norm = self._residual = norm(problem.Y)
        self._noise, self._matrix = problem.noise, problem.matrix
        scaling = problem.scaling
        # Entries far from 0 were rounded when they were stored, and centring exposes that.
        self._graininess = scaling.unscale_x(scaling.x_mean) * (EPS * scaling.weight**0.5)
        self._coarsest = norm(self._graininess)
        self._x_norm = self._d_norm = 0.0
        self._eta_error = 0.0  # for unit d and y
        # A singular value that may be 0.
        self._negligible = 10 * self._matrix.precision * self._noise
        self._inverse = np.zeros((0, 0))  # of the triangle, for methods that are not bidiagonal

    def before_start(self, problem: Problem) -> str | None:
        if self.y_norm == 0:
            return "constant_y"
        if problem.uncorrelated or not np.count_nonzero(problem.cross):
            return "uncorrelated"
        return None

    def _measure_triangle(self, column: Array) -> tuple[float, float]:
        """The norms of a full column and of d, for ρ > 0."""
        k = len(column)
        inverse = np.zeros((k, k))
        inverse[:-1, :-1], inverse[-1, -1] = self._inverse, 1.0 / column[-1]
        inverse[:-1, -1] = self._inverse.dot(column[:-1] / -column[-1])
        self._inverse = inverse
        return norm(column), norm(inverse[:, -1])

    def _raise_x_norm(self, x_norm: float) -> None:
        precision = self._matrix.precision
        self._x_norm = x_norm
        self._negligible = max(self._negligible, max(1000 * EPS, 10 * precision) * x_norm)
        self._eta_error = precision * max(10 * x_norm, self._noise / 10)

    def refuse(self, component: Component) -> str | None:
        """Why this component must not join the model, if it must not."""
        column, eta = component.column, _size(component.y_loading)
        rho = column[-1]
        if not math.isfinite(rho + eta):
            return "breakdown"
        if rho <= self._negligible:
            return "exhausted"
        if isinstance(column, tuple):
            theta = column[0] if len(column) == 2 else 0.0
            size, d_norm = math.hypot(theta, rho), math.hypot(1.0, theta * self._d_norm) / rho
        else:
            size, d_norm = self._measure_triangle(column)
        self._d_norm = d_norm
        if size > self._x_norm:
            self._raise_x_norm(size)
        if d_norm * self._negligible >= 1:
            return "exhausted"
        if d_norm * self._coarsest >= 1 and (
            d_norm * norm(self._graininess * component.direction) >= 1
        ):
            return "exhausted"
        if eta <= self._eta_error * d_norm * self.y_norm and eta <= self._residual / 10:
            return "converged"
        return None

    def after(self, component: Component) -> str | None:
        """Why no further component is worth a pass, if none is."""
        self._residual = _size(component.residual_norm)
        if self._residual <= 10 * EPS * self.y_norm:
            return "exact_fit"
        if component.next_theta is not None and abs(component.next_theta) <= self._negligible:
            return "exhausted"
        return None
