"""The columns of pandas, Polars, Arrow and structured arrays, as NumPy arrays.

A column keeps its precision, by which rank is judged, and has NaN where a value is missing.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._support.numerics import Array
from ..contract import Names
from .arrays import as_real_array, comes_from
from .labels import index_columns, plain_names

if TYPE_CHECKING:
    import pandas
    import pyarrow


def _behind_pandas(column: Any) -> Any:
    """The Arrow array that a pandas column wraps, or else the column."""
    if hasattr(getattr(column, "dtype", None), "pyarrow_dtype"):
        return getattr(column, "array", column).__arrow_array__()
    return column


def _parts(value: Any) -> tuple[Names, list[object]] | None:
    """The columns of a frame, or the fields of a column of structs."""
    if isinstance(value, np.ndarray):
        fields = value.dtype.names if value.ndim == 1 else None
        return (fields, [value[field] for field in fields]) if fields else None
    # Asked of the class: pandas also offers labels as attributes.
    if hasattr(type(value), "columns") or hasattr(type(value), "column_names"):
        return _frame_parts(value)
    value = _behind_pandas(value)
    if comes_from(value, "polars") and hasattr(getattr(value, "dtype", None), "fields"):
        return _frame_parts(value.struct.unnest())
    if comes_from(value, "pyarrow") and str(getattr(value, "type", "")).startswith("struct<"):
        return tuple(field.name for field in value.type), value.flatten()
    return None


def _frame_parts(frame: Any) -> tuple[Names, list[object]]:
    if not hasattr(frame, "shape"):
        raise TypeError(
            f"A {type(frame).__name__} holds no data yet. Collect it into a data frame."
        )
    # Names may be repeated, so columns are taken by position.
    if comes_from(frame, "pyarrow"):
        index, names = index_columns(frame), frame.column_names
        kept = [j for j, name in enumerate(names) if name not in index]
        return tuple(names[j] for j in kept), [frame.column(j) for j in kept]
    if comes_from(frame, "pandas"):
        return plain_names(frame.columns), [column for _, column in frame.items()]
    names = frame.columns if hasattr(type(frame), "columns") else frame.column_names
    return plain_names(names), [frame[name] for name in names]


def _flattened(names: Names, columns: list[object]) -> Iterator[tuple[Hashable, object]]:
    for name, column in zip(names, columns, strict=True):
        fields = _parts(column)
        if fields is None:
            yield name, column
        else:
            yield from ((f"{name}.{field}", inner) for field, inner in _flattened(*fields))


def named_columns(value: object) -> list[tuple[Hashable, object]] | None:
    """A frame's columns, with one for each field of a struct. None if it is no frame."""
    parts = _parts(value)
    return None if parts is None else list(_flattened(*parts))


def plain_arrow(column: pyarrow.Array | pyarrow.ChunkedArray) -> pyarrow.Array:
    """In one piece, and without the encodings through which NumPy would miss a null."""
    import pyarrow

    if isinstance(column, pyarrow.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if isinstance(column, pyarrow.ExtensionArray):
        column = column.storage
    if isinstance(column, pyarrow.DictionaryArray):
        column = column.dictionary_decode()
    return column


def _arrow_values(column: pyarrow.Array | pyarrow.ChunkedArray, name: str) -> Array:
    import pyarrow

    column = plain_arrow(column)
    if pyarrow.types.is_fixed_size_list(column.type) and not column.null_count:
        values = _arrow_values(column.flatten(), name)
        return values.reshape(len(column), column.type.list_size, *values.shape[1:])
    return as_real_array(column, name)


def _sparse_values(column: pandas.arrays.SparseArray, name: str) -> Array:
    """pandas' own conversion would widen float32 to the type of the fill value."""
    stored = as_real_array(column.sp_values, name)
    if len(stored) == len(column):
        return stored
    fill = as_real_array([column.fill_value], name)
    dtype = stored.dtype if stored.dtype.kind == "f" else np.result_type(stored, fill)
    values = np.full(len(column), fill[0], dtype)
    values[column.sp_index.to_int_index().indices] = stored
    return values


def column_values(column: Any, name: str) -> Array:
    """One column as numbers; 2-D if each of its cells holds a list, as embeddings do."""
    column = _behind_pandas(column)
    dtype: Any = getattr(column, "dtype", None)
    if comes_from(column, "pyarrow") and hasattr(column, "null_count"):
        return _arrow_values(column, name)
    if comes_from(dtype, "pandas") and comes_from(column, "pandas"):
        if dtype.name == "category":
            raise TypeError(f"{name} is categorical. Encode it as numeric columns first.")
        if hasattr(dtype, "fill_value"):
            return _sparse_values(getattr(column, "array", column), name)
    elif comes_from(dtype, "polars") and (dtype.is_decimal() or str(dtype).endswith("Int128")):
        column = column.cast(float)  # NumPy has no such types
    return as_real_array(column, name)


def read_column(column: object, name: Hashable, owner: str) -> tuple[Names, Array]:
    """A frame's column as a vector; or its lists as a matrix, with a name for each position."""
    values = column_values(column, f"{owner}'s column {name!r}")
    if values.ndim == 1:
        return (name,), values
    values = values.reshape(len(values), np.prod(values.shape[1:]))
    return tuple(f"{name}[{j}]" for j in range(values.shape[1])), values
