"""What is kept of each fit of a cross-validation, whichever way it was made."""

from __future__ import annotations

import numpy as np

from .._fit.doubts import accuracy_doubt
from .._fit.plan import Plan
from .._fit.run import Run
from .._inputs.data import Data
from .._model.factors import Factors
from .._problem.scaling import Scaling
from .._support.numerics import Array
from .classes import ClassTally
from .rowless import SummedErrors
from .splits import Fold
from .tally import Errors, Jackknife

_MOST_PADDING = 1000  # results have a row for each k asked for, unless that is absurd


class FoldRecord:
    def __init__(self, data: Data, plan: Plan, folds: list[Fold] | list[range]) -> None:
        (n, p), m, asked = data.matrix.shape, len(data.Y), plan.options.n_components or plan.most
        self.folds = [fold for fold in folds if isinstance(fold, Fold)]
        self.ranges = [fold for fold in folds if isinstance(fold, range)]  # see `SummedErrors`
        self._names, self._covariates = data.labels.column_names, data.covariates
        self.k = asked if asked <= _MOST_PADDING else plan.most
        self.errors = (
            SummedErrors(data.matrix.uncounted, self.k)
            if self.ranges
            else Errors(data.Y, data.weights, self.k)
        )
        has_classes = data.labels.classes is not None
        self.classes = ClassTally(data, plan.options.priors) if has_classes else None
        self.jackknife = Jackknife(plan.most, (m, p))
        kept = sum(n - len(rows) for rows in self.ranges) + sum(
            n - len(f.test) if f.train is None else len(np.unique(f.train)) for f in self.folds
        )
        self.jackknife.rows_kept, self.jackknife.rows_left_out = kept, n * len(folds) - kept
        self.final: Run  # on all rows
        self.final_scores: Array | None = None  # if a pass for the folds gave them
        self.doubt: str | None = None  # about the accuracy of a fold
        # The jackknife's totals may be larger than all the factors that they would replace.
        self._absorbs = len(folds) * min(2, plan.algorithm.bases_of_length_p) > 4 * m

    def make_room(self) -> None:
        if self._absorbs:
            self.jackknife.absorb()

    def note_doubt(self, run: Run) -> None:
        self.doubt = self.doubt or accuracy_doubt(run, self._names)

    def close(self, run: Run) -> Factors:
        """Of a fold's run that has stopped."""
        self.note_doubt(run)
        return run.factors()

    def add(self, number: int, factors: Factors, scaling: Scaling, scores: Array) -> None:
        """``scores`` is (k, rows), for the fold's test rows."""
        path = np.empty((self.k + 1, scores.shape[1], len(scaling.y_mean)))
        path[0] = 0.0
        for k, gains in enumerate(factors.y_loadings * scaling.y_scale):
            np.add(path[k], scores[k, :, None] * gains, path[k + 1])
        path[len(scores) + 1 :] = path[len(scores)]
        test = self.folds[number].test
        path += scaling.baseline(None if self._covariates is None else self._covariates.of(test))
        if self.classes is not None:
            self.classes.add(test, path, factors, scaling)
        assert isinstance(self.errors, Errors)
        self.errors.add(test, path, number)
        self.jackknife.waiting.append((factors, scaling))
