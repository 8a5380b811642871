"""Columns that occur only where the residuals happen to be small, and so look too steady.

A sparse column that misses a rare class misses it in every resample too, though not in new data.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._fit.options import Options
from .._fit.plan import Job
from .._inputs.data import Data
from .._problem.first_pass import center_responses
from .._steps.base import transformed
from .._storage.contract import Matrix
from .._support.numerics import Array, reciprocals
from .draws import members
from .engine import fit_replicates
from .predictions import Predictions
from .replicates import Draw, Replicates
from .splits import Fold
from .tally import Tally

_SUSPECT = 2.0  # dense columns seldom fall this far short by chance
_TOLERATED = 1.5  # making up for all of a shortfall would overstate the errors on average
_FOLDS = 10
_PROBES = 100  # random products, which give an operator's sums of squares within 15% or so


def _shortfalls(matrix: Matrix, residuals: Array, weights: Array) -> Array:
    """mean(r²)·Σx², which exchangeable residuals would give, over Σx²r². (m, p)"""
    relative = (residuals * reciprocals(np.abs(residuals).max(axis=1))[:, None]) ** 2
    relative *= reciprocals(relative @ weights**2 / (weights @ weights))[:, None]
    relative[~relative.any(axis=1)] = 1
    rows = np.vstack([weights, weights**2, relative * weights**2])
    moments = matrix.moments(rows, np.zeros((len(rows), 1, len(weights))))
    if moments.squares is None:
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (1, _PROBES, len(weights)))
        probed = (matrix.moments(rows[:1], signs * row**0.5).cross[0] for row in rows)
        squares = np.array([(products**2).mean(axis=0) for products in probed])
    else:
        gaps = (moments.origin - moments.origin[0]) + (moments.correction - moments.correction[0])
        squares = moments.squares + moments.weight * gaps**2
    return np.asarray(squares[1] * reciprocals(squares[2:]))


def _held_out_residuals(data: Data, options: Options, groups: Array | None, budget: int) -> Array:
    rows, _, sizes = members(groups, data.weights, data.matrix.shape[0])
    places = (np.random.default_rng(0).permutation(len(sizes)) % _FOLDS).repeat(sizes)
    folds = [Fold(np.sort(rows[places == place])) for place in np.unique(places)]
    (m, n), k = data.Y.shape, min(options.n_components or 0, *data.matrix.shape)
    draw, held = Draw(folds, data.Y, data.weights), Predictions((n, k + 1, m), len(folds), n, 0)
    replicates, job = Replicates(1, len(folds), lambda _: draw, False), Job("folds", budget=budget)
    fit_replicates(data, replace(options, progress=False), replicates, job, Tally([held]))
    baseline, whole = (np.nan_to_num(held.at(count).T) for count in (0, k))
    left, predicted = (data.Y - baseline) * (held.times_held_out > 0), whole - baseline
    # Predictions count as far as they hold. Mere noise would hide which rows are quiet.
    weighted = predicted if data.weights is None else predicted * data.weights
    slopes = (weighted * left).sum(axis=1) * reciprocals((weighted * predicted).sum(axis=1))
    return np.asarray(left - slopes.clip(0, 1)[:, None] * predicted)


def variance_factors(data: Data, options: Options, groups: Array | None, budget: int) -> Array:
    """What each coefficient's variance is to be multiplied by: 1 or more. (m, p)

    One pass finds the suspects from y alone. Held-out residuals then clear those whose rows are
    quiet only because X predicts the others' large responses.
    """
    weights = np.ones(data.matrix.shape[0]) if data.weights is None else data.weights
    weights = weights / weights.max()
    complete = transformed(data.steps, data.matrix, data.weights)
    centered = center_responses(data.Y, weights)[1] * (weights > 0)
    is_suspect = _shortfalls(complete, centered, weights) > _SUSPECT
    if not is_suspect.any():
        return np.ones(is_suspect.shape)
    shortfalls = _shortfalls(complete, _held_out_residuals(data, options, groups, budget), weights)
    return np.where(is_suspect, np.maximum(shortfalls / _TOLERATED, 1), 1)
