"""The pass over X that a fit with missing values makes before its first."""

from __future__ import annotations

import numpy as np

from .._inputs.data import Data
from .._problem.scaling import degrees_of_freedom
from .._storage.missing import filled, observe
from .._support.numerics import EPS, Array, reciprocals


def without_gaps(data: Data, is_whole: bool) -> tuple[Data, Array, Array | None]:
    """The data with NaN filled in from its training rows, the fill, and the mask if it is needed.

    In a fold or a resample, which are not the ``whole``, a column may have nothing observed.
    """
    source, wanted = data.matrix.read(), data.preprocessing
    weight, fill, empty_row = observe(source, data.weights)
    if empty_row is not None:
        raise ValueError(f"X's row {empty_row} (counting from 0) has only NaN. Drop that row.")
    if is_whole and not weight.all():
        names, column = data.labels.column_names, int(weight.argmin())
        name = column if names is None else names[column]
        raise ValueError(f"X's column {name!r} has only NaN. Drop that column.")
    mask = None
    if data.missing == "nipals":
        entries = np.vstack([block for _, block in source.row_blocks(source.shape[0])])
        mask = ~np.isnan(entries)
        if wanted.scale is True:
            wanted = wanted._replace(scale=_observed_deviations(entries, mask, fill, data.weights))
    matrix = data.matrix.share(filled(source, fill))
    return data._replace(matrix=matrix, preprocessing=wanted, missing="error"), fill, mask


def _observed_deviations(entries: Array, mask: Array, mean: Array, weights: Array | None) -> Array:
    shares = mask * (1.0 if weights is None else weights[:, None])
    squares = (shares * np.where(shares > 0, entries - mean, 0.0) ** 2).sum(axis=0)
    totals, counts = shares.sum(axis=0), np.count_nonzero(shares, axis=0)
    freedom = np.array(list(map(degrees_of_freedom, totals, counts)))
    constant = squares <= (2 * EPS * mean) ** 2 * totals
    return np.where(constant, 1.0, np.sqrt(squares * reciprocals(freedom)))
