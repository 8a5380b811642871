"""Checks of a y and weights that stay lazy. Their values are checked by the first pass."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._storage.containers.arrays import check_real
from .._storage.containers.labels import plain_name, plain_names
from .._storage.contract import Names
from .._support.numerics import Array

if TYPE_CHECKING:
    import dask.array


def lazy_names(y: object) -> Names | None:
    """Of a dask data frame's columns, or of a series."""
    if hasattr(type(y), "columns") and getattr(y, "ndim", 1) == 2:
        return plain_names(y.columns)  # type: ignore[attr-defined]
    name = getattr(y, "name", None) if hasattr(y, "to_dask_array") else None
    return None if name is None else (plain_name(name),)


def _as_floats(values: dask.array.Array, name: str) -> dask.array.Array:
    if values.dtype != object:  # as of a frame with nullable columns
        check_real(values.dtype, name)
    return values.astype(np.float64)


def lazy_responses(y: dask.array.Array) -> tuple[Array, bool]:
    """Y as (m, n), and whether y was 1-D."""
    if y.ndim not in (1, 2) or 0 in y.shape[1:]:
        raise ValueError(
            "y must be a vector, or a matrix with a column for each response, but its shape is "
            f"{y.shape}."
        )
    values = _as_floats(y, "y")
    return (values[None], True) if y.ndim == 1 else (values.rechunk({1: -1}).T, False)


def lazy_weights(weights: dask.array.Array) -> Array:
    if weights.ndim != 1:
        raise ValueError(f"sample_weight must be a vector, but its shape is {weights.shape}.")
    return _as_floats(weights, "sample_weight")
