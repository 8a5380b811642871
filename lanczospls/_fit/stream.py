"""The model after each component, for a run that keeps no factors."""

from __future__ import annotations

import math

import numpy as np

from .._model.factors import Rotations
from .._model.ridge import Penalty
from .._support.numerics import Array, norm
from ..algorithms._directions import gram_schmidt
from .run import Run


class Streamed:
    """Follows a run from its start. ``b`` is in the units of the fit, and the norms in y's."""

    def __init__(self, run: Run) -> None:
        self._run, self._rotations = run, Rotations()
        self.b = np.zeros(run.problem.cross.shape)
        self.residual_norm = self.gradient_norm = math.nan
        self._penalty = Penalty(run.ridge, len(self.b)) if run.ridge else None
        self._unexplained = run.problem.cross.copy()  # RᵀX without the penalty
        self._basis = run.work.scratch(run.problem.shape[1])  # of the directions, if L is needed
        run.work.P.keep = True  # a bidiagonalization puts nothing there

    def add_latest(self) -> None:
        run, penalty = self._run, self._penalty
        direction, column, y_loading, residual_norms, _ = run.latest
        if penalty is not None:
            is_bidiagonal = isinstance(column, tuple) and run.work.V.count == 0
            l_column = None if is_bidiagonal else gram_schmidt(self._basis, direction)[1]
            column, y_loading = penalty.next(column, y_loading, l_column)
            residual_norms = penalty.residual_norms(residual_norms)
        self.b += np.outer(y_loading, self._rotations.next(direction, column))
        scaling = run.problem.scaling
        self.residual_norm = norm(residual_norms * scaling.y_scale)
        if not scaling.skips_missing:
            self.gradient_norm = norm(self._gradient() * scaling.y_scale[:, None])

    def _gradient(self) -> Array:
        """RᵀX − λ b, or its length where that lies along the next weight."""
        run, penalty = self._run, self._penalty
        step, P = run.latest, run.work.P.rows
        if not len(P):
            assert step.next_theta is not None
            last = step.y_loading if penalty is None else penalty.fitted[-1]
            return np.reshape(step.next_theta * last, (1, 1))
        if penalty is not None:
            return run.problem.cross - penalty.fitted.T @ P - run.ridge * self.b
        self._unexplained -= np.outer(step.y_loading, P[-1])
        return self._unexplained
