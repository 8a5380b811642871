"""The pass over X that a fit with missing values makes before its first."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._inputs.data import Data
from .._model.factors import Factors
from .._problem.problem import Problem
from .._problem.scaling import degrees_of_freedom
from .._storage.contract import Matrix
from .._storage.in_memory import matrix_in_memory
from .._storage.missing import observe
from .._support.numerics import EPS, Array, norm, reciprocal, reciprocals


def without_gaps(data: Data, is_whole: bool) -> tuple[Data, Array, Array | None]:
    """The data with NaN filled in from its training rows, the fill, and the mask if it is needed.

    In a fold or a resample, which are not the ``whole``, a column may have nothing observed.
    """
    source: Matrix = data.matrix
    wanted, entries = data.preprocessing, None
    if data.missing == "nipals":
        entries = np.vstack([block for _, block in source.row_blocks(source.shape[0])])
        source = matrix_in_memory(entries, source.team)
    weight, fill, empty_row = observe(source, data.weights)
    if empty_row is not None:
        raise ValueError(f"X's row {empty_row} (counting from 0) has only NaN. Drop that row.")
    if is_whole and not weight.all():
        names, column = data.labels.column_names, int(weight.argmin())
        name = column if names is None else names[column]
        raise ValueError(f"X's column {name!r} has only NaN. Drop that column.")
    mask = None
    if entries is not None:
        mask = ~np.isnan(entries)
        if wanted.scale is True:
            wanted = wanted._replace(scale=_observed_deviations(entries, mask, fill, data.weights))
    matrix = data.matrix.with_fill(fill)
    return data._replace(matrix=matrix, preprocessing=wanted, missing="error"), fill, mask


def _observed_deviations(entries: Array, mask: Array, mean: Array, weights: Array | None) -> Array:
    shares = mask * (1.0 if weights is None else weights[:, None])
    squares = (shares * np.where(shares > 0, entries - mean, 0.0) ** 2).sum(axis=0)
    totals, counts = shares.sum(axis=0), np.count_nonzero(shares, axis=0)
    freedom = np.array(list(map(degrees_of_freedom, totals, counts)))
    constant = squares <= (2 * EPS * mean) ** 2 * totals
    return np.where(constant, 1.0, np.sqrt(squares * reciprocals(freedom)))


def observed_shares(problem: Problem, factors: Factors) -> tuple[float, ...] | None:
    """Each component's drop in the sum of squares of the observed entries, as a share of it.

    A loading is the slope of a column's observed entries on the score, so the drop is p² Σ t² over
    those entries. The scores must still carry the roots of the weights.
    """
    observed, roots = problem.observed, problem.X.root_weight
    if observed is None or factors.scores is None or problem.norms is None:
        return None
    rows = np.ones(len(observed)) if roots is None else roots**2
    total = norm(problem.norms * np.sqrt(rows @ observed / rows.sum()))  # undoes `skip_missing`
    drops = (factors.all_loadings() * reciprocal(total)) ** 2 * (factors.scores**2 @ observed)
    return tuple(drops.sum(axis=1).tolist())


def skip_missing(problem: Problem, observed: Array, weights: Array | None) -> None:
    """The loadings describe complete columns, so the norms that they are shares of must too."""
    assert problem.norms is not None
    rows = np.ones(len(observed)) if weights is None else weights
    problem.norms = problem.norms * np.sqrt(rows.sum() * reciprocals(rows @ observed))
    problem.scaling, problem.observed = replace(problem.scaling, skips_missing=True), observed
