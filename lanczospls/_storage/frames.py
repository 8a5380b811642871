"""Data frames (pandas, Polars, Arrow), read column by column where they are."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from .._native.team import Team
from .._support import tuning
from .._support.numerics import Array, spacing
from .containers.arrays import as_real_array, check_shape, comes_from
from .containers.columns import named_columns, read_column
from .containers.labels import Choice, plain_names
from .contract import Matrix
from .dense.compiled import ColumnList, dense_matrix, is_compilable
from .side_by_side import SideBySide

if TYPE_CHECKING:
    from pandas import DataFrame
    from pandas.arrays import SparseArray


def _is_pandas_frame(value: object) -> TypeGuard[DataFrame]:
    return comes_from(value, "pandas") and hasattr(type(value), "columns")


def _one_array(frame: DataFrame) -> Array | None:
    """The array behind a pandas frame that has just one."""
    if len(set(frame.dtypes)) != 1:
        return None
    dtype, top = frame.dtypes.iloc[0], frame.iloc[:1]
    if not isinstance(dtype, np.dtype) or dtype.kind not in "biuf":
        return None
    if frame.size <= tuning.SMALL_SIZE or np.may_share_memory(top.to_numpy(), top.to_numpy()):
        return np.asarray(frame.to_numpy())
    return None


def _omits_zeros(column: object) -> bool:
    fill = getattr(getattr(column, "dtype", None), "fill_value", None)
    return isinstance(fill, int | float | np.number | np.bool_) and bool(fill == 0)


def _sparse_columns(columns: list[SparseArray], team: Team) -> Matrix:
    import scipy.sparse

    from .sparse.formats import from_scipy
    from .sparse.matrix import sparse_matrix

    values = [as_real_array(column.sp_values, "X") for column in columns]
    rows = [column.sp_index.to_int_index().indices for column in columns]
    arrays = (np.concatenate(values), np.concatenate(rows), np.cumsum([0, *map(len, values)]))
    X = scipy.sparse.csc_array(arrays, shape=(len(columns[0]), len(columns)))
    return sparse_matrix(from_scipy(X), team)


def _dense_columns(arrays: list[Array], team: Team) -> Matrix:
    if len(arrays) * len(arrays[0]) <= tuning.SMALL_SIZE or not all(map(is_compilable, arrays)):
        return dense_matrix(np.array(arrays).T, team)
    return ColumnList(arrays, team)


def _from_columns(columns: list[tuple[Hashable, Any]], team: Team, allow_no_rows: bool) -> Matrix:
    """Columns of one type make one part, so none loses the precision in which it was stored."""
    names: list[Hashable] = []
    parts: list[tuple[Matrix, Array]] = []
    dense: dict[Hashable, dict[int, Array]] = defaultdict(dict)
    sparse: dict[float, dict[int, SparseArray]] = defaultdict(dict)
    for name, column in columns:
        if _omits_zeros(column):
            sparse[spacing(column.dtype.subtype)][len(names)] = column.array
            names.append(name)
            continue
        own_names, values = read_column(column, name, "X")
        if values.ndim == 1:
            dense[values.dtype.str, values.strides][len(names)] = values
        elif own_names:
            parts.append((dense_matrix(values, team), len(names) + np.arange(len(own_names))))
        names += own_names
    check_shape((len(columns[0][1]) if columns else 0, len(names)), allow_no_rows)
    for build, groups in (_dense_columns, dense), (_sparse_columns, sparse):
        parts += [(build(list(g.values()), team), np.array(list(g))) for g in groups.values()]
    matrices, places = map(list, zip(*parts, strict=True))
    matrix = matrices[0] if len(parts) == 1 else SideBySide(matrices, places)
    return matrix.described(matrix.traits._replace(column_names=tuple(names)))


def frame_matrix(
    frame: object, team: Team, allow_no_rows: bool, choose: Choice | None = None
) -> Matrix | None:
    """None if it is no frame."""
    if _is_pandas_frame(frame) and (whole := _one_array(frame)) is not None:
        check_shape(whole.shape, allow_no_rows)
        matrix = dense_matrix(whole, team)
        return matrix.described(matrix.traits._replace(column_names=plain_names(frame.columns)))
    columns = named_columns(frame)
    if columns is not None and choose is not None:
        columns = [columns[j] for j in choose(tuple(name for name, _ in columns))]
    return None if columns is None else _from_columns(columns, team, allow_no_rows)
