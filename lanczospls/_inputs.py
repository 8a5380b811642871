"""Checks of everything that a fit is given, apart from the entries of X."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ._numerics import Array
from ._operators import as_matrix
from ._operators.arrays import as_real_array, check_shape, comes_from, position
from ._operators.frames import column_names, column_values, frame_columns, plain_name
from ._operators.matrix import Matrix
from ._operators.scaling import Preprocessing
from ._threads import Team

_BOOLS = (bool, np.bool_)


def positive_integer(value: Any, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
        raise TypeError(f"{name} must be a positive integer, not {value!r}.")
    if int(value) < 1:
        raise ValueError(f"{name} must be a positive integer, not {value}.")
    return int(value)


def component_count(k: Any, most: int) -> int:
    """None stands for all."""
    if k is None:
        return most
    if isinstance(k, bool) or not isinstance(k, numbers.Integral):
        raise TypeError(f"k must be an integer, not {k!r}.")
    if not 0 <= int(k) <= most:
        raise ValueError(
            f"k must be from 0 to {most}, the n_components of the fit, not {k}. "
            "For more, fit again with a larger n_components."
        )
    return int(k)


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, _BOOLS):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def make_team(n_threads: Any) -> Team:
    return Team(None if n_threads is None else positive_integer(n_threads, "n_threads"))


def _finite_floats(values: Any, name: str) -> Array:
    if type(values) is not np.ndarray:
        if comes_from(values, "dask"):
            values = values.compute()
        if comes_from(values, "scipy.sparse") or comes_from(values, "sparse"):
            values = values.todense()
        elif names := column_names(values):
            named = zip(names, frame_columns(values), strict=True)
            columns = [column_values(column, f"{name}'s column {n!r}") for n, column in named]
            values = np.array(columns, dtype=np.float64).T
    array = column_values(values, name).astype(np.float64)
    if np.count_nonzero(np.isfinite(array)) < array.size:
        first = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]
        what = "NaN" if np.isnan(np.atleast_1d(array)[tuple(first)]) else "infinity"
        raise ValueError(
            f"{name} contains {what} at {position(first)} (counting from 0). "
            "Drop that row or fill in the value."
        )
    return array


@dataclass(frozen=True)
class Labels:
    """How the user's X and y were shaped and named, which results follow."""

    y_is_vector: bool
    column_names: tuple[Any, ...] | None
    response_names: tuple[Any, ...] | None

    def responses_last(self, values: Array) -> Any:
        """Drop a last axis of responses if y had none."""
        return values[..., 0] if self.y_is_vector else values

    def per_response(self, values: Array) -> Any:
        return float(values[0]) if self.y_is_vector else values


def check_responses(y: Any, n_rows: int | None) -> tuple[Array, bool, tuple[Any, ...] | None]:
    """Y as (m, n), whether y was 1-D, and the names of the responses."""
    if y is None:
        raise ValueError("The fit requires y to be passed, but the target y is None.")
    values = _finite_floats(y, "y")
    if values.ndim not in (1, 2) or (values.ndim == 2 and values.shape[1] == 0):
        raise ValueError(
            "y must be a vector, or a matrix with a column for each response, but its shape is "
            f"{values.shape}."
        )
    if n_rows not in (None, len(values)):
        raise ValueError(
            f"X has {n_rows} rows but y has {len(values)}. They must have the same length, "
            "one row for each sample."
        )
    Y = values[None] if values.ndim == 1 else np.ascontiguousarray(values.T)
    names = column_names(y)
    if names is None and comes_from(y, "pandas") and getattr(y, "name", None) is not None:
        names = (plain_name(y.name),)
    return Y, values.ndim == 1, names


def check_weights(sample_weight: Any, n_rows: int, allow_all_zero: bool = False) -> Array | None:
    if sample_weight is None:
        return None
    weights = _finite_floats(sample_weight, "sample_weight")
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight must have one value for each of X's {n_rows} rows, but its shape is "
            f"{weights.shape}."
        )
    if (weights < 0).any():
        row = int((weights < 0).argmax())
        raise ValueError(f"sample_weight is negative at row {row} ({weights[row]}). Use 0 or more.")
    if not (allow_all_zero or weights.any()):
        raise ValueError("sample_weight is all zero. At least one weight must be positive.")
    if weights.any() and not 1e-50 < weights.max() < 1e50:
        raise ValueError(
            f"The largest sample_weight is {weights.max():g}. Rescale them nearer to 1."
        )
    return weights


def check_preprocessing(center: Any, scale: Any, scale_y: Any, n_columns: int) -> Preprocessing:
    if isinstance(scale, _BOOLS):
        scale = bool(scale)
    else:
        scale = as_real_array(scale, "scale").astype(np.float64)
        if scale.shape != (n_columns,):
            raise ValueError(
                f"scale must be True, False, or one scale for each of X's {n_columns} columns, "
                f"but its shape is {scale.shape}."
            )
        usable = np.isfinite(scale) & (scale > 0)
        if not usable.all():
            raise ValueError(
                f"scale must be positive and finite, but is {scale[usable.argmin()]} for column "
                f"{usable.argmin()}. Give a constant column the scale 1."
            )
    return Preprocessing(flag(center, "center"), scale, flag(scale_y, "scale_y"))


class Data(NamedTuple):
    """A fit's data, checked."""

    matrix: Matrix
    Y: Array
    weights: Array | None
    preprocessing: Preprocessing
    labels: Labels


def check_data(
    matrix: Matrix, y: Any, sample_weight: Any, center: Any, scale: Any, scale_y: Any
) -> Data:
    preprocessing = check_preprocessing(center, scale, scale_y, matrix.shape[1])
    if preprocessing.scale is True and not matrix.has_entries:
        raise ValueError(
            "scale=True needs the columns' standard deviations, which a LinearOperator cannot "
            "give cheaply. Pass them as an array of scales instead: scale=X.std(axis=0, ddof=1)."
        )
    y, sample_weight = matrix.resolve(y, sample_weight)
    n_rows = matrix.shape[0]
    check_shape(matrix.shape)
    Y, y_is_vector, response_names = check_responses(y, n_rows)
    labels = Labels(y_is_vector, matrix.column_names, response_names)
    return Data(matrix, Y, check_weights(sample_weight, n_rows), preprocessing, labels)


def new_rows(X: Any, labels: Labels, n_columns: int) -> tuple[Matrix, Array | None]:
    """Wrap data for a fitted model. If its columns are in another order, say which each is."""
    matrix = as_matrix(X, Team(), allow_no_rows=True)
    fitted, given = labels.column_names, matrix.column_names
    if fitted is not None and given is not None and fitted != given:
        places, present = {name: j for j, name in enumerate(fitted)}, set(given)
        missing = [name for name in fitted if name not in present]
        unknown = [name for name in given if name not in places]
        if missing or unknown or not len(given) == len(places) == len(fitted):
            faults = [
                f"{kind}: {brief(names)}"
                for kind, names in (("missing", missing), ("not in the model", unknown))
                if names
            ]
            raise ValueError(
                "X's columns are not those that the model was fitted on "
                f"({'; '.join(faults) or 'some names are repeated'}). Pass X[model.column_names]."
            )
        return matrix, np.array([places[name] for name in given])
    if matrix.shape[1] != n_columns:
        raise ValueError(
            f"X has {matrix.shape[1]} columns, but the model was fitted on {n_columns}. "
            "Pass the same features, in the same order."
        )
    return matrix, None


def brief(names: list[Any], most: int = 5) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + rest
