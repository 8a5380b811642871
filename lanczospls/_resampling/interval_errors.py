"""What a model needs from its cross-validation to give prediction intervals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._inputs.data import Data
from .._model.gap_errors import gap_model, gap_variances
from .._model.model import PLSModel
from .._storage.in_memory import matrix_in_memory
from .._storage.missing import sample_gaps
from .._support.numerics import Array, reciprocal, reciprocals
from .rowless import SummedErrors
from .splits import in_order_of_appearance
from .tally import Errors

_MOST_ROWS, _MOST_ENTRIES = 1000, 1 << 22  # of the sample that tells the gaps' part of the error
_LEAST_BASE = 0.02  # of the mean squared error: where gaps explain all of it, the rest is unknown


def _base_share(squares: Array, variances: Array, weights: Array) -> Array:
    """For each response, s²/MSE for the s at which squares/(s² + variances) averages 1."""
    mean = weights @ squares
    low, high = np.full(len(mean), _LEAST_BASE), np.ones(len(mean))
    for _ in range(30):
        middle = (low + high) / 2
        is_narrow = weights @ (squares * reciprocals(middle * mean + variances)) > 1
        low, high = np.where(is_narrow, middle, low), np.where(is_narrow, high, middle)
    return high


def _allow_for_gaps(model: PLSModel, data: Data, errors: Errors) -> None:
    """Take the held-out error apart, into what the rows' gaps caused and what is left. One pass."""
    factors, scaling, p = model._factors, model._scaling, data.matrix.shape[1]
    tested = np.flatnonzero(errors.times_held_out * errors.weights)
    most = int(np.clip(_MOST_ENTRIES // p, 100, _MOST_ROWS))
    rows = np.sort(np.random.default_rng(0).permutation(tested)[:most])
    observed, mask = sample_gaps(data.matrix.read(), errors.weights, rows)
    gaps, sample = (
        gap_model(factors, scaling, observed),
        matrix_in_memory(mask * np.nan, data.matrix.team),
    )
    weights, base = errors.weights[rows] / errors.weights[rows].sum(), errors.mean_squares()
    for k in range(1, model.n_components + 1):
        variances = np.asarray(gap_variances(sample, None, factors, scaling, k, gaps))
        base[k] *= _base_share(errors.residuals(rows, k) ** 2, variances, weights)
    gaps = gaps._replace(rmse=np.sqrt(base[: model.n_components + 1]))
    model._scaling = replace(scaling, gaps=gaps)


def _design_effect(errors: Errors, groups: Array) -> float:
    """By how much alike errors within the groups raise the variance of the mean squared error."""
    rows, mean_squares = np.flatnonzero(errors.times_held_out), errors.mean_squares()
    k = int((mean_squares * reciprocals(mean_squares[0])).mean(axis=1).argmin())
    weights, groups = errors.weights[rows] / errors.weights.max(), groups[rows]

    def over_pairs(values: Array) -> float:
        return float((np.bincount(groups, values) ** 2).sum() - values.dot(values))

    pairs = over_pairs(weights)
    standardized = errors.residuals(rows, k) * reciprocals(np.sqrt(mean_squares[k]))
    products = np.mean([over_pairs(weights * response) for response in standardized.T])
    correlation = float(np.clip(products * reciprocal(pairs), 0, 1))
    return 1 + correlation**2 * pairs / float(weights.dot(weights))


def prepare_intervals(model: PLSModel, data: Data, errors: Errors | SummedErrors) -> None:
    if model._scaling.takes_nan and isinstance(errors, Errors):
        _allow_for_gaps(model, data, errors)
        model._record = replace(model._record, n_passes=data.matrix.passes)
    effective = errors.effective_rows
    if data.groups is not None and isinstance(errors, Errors):
        effective /= _design_effect(errors, in_order_of_appearance(data.groups))
    if not effective == model._scaling.weight == model._scaling.count:
        model._record = replace(model._record, effective_rows=effective)
