"""All that the comparison uses of the fit's internals. The other files here know only this one."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._fit import blas_limit, first_pass, prepare
from .._inputs import Data
from .._numerics import Array
from .._operators.matrix import SCRATCH, Matrix
from .._operators.scaling import degrees_of_freedom
from ..algorithms._base import Algorithm
from ..algorithms._run import Run
from ..algorithms._stopping import EXPLANATIONS
from ..algorithms._table import ALGORITHMS, as_algorithm, automatic, check_input, check_responses
from ..reorthogonalization import Full, Strategy
from ..reorthogonalization._names import STRATEGIES, as_strategy, strategy_name

__all__ = [
    "ALGORITHMS",
    "STRATEGIES",
    "Fit",
    "Subject",
    "Totals",
    "as_algorithm",
    "as_strategy",
    "degrees_of_freedom",
    "strategy_name",
]


class Totals(NamedTuple):
    inner_products: int
    passes: int
    seconds: float


@dataclass(frozen=True)
class Fit:
    """What a method found. A component is a row."""

    path: Array  # (k, m, p), in the user's units; the last that exists stands in for the rest
    weights: Array
    scores: Array
    stop_reason: str


def _entries(matrix: Matrix) -> Array:
    return np.vstack([block for _, block in matrix.row_blocks(SCRATCH // matrix.shape[1])])


def _above(upper: Array, lower: Array) -> Array:
    return np.vstack([upper, lower])


class Subject:
    """The data under comparison, checked, and prepared once so that no method pays for that."""

    def __init__(
        self,
        X: object,
        y: object,
        n_components: int,
        n_threads: int | None,
        sample_weight: object,
        *preprocessing: object,
    ) -> None:
        self._data: Data = prepare(X, y, "auto", n_threads, sample_weight, *preprocessing)[0]
        matrix, wanted = self._data.matrix, self._data.preprocessing
        self.shape, self.k = matrix.shape, min(n_components, *matrix.shape)
        self.Y, self.weights = self._data.Y, self._data.weights
        self.center, self.scale, self.scale_y = wanted.center, wanted.scale, wanted.scale_y
        self.has_entries = matrix.has_entries
        self.default = automatic(matrix, len(self.Y), None)

    def check(self, algorithm: Algorithm) -> None:
        """Raise TypeError or ValueError if the algorithm cannot take these data."""
        check_input(algorithm, self._data.matrix)
        check_responses(algorithm, len(self.Y))

    def open(self) -> None:
        """Make the first pass, which checks X's values. All that follows needs it."""
        matrix = self._data.matrix
        matrix.expect_sweeps(self.k)
        with blas_limit(matrix, self.default):
            problem = first_pass(self._data, self.default)
        if reason := Run(problem, self.default, Full(), 1).stop_reason:
            raise ValueError(f"There is nothing to compare: {EXPLANATIONS[reason]}.")
        # X and Y as the methods see them: centred, scaled and weighted.
        self.times, self.cross = problem.multiply, problem.multiply_transposed
        self.posed_Y, self.max_rank, scaling = problem.Y, problem.max_rank, problem.scaling
        self.x_scale = np.ones(self.shape[1]) if scaling.x_scale is None else scaling.x_scale
        self.y_scale = scaling.y_scale
        self.mean_norms = np.abs(scaling.x_mean) / self.x_scale * scaling.weight**0.5
        self.precision = matrix.precision
        self.rounding = np.maximum(matrix.rounding, matrix.precision)

    def entries(self) -> Array:
        """X as it was given, in a new dense array."""
        return self._data.matrix.reduce_rows(_entries, (), _above)

    def row_and_column(self, i: int, j: int) -> tuple[Array, Array]:
        """Of X as it was given, each from one product."""
        matrix, (n, p) = self._data.matrix, self.shape
        return matrix.multiply_transposed(np.eye(1, n, i)[0]), matrix.multiply(np.eye(1, p, j)[0])

    def run(
        self, algorithm: Algorithm, strategy: Strategy
    ) -> tuple[list[Totals], Callable[[], Fit]]:
        """A method's running totals from k = 0 on, and a function that collects its results."""
        self.check(algorithm)
        with blas_limit(self._data.matrix, algorithm), np.errstate(all="ignore"):
            started, totals = time.perf_counter(), []
            run = Run(first_pass(self._data, algorithm), algorithm, strategy, self.k)
            while True:
                spent = run.work.cleaner.inner_products, run.problem.n_passes
                totals.append(Totals(*spent, time.perf_counter() - started))
                if run.stop_reason is not None:
                    return totals, lambda: self._collect(run)
                run.advance()

    def _collect(self, run: Run) -> Fit:
        factors, scaling = run.factors(), run.problem.scaling
        path = np.array([scaling.coefficients(b) for b in factors.padded_coefficients(self.k)])
        scores = factors.scores
        if scores is None:
            scores = self.times(factors.rotations()) if run.k else np.zeros((0, 1))
        return Fit(path[1:], factors.all_weights(), scores, str(run.stop_reason))
