"""Dask data frames whose rows have been moved: by a merge, set_index, sort_values or groupby.

Two things can part such a frame's columns. Dask's optimizer gives each selection of columns a
shuffle of its own, which may be cut elsewhere. And its shuffle on disk, the default without a
cluster, leaves rows in the order in which threads wrote them. So we take the frame as it was
written, and have that shuffle keep rows in the order of their input, as dask's others do.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas
from dask.dataframe.dask_expr import new_collection
from dask.dataframe.dask_expr._expr import Expr
from dask.dataframe.dask_expr._merge import BroadcastJoin, HashJoinP2P
from dask.dataframe.dask_expr._shuffle import DiskShuffle, ShuffleBase

_SOURCE = "_lanczospls_source"  # a column that goes through the shuffle: the input partition


def _is_broadcast(part: Expr, whole: Expr) -> bool:
    """Such as a mean that is subtracted, which has no say in the order of rows."""
    return part.ndim == 0 or (part.ndim < whole.ndim and part.npartitions == 1 < whole.npartitions)


def last_shuffles(lowered: Expr) -> frozenset[str]:
    """The names of the shuffles that put the rows where they are."""
    found, seen, pending = set(), set(), [lowered]
    while pending:
        expr = pending.pop()
        if expr._name in seen:
            continue
        seen.add(expr._name)
        if isinstance(expr, ShuffleBase | HashJoinP2P | BroadcastJoin):
            found.add(expr._name)
        else:
            pending += [part for part in expr.dependencies() if not _is_broadcast(part, expr)]
    return frozenset(found)


def _marked(
    partition: pandas.DataFrame, partition_info: Mapping[str, int] | None = None
) -> pandas.DataFrame:
    marked = partition.copy(deep=False)
    marked[_SOURCE] = np.int64(0 if partition_info is None else partition_info["number"])
    return marked


def _in_order(partition: pandas.DataFrame) -> pandas.DataFrame:
    ordered = partition.take(np.argsort(partition[_SOURCE].to_numpy(), kind="stable"))
    del ordered[_SOURCE]
    return ordered


def _stable_shuffle(shuffle: DiskShuffle) -> Expr:
    frame = new_collection(shuffle.frame)
    marked = frame.map_partitions(_marked, meta=_marked(frame._meta), enforce_metadata=False)
    moved = new_collection(shuffle.substitute_parameters({"frame": marked.expr}))
    return moved.map_partitions(_in_order, meta=shuffle._meta, enforce_metadata=False).expr


def repeatable(lowered: Expr) -> Expr:
    """The same frame, with its rows in the same order at every computation."""
    if not any(isinstance(expr, DiskShuffle) for expr in lowered.walk()):
        return lowered
    done: dict[str, Expr] = {}

    def rebuilt(operand: object) -> object:
        if type(operand) is list:  # a fused expression lists its members
            return list(map(rebuilt, operand))
        if not isinstance(operand, Expr):
            return operand
        if operand._name not in done:
            expr = operand
            if operand.dependencies():
                expr = type(operand)(*map(rebuilt, operand.operands))
            done[operand._name] = _stable_shuffle(expr) if isinstance(expr, DiskShuffle) else expr
        return done[operand._name]

    return rebuilt(lowered)
