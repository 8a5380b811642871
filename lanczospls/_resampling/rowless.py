"""Consecutive folds of chunked data for "cgls": errors are sums, and predictions stay lazy."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np

from .._fit.checkpoint import Checkpoint
from .._fit.driver import Batch, scores_projection
from .._fit.plan import Plan
from .._fit.run import Run
from .._inputs.data import Data
from .._model.factors import Factors
from .._model.predictions import accumulate_predictions
from .._problem.projection import Projection
from .._problem.rowless import Weighting, held_out_errors
from .._problem.rowless_first_pass import Survey, pose_rowless
from .._problem.scaling import Scaling
from .._storage.contract import Matrix
from .._storage.moments import center_block
from .._support.numerics import Array, reciprocals

if TYPE_CHECKING:
    import dask.array


class SummedErrors:
    """Offers what `Errors` does, from each fold's sums."""

    def __init__(self, matrix: Matrix, k: int) -> None:
        self._matrix, self._k = matrix, k
        self._folds: list[tuple[range, Projection, Array, Array]] = []
        self._weights: list[float] = []
        self._sums: list[Array] = []  # each (k + 1, 2, m): of the errors, and of their squares
        self._y: list[tuple[Array, Array]] = []  # the test rows' means, and squares about them
        self.n_rows, self._squared_weights = 0, 0.0

    @property
    def effective_rows(self) -> float:
        return sum(self._weights) ** 2 / self._squared_weights

    def loss_variances(self, y_scale: Array) -> Array:
        """The rows are not at hand, so this is inferred from how the folds' means vary."""
        weights = np.array(self._weights) / sum(self._weights)
        losses = np.nan_to_num(self.fold_mean_squares() / y_scale**2).mean(axis=2)
        between = weights @ (losses - weights @ losses) ** 2
        return between * self.n_rows / max(np.count_nonzero(weights) - 1, 1)

    def add(
        self,
        rows: range,
        factors: Factors,
        scaling: Scaling,
        survey: Survey,
        f: int,
        sums: list[Array],
    ) -> None:
        """``f`` is the fold's place in ``survey``, and ``sums`` has an entry for each component."""
        assert survey.y.squares is not None
        test = len(survey.x.weight) + f
        weight, squares = float(survey.y.weight[test, 0]), survey.y.squares[test]
        mean = survey.y.pilot[test] + survey.y.excess[test]
        bias = (survey.y.pilot[test] - scaling.y_mean) + survey.y.excess[test]
        path = np.array([[weight * bias, squares + weight * bias**2], *sums])
        self._sums.append(path[np.minimum(np.arange(self._k + 1), len(sums))])
        self._weights.append(weight)
        self._y.append((mean, squares))
        self.n_rows += int(survey.counts[test])
        self._squared_weights += float(survey.squared_weights[test])
        projection = scores_projection(factors, scaling)
        self._folds.append((rows, projection, factors.y_loadings * scaling.y_scale, scaling.y_mean))

    def predictions(self) -> Array:
        parts = []
        for rows, projection, gains, y_mean in self._folds:
            scores = cast("dask.array.Array", self._matrix.map_rows(projection))[
                rows.start : rows.stop
            ]
            shape = (self._k + 1, scores.chunks[0], len(y_mean))
            work = partial(_path, gains, y_mean, self._k)
            parts.append(
                scores.map_blocks(work, new_axis=0, chunks=shape, meta=np.empty((0, 0, 0)))
            )
        return np.concatenate(parts, axis=1)

    def mean_squares(self) -> Array:
        return np.sum(self._sums, axis=0)[:, 1] / sum(self._weights)

    def fold_mean_squares(self) -> Array:
        weights = np.array([weight or np.nan for weight in self._weights])
        return np.array(self._sums)[:, :, 1] / weights[:, None, None]

    def residual_variances(self) -> Array:
        bias = np.sum(self._sums, axis=0)[:, 0] / sum(self._weights)
        return np.maximum(self.mean_squares() - bias**2, 0.0)

    def q2(self) -> Array:
        weights, (means, squares) = np.array(self._weights), np.array(self._y).swapaxes(0, 1)
        center_block(means, weights)
        variance = (squares.sum(axis=0) + weights @ means**2) / weights.sum()
        return (1 - self.mean_squares() * reciprocals(variance)) * (variance > 0)


def _path(gains: Array, y_mean: Array, k: int, scores: Array) -> Array:
    """(k + 1, rows, m). The last component that exists stands in for the rest."""
    path = np.zeros((len(gains) + 1, len(scores), len(y_mean)))
    path[1:] = accumulate_predictions(scores, gains).transpose(1, 0, 2)
    return path[np.minimum(np.arange(k + 1), len(gains))] + y_mean


def _test_sums(run: Run) -> Array:
    """The test rows' errors after the latest component, in y's units: their sum, and of squares."""
    latest, scale = run.latest, run.problem.scaling.y_scale
    assert run.z is not None
    totals, squares = held_out_errors(run.z, np.divide(latest.y_loading, latest.column[-1]))
    return np.array([totals * scale, squares * scale**2])


def fit_ranges(
    data: Data,
    plan: Plan,
    folds: Sequence[range | None],
    errors: SummedErrors,
    journal: Checkpoint | None,
    report: Callable[[int], None],
) -> Iterator[tuple[Run, Factors | None]]:
    """Run some folds in step, and give each one's run and factors. None is the fit on all rows."""
    weightings = [Weighting(data.weights, rows or range(0)) for rows in folds]
    problems, survey = pose_rowless(data.matrix, data.Y, weightings, data.preprocessing)
    runs = [Run(problem, plan) for problem in problems]
    batch, sums = Batch(runs, journal), [list[Array]() for _ in folds]
    while any(run.stop_reason is None for run in runs):
        batch.advance()
        for run, path in zip(runs, sums, strict=True):
            if run.k > len(path):
                path.append(_test_sums(run))
        report(len(runs) * max(run.k for run in runs))
    for f, (run, rows) in enumerate(zip(runs, folds, strict=True)):
        factors = None if rows is None else run.factors()
        if rows is not None and factors is not None:
            errors.add(rows, factors, run.problem.scaling, survey, f, sums[f])
        yield run, factors
