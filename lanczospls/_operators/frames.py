"""Data frames (pandas, Polars, Arrow), read column by column where they are."""

import math
from typing import Any

import numpy as np

from .._numerics import Array
from .._threads import Team
from .arrays import as_real_array, comes_from
from .dense import ColumnList, dense_matrix, is_compilable
from .matrix import SCRATCH, Matrix
from .side_by_side import SideBySide


def column_names(value: Any) -> tuple[Any, ...] | None:
    """The names of a data frame's columns, or None for anything else."""
    if type(value) is np.ndarray:
        return None
    # Asked of the class: pandas also offers labels as attributes.
    found = [name for name in ("column_names", "columns") if hasattr(type(value), name)]
    if not found:
        return None
    if not hasattr(value, "shape"):
        raise TypeError(
            f"A {type(value).__name__} holds no data yet. Collect it into a data frame."
        )
    names = getattr(value, found[0])
    return tuple(map(plain_name, names.tolist() if hasattr(names, "tolist") else names))


def plain_name(name: Any) -> Any:
    """A label that equals itself and can be saved: dates, NaN and the like become text."""
    if isinstance(name, tuple):
        return tuple(map(plain_name, name))
    if isinstance(name, np.number | np.str_):
        name = name.item()
    keep = isinstance(name, str | int) or (isinstance(name, float) and math.isfinite(name))
    return name if keep else str(name)


def frame_columns(frame: Any) -> list[Any]:
    if comes_from(frame, "pandas"):
        return [column for _, column in frame.items()]
    return [frame[name] for name in column_names(frame) or ()]


def _one_array(frame: Any) -> Array | None:
    """The array behind a pandas frame that has just one."""
    if not comes_from(frame, "pandas") or len(set(frame.dtypes)) != 1:
        return None
    dtype, top = frame.dtypes.iloc[0], frame.iloc[:1]
    if not isinstance(dtype, np.dtype) or dtype.kind not in "biuf":
        return None
    if frame.size <= SCRATCH or np.may_share_memory(top.to_numpy(), top.to_numpy()):
        return np.asarray(frame.to_numpy())
    return None


def column_values(column: Any, name: str) -> Array:
    """One column as numbers, with NaN where a value is missing."""
    dtype: Any = getattr(column, "dtype", None)
    if comes_from(dtype, "pandas"):
        if dtype.name == "category":
            raise TypeError(f"{name} is categorical. Encode it as numeric columns first.")
        if dtype.kind in "biuf" and column.hasnans:
            return np.asarray(column.to_numpy(np.float64, na_value=np.nan))
    return as_real_array(column, name)


def _sparse_columns(columns: list[Any], n_rows: int, team: Team) -> Matrix:
    import scipy.sparse

    from .sparse import sparse_matrix
    from .sparse_input import from_scipy

    values = [as_real_array(column.array.sp_values, "X") for column in columns]
    rows = [column.array.sp_index.to_int_index().indices for column in columns]
    arrays = (np.concatenate(values), np.concatenate(rows), np.cumsum([0, *map(len, values)]))
    X = scipy.sparse.csc_array(arrays, shape=(n_rows, len(columns)))
    return sparse_matrix(from_scipy(X), team)


def _dense_columns(arrays: list[Array], team: Team) -> Matrix:
    if len(arrays) * len(arrays[0]) <= SCRATCH or not all(map(is_compilable, arrays)):
        return dense_matrix(np.array(arrays).T, team)
    return ColumnList(arrays, team)


def frame_matrix(frame: Any, names: tuple[Any, ...], team: Team) -> Matrix:
    whole = _one_array(frame)
    if whole is not None:
        return dense_matrix(whole, team)
    columns = frame_columns(frame)
    groups: dict[Any, dict[int, Any]] = {}
    for j, (name, column) in enumerate(zip(names, columns, strict=True)):
        if getattr(getattr(column, "dtype", None), "fill_value", None) == 0:
            groups.setdefault("sparse", {})[j] = column
        else:
            values = column_values(column, f"X's column {name!r}")
            groups.setdefault((values.dtype.str, values.strides), {})[j] = values
    parts = [
        _sparse_columns(list(group.values()), frame.shape[0], team)
        if key == "sparse"
        else _dense_columns(list(group.values()), team)
        for key, group in groups.items()
    ]
    indices = [np.array(list(group)) for group in groups.values()]
    return parts[0] if len(parts) == 1 else SideBySide(parts, indices)
