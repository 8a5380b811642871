"""The reference for large X: the same recursion in float64, through products with X alone."""

from __future__ import annotations

import numpy as np

from .._support.numerics import EPS, Array, row_norms
from .library import Subject
from .recursion import System, solve
from .twofold import Twofold

_PROBES = 8  # random vectors, which give the columns' norms to within a factor of 2 or so


class Plain:
    name = "nondeflating NIPALS in float64"
    checks = 2  # one alone can agree with the reference by chance

    def __init__(self, subject: Subject) -> None:
        self._subject, self.precision = subject, subject.precision
        probes = np.random.default_rng(0).standard_normal((_PROBES, subject.shape[0]))
        self._norms = row_norms(subject.cross(probes).T) / _PROBES**0.5

    def solve(self, seed: int) -> tuple[Twofold, int]:
        """With a seed other than 0, for data that are changed in their last digit."""
        subject, Y = self._subject, self._subject.problem_Y
        gain, factors = 1.0, np.ones(subject.shape[1])
        if seed:
            rng = np.random.default_rng(seed)
            gain = rng.uniform(1.1, 1.9)  # changes every rounding error within a product
            factors = 1 + EPS * rng.standard_normal(len(factors))
            Y = Y * (1 + EPS * rng.standard_normal(Y.shape))
        system: System[Array] = System(
            Y=Y,
            times=lambda w: subject.times(w * (factors * gain)) / gain,
            cross=lambda R: subject.cross(R * gain) * (factors / gain),
            precision=self.precision,
            norms=self._norms,
            uncentred_norms=np.hypot(self._norms, subject.mean_norms),
            rounding=subject.rounding,
            max_rank=subject.max_rank,
        )
        path, found = solve(system, subject.k, seed)
        return Twofold.of(path * (subject.y_scale[:, None] / subject.x_scale)), found

    def fitted(self, coefficients: Array) -> Array:
        return self._subject.times(coefficients * self._subject.x_scale)
