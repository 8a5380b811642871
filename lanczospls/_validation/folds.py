"""Fitting the folds. A fold is the whole of X with weight 0 on the rows that it leaves out."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._factors import Factors
from .._fit import blas_limit, build_model, prepare
from .._inputs import Data, positive_integer
from .._model import accumulate_predictions
from .._numerics import Array, blocks
from .._operators.lockstep import Lockstep
from .._operators.problem import pose
from .._operators.projection import Projection
from .._progress import Progress
from .._warnings import AccuracyWarning, accuracy_doubt, warn_about
from ..algorithms._base import Algorithm
from ..algorithms._run import Run, advance_together
from ..algorithms._table import automatic, revised
from ..reorthogonalization import Strategy
from ..reorthogonalization._names import as_strategy
from .result import CrossValidation
from .splits import Fold, make_folds
from .tally import Errors, Jackknife

_MEMORY_BUDGET = 2 << 30
_MOST_PADDING = 1000  # results have a row for each k asked for, unless that is absurd


class _Validation:
    def __init__(
        self,
        data: Data,
        chosen: Algorithm | None,
        strategy: Strategy,
        n_components: int,
        n_folds: int,
    ) -> None:
        self.data, self.chosen, self.strategy = data, chosen, strategy
        self.algorithm = chosen or automatic(data.matrix, len(data.Y), None)
        self.n_components = n_components
        self.most = min(n_components, *data.matrix.shape)
        self.k = n_components if n_components <= _MOST_PADDING else self.most
        self.errors = Errors(data.Y, data.weights, self.k)
        self.jackknife = Jackknife(self.most, (len(data.Y), data.matrix.shape[1]))
        self.n_passes = data.matrix.opening_passes
        self.final: Any = None
        self.doubt: str | None = None  # about the accuracy of a fold
        # The jackknife's totals may be larger than all the factors that they would replace.
        self.absorbs = n_folds * min(2, self.algorithm.bases_of_length_p) > 4 * len(data.Y)

    def batch_size(self, budget: int) -> int:
        """How many fits the budget holds: their bases, and a dozen or so vectors a response."""
        if self.algorithm.access != "sweeps":
            return 1
        (n, p), m = self.data.matrix.shape, len(self.data.Y)
        bases = n + self.algorithm.bases_of_length_p * p
        return max(1, budget // (8 * ((self.most + 1) * bases + (12 + 4 * m) * (n + p))))

    def _start(self, folds: list[Fold | None]) -> list[Run]:
        data, n = self.data, self.data.matrix.shape[0]
        everything = np.ones(n) if data.weights is None else data.weights
        weights = np.array([everything if f is None else f.weights(n, data.weights) for f in folds])
        if len(folds) == 1:
            problems = [self.algorithm.pose(data.matrix, data.Y, weights[0], data.preprocessing)]
        else:
            problems = pose(data.matrix, data.Y, weights, data.preprocessing)
        return [
            Run(
                problem,
                self.chosen or revised(self.algorithm, problem, self.strategy),
                self.strategy,
                self.n_components,
                keep_scores=fold is None,
            )
            for problem, fold in zip(problems, folds, strict=True)
        ]

    def fit(self, folds: list[Fold | None], report: Callable[[int], None]) -> None:
        """Run some folds in lockstep. None stands for the model on all rows."""
        if self.absorbs:
            self.jackknife.absorb()
        runs = self._start(folds)
        groups: dict[int, list[Run]] = {}  # of the folds that see X through the same centre
        for run in runs:
            groups.setdefault(id(run.problem.matrix), []).append(run)
        locksteps = [Lockstep() for _ in groups]
        in_lockstep = self.algorithm.access == "sweeps"
        held_out: list[list[Array]] = [[] for _ in folds]
        while any(run.stop_reason is None for run in runs):
            if in_lockstep:
                for group, lockstep in zip(groups.values(), locksteps, strict=True):
                    advance_together(group, lockstep)
            else:
                runs[0].advance()  # they come one at a time
            for run, fold, products in zip(runs, folds, held_out, strict=True):
                if in_lockstep and fold is not None and run.k > len(products):
                    products.append(run.z[fold.test])
            report(max(run.k for run in runs))
        self.n_passes += sum(lockstep.n_passes for lockstep in locksteps)
        self.n_passes += runs[-1].problem.n_passes
        for run, fold, products in zip(runs, folds, held_out, strict=True):
            if fold is None:
                self.final = run
            else:
                self._record(run, fold, products if in_lockstep else None)

    def _record(self, run: Run, fold: Fold, products: list[Array] | None) -> None:
        self.doubt = self.doubt or accuracy_doubt(run, self.data.labels.column_names)
        factors, scaling = run.factors(), run.problem.scaling
        if products is None:
            scores = self._scores_by_another_pass(factors, run)[fold.test]
        else:
            scores = factors.scores_from(np.array(products).reshape(run.k, len(fold.test))).T
        path = np.zeros((self.k + 1, len(fold.test), len(scaling.y_mean)))
        gains = factors.y_loadings * scaling.y_scale
        path[1 : run.k + 1] = accumulate_predictions(scores, gains).transpose(1, 0, 2)
        path[run.k + 1 :] = path[run.k]
        self.errors.add(fold.test, path + scaling.y_mean)
        self.jackknife.waiting.append((factors, scaling))
        n = self.data.matrix.shape[0]
        kept = n - len(fold.test) if fold.train is None else len(np.unique(fold.train))
        self.jackknife.rows_kept += kept
        self.jackknife.rows_left_out += n - kept

    def _scores_by_another_pass(self, factors: Factors, run: Run) -> Array:
        scaling = run.problem.scaling
        self.n_passes += 1
        projection = Projection(
            scaling.unscale_x(factors.rotations()), scaling.x_mean, scaling.x_spread
        )
        return np.asarray(self.data.matrix.map_rows(projection))


def cross_validate(
    X: Any,
    y: Any,
    n_components: int,
    cv: Any = 5,
    groups: Any = None,
    algorithm: str | Algorithm = "auto",
    reorthogonalization: str | Strategy = "full",
    center: bool = True,
    scale: Any = False,
    scale_y: bool = False,
    sample_weight: Any = None,
    n_threads: int | None = None,
    progress: bool = False,
    memory_budget: int = _MEMORY_BUDGET,
) -> CrossValidation:
    """Cross-validate 0 to ``n_components`` components, and fit the final model, in shared passes.

    Each fold is centred and scaled on its own training rows. No rows are copied out of X.

    Parameters
    ----------
    cv
        A number of consecutive folds; ``"loo"`` to leave one out; a scikit-learn splitter; or
        pairs of (training rows, test rows). Shuffle with a splitter if the rows are sorted.
    groups
        A label for each row. With a number or ``"loo"``, groups take the place of rows.
    memory_budget
        Bytes for the bases of the folds that run together. Further batches cost further passes.

    The other arguments are those of `pls`.
    """
    n_components = positive_integer(n_components, "n_components")
    strategy, budget = (
        as_strategy(reorthogonalization),
        positive_integer(memory_budget, "memory_budget"),
    )
    data, chosen = prepare(X, y, algorithm, n_threads, sample_weight, center, scale, scale_y)
    folds = make_folds(cv, X, data.labels.responses_last(data.Y.T), groups, data.weights)
    return validate(data, folds, n_components, chosen, strategy, progress, budget, warns_early=True)


def validate(
    data: Data,
    folds: list[Fold],
    n_components: int,
    algorithm: Algorithm | None,
    strategy: Strategy,
    progress: bool = False,
    budget: int = _MEMORY_BUDGET,
    warns_early: bool = False,
) -> CrossValidation:
    validation = _Validation(data, algorithm, strategy, n_components, len(folds))
    fits, most, algorithm = [*folds, None], validation.most, validation.algorithm
    n_batches = len(blocks(len(fits), validation.batch_size(budget)))
    batches = blocks(len(fits), -(-len(fits) // n_batches))
    with Progress(len(batches) * most, progress) as bar, blas_limit(data.matrix, algorithm):
        if algorithm.access == "sweeps":
            data.matrix.expect_sweeps(most, len(fits))
        for done, batch in enumerate(batches):
            validation.fit(fits[batch], lambda k, done=done: bar.update(done * most + k))  # type: ignore[misc]
        final = validation.final
        final.problem.n_passes = validation.n_passes
        model = build_model(final, data.labels, strategy)
    doubt = accuracy_doubt(final, data.labels.column_names) or validation.doubt
    if doubt is not None:
        warnings.warn(doubt, AccuracyWarning, stacklevel=3)
    if warns_early:
        warn_about(final, data.labels.column_names, stacklevel=3, has_warned=True)
    y_scale = final.problem.scaling.y_scale
    return CrossValidation(model, validation.errors, validation.jackknife, data.labels, y_scale)
