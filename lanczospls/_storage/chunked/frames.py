"""Dask data frames as arrays, a block for each partition. Importing this imports pandas."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas
from dask.dataframe.dask_expr._expr import Expr
from dask.dataframe.dispatch import concat
from dask.delayed import Delayed

from ..._support.numerics import Array, spacing
from .graphs import Graph, Key, array_from, new_name
from .shuffles import last_shuffles, repeatable

Frame: TypeAlias = dd.DataFrame | dd.Series | dd.Index
Partition: TypeAlias = pandas.DataFrame | pandas.Series | pandas.Index


def numpy_dtype(dtype: object) -> np.dtype[np.generic]:
    """Of the numbers in a nullable, Arrow or sparse column."""
    plain = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
    return plain if isinstance(plain, np.dtype) else np.dtype(object)


def shuffles_of(frame: Frame) -> frozenset[str]:
    return last_shuffles(frame.expr.lower_completely())


def hidden_tasks(frame: Frame) -> list[Key]:
    """Those of the arrays and delayed objects that a frame was made from."""
    operands = [operand for expr in frame.expr.walk() for operand in expr.operands]
    sources = [source for source in operands if isinstance(source, Delayed | da.Array)]
    graphs = {id(graph): graph for graph in (source.__dask_graph__() for source in sources)}
    return [key for graph in graphs.values() for key in graph]


class _Together(Expr):
    """Lets dask choose the columns to read for several frames at once, so they share a reading."""

    _parameters = ()


def lowered(frames: Sequence[Frame]) -> list[Expr]:
    """The steps that make each frame. Files are not fused: dask does that by the columns chosen."""
    exprs = [frame.expr for frame in frames]
    if not any(map(shuffles_of, frames)):
        exprs = _Together(*exprs).simplify().operands
    return [repeatable(expr.lower_completely()) for expr in exprs]


def _by_name(partition: Partition, meta: Partition) -> Partition:
    """Dask does not check that partitions have the columns that it says, or their order."""
    if meta.ndim == 1 or partition.columns.equals(meta.columns):
        return partition
    if odd := list(partition.columns.symmetric_difference(meta.columns, sort=False)):
        raise ValueError(
            f"its columns are not the frame's: {', '.join(map(repr, odd[:5]))} are in only one of "
            "them. Give every file the same columns, or select those that all of them have."
        )
    return partition[meta.columns]


def _predictors(meta: Partition, partition: Partition) -> Array | pandas.DataFrame:
    partition = _by_name(partition, meta)
    dtypes = set(map(numpy_dtype, partition.dtypes))
    if dtypes == {np.dtype(np.float32)}:
        return partition.to_numpy(np.float32, na_value=np.nan)
    if any(spacing(dtype) > spacing(np.dtype(float)) for dtype in dtypes):
        return partition.copy()  # one array would forget which columns are coarse
    if all(isinstance(dtype, np.dtype) for dtype in partition.dtypes):
        return partition.to_numpy(np.float64)
    return partition.to_numpy(np.float64, na_value=np.nan)


def _vector_dtype(meta: Partition) -> np.dtype[np.generic]:
    dtypes = list(meta.dtypes) if meta.ndim == 2 else [meta.dtype]
    if not all(numpy_dtype(dtype).kind in "biuf" for dtype in dtypes):
        return np.dtype(object)
    if all(isinstance(dtype, np.dtype) for dtype in dtypes):
        return np.result_type(*dtypes)
    return np.dtype(float)  # which has room for a missing value


def _values(meta: Partition, partition: Partition) -> Array:
    partition = _by_name(partition, meta)
    # Its own type: an outer merge leaves NaN in a column that dask still calls integer.
    dtype = _vector_dtype(partition)
    if dtype.kind == "f":
        return partition.to_numpy(dtype, na_value=np.nan)
    return partition.to_numpy(dtype)


def _as_it_is(meta: Partition, partition: Partition) -> Partition:
    return _by_name(partition, meta)


def _array(
    expr: Expr, convert: Callable[[Partition, Partition], object], dtype: np.dtype[np.generic]
) -> da.Array:
    name, meta = new_name("partition"), expr._meta
    layer: Graph = dict(expr.__dask_graph__())
    keys, block = expr.__dask_keys__(), partial(convert, meta)
    layer.update(((name, i, 0)[: 1 + meta.ndim], (block, key)) for i, key in enumerate(keys))
    chunks = ((math.nan,) * len(keys), *((width,) for width in meta.shape[1:]))
    return array_from(name, layer, chunks, np.empty((0,) * meta.ndim, dtype))


def predictor_array(expr: Expr) -> da.Array:
    is_single = set(map(numpy_dtype, expr._meta.dtypes)) == {np.dtype(np.float32)}
    return _array(expr, _predictors, np.dtype(np.float32 if is_single else np.float64))


def vector_array(expr: Expr) -> da.Array:
    return _array(expr, _values, _vector_dtype(expr._meta))


def partition_array(expr: Expr) -> da.Array:
    """Its blocks stay pandas objects, with their names and categories, for `concatenated`."""
    return _array(expr, _as_it_is, np.dtype(object))


def concatenated(partitions: list[Partition]) -> Partition:
    return concat([part for part in partitions if len(part)] or partitions[:1], uniform=True)
