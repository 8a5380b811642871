"""A cross-validation: its folds as replicates, and its result from their tally."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from .._fit.options import Options
from .._fit.plan import Job
from .._inputs.data import Data
from .._support import tuning
from .._support.types import PathLike
from .classes import ClassTally
from .engine import fit_replicates
from .interval_errors import prepare_intervals
from .predictions import LazyPredictions, Predictions
from .replicates import Draw, Replicates
from .result import CrossValidation, HeldOutErrors
from .sources.groups import find_groups
from .sources.leave_one_out import leaves_one_out
from .splits import Fold
from .tally import ErrorSums, Jackknife, Tally, held_out_variance, loss_pooling, padded, q2

_MOST_PADDING = 1000  # results have a row for each k asked for, unless that is absurd


def _job(data: Data, folds: list[Fold], budget: int) -> Job:
    """With what the plan must know to choose a shortcut."""
    (n, p), n_held_out = data.matrix.shape, sum(len(fold.test) for fold in folds)
    one_out = leaves_one_out(folds, n)
    groups = None if one_out or n < p else find_groups(folds, n)
    return Job("folds", budget=budget, groups=groups, n_held_out=n_held_out, leaves_one_out=one_out)


def _rows_kept(fold: Fold | range, n: int) -> int:
    if isinstance(fold, range):
        return n - len(fold)
    return n - len(fold.test) if fold.train is None else len(np.unique(fold.train))


def validate(
    data: Data,
    folds: list[Fold] | list[range],
    options: Options,
    budget: int = tuning.MEMORY_BUDGET,
    warns_early: bool = False,
    checkpoint: PathLike | None = None,
) -> CrossValidation:
    (n, p), m, asked = data.matrix.shape, len(data.Y), cast(int, options.n_components)
    max_components, listed = min(asked, n, p), cast("list[Fold]", folds)
    k, job = (
        asked if asked <= _MOST_PADDING else max_components,
        Job("folds", budget=budget, is_checkpointed=checkpoint is not None),
    )
    predictions: Predictions | LazyPredictions = LazyPredictions(data, k)
    n_tested, pooling = n, None
    if not isinstance(folds[0], range):
        n_tested = sum(len(fold.test) for fold in listed)
        predictions = Predictions((n, max_components + 1, m), len(folds), n_tested, budget // 8)
        pooling = loss_pooling(
            data, lambda: held_out_variance(data.Y, data.row_weights(), np.ones(n))
        )
        if checkpoint is None:  # a shortcut leaves nothing to resume
            job = _job(data, listed, budget)
    errors = ErrorSums(len(folds), 1, max_components, m, pooling)
    jackknife, classes = Jackknife(max_components, (m, p), len(folds), budget // 2), None
    jackknife.rows_kept = sum(_rows_kept(fold, n) for fold in folds)
    jackknife.rows_left_out = n * len(folds) - jackknife.rows_kept
    tally = Tally([errors, predictions, jackknife])
    if data.labels.classes is not None:
        tally.totals.append(
            classes := ClassTally(data, options.priors, max_components, len(folds), n_tested)
        )

    draw = Draw(listed, data.Y, data.weights)
    replicates = Replicates(1, len(folds), lambda _: draw)
    model = fit_replicates(data, options, replicates, job, tally, checkpoint, warns_early)
    assert model is not None
    classified, mean_squares = None if classes is None else classes.result(k), errors.mean_squares()
    if classified is None:
        prepare_intervals(model, data, mean_squares, predictions)
    else:
        model._record = replace(
            model._record, priors=classified.priors, calibration=classified.calibration
        )
    n_rows, y_scale = predictions.n_rows(data), model._scaling.y_scale
    variance = predictions.y_variance(data)
    if pooling is None:  # a lazy y's variance is known only now
        pooling = loss_pooling(data, lambda: variance)
    held_out = HeldOutErrors(
        padded(mean_squares, k),
        padded(q2(mean_squares, variance), k),
        padded(errors.slot_mean_squares(), k, axis=1),
        padded(errors.one_sigma_errors(y_scale, pooling, n_rows), k),
        n_rows,
    )
    return CrossValidation(model, held_out, predictions, jackknife, classified)
