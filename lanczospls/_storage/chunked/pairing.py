"""Whether the rows of X and of a vector can be paired by their positions."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import NamedTuple

import dask.array as da

from ..containers.arrays import comes_from
from .graphs import Key

# How dask names the tasks of a data frame's shuffles: all that is left of them in an array.
_ON_DISK = "diskshuffle-"
_SHUFFLES = (
    _ON_DISK,
    "taskshuffle-",
    "simpleshuffle-",
    "p2pshuffle-",
    "hashjoinp2p-",
    "broadcastjoin-",
)

MOVES = "a merge, set_index, sort_values, groupby or shuffle"
_REMEDY = (
    "Keep X, y, weights and groups as columns of one dask frame, and pass them as they are, as in "
    "(frame[names], frame['y']). Or fix the order first, with frame = frame.persist() or by "
    "writing it to Parquet and reading it back, and take all of them from the result."
)


class Order(NamedTuple):
    """What put some rows in their order. No shuffles: they are as they were stored."""

    shuffles: frozenset[str] = frozenset()
    is_repeatable: bool = True


def is_frame(value: object) -> bool:
    return comes_from(value, "dask") and hasattr(type(value), "to_dask_array")


def task_names(keys: Iterable[Key]) -> set[str]:
    return {str(key[0] if isinstance(key, tuple) else key) for key in keys}


def _order_in_graph(keys: Iterable[Key]) -> Order:
    shuffles = frozenset(name for name in task_names(keys) if name.startswith(_SHUFFLES))
    return Order(shuffles, not any(name.startswith(_ON_DISK) for name in shuffles))


def order_of(value: object) -> Order:
    if isinstance(value, da.Array):
        return _order_in_graph(value.__dask_graph__())
    if not is_frame(value):
        return Order()
    from .frames import hidden_tasks, shuffles_of

    hidden = _order_in_graph(hidden_tasks(value))
    return Order(shuffles_of(value) | hidden.shuffles, hidden.is_repeatable)


def has_rows(vector: object) -> bool:
    return not (vector is None or isinstance(vector, numbers.Number))


def check_paired(of_x: Order, of_vector: Order) -> None:
    if of_x == of_vector and of_x.is_repeatable:
        return
    if of_x == of_vector or not (of_x.is_repeatable or of_vector.is_repeatable):
        cause = f"they were turned into arrays after {MOVES}"
    elif not of_vector.shuffles:
        cause = f"X comes from {MOVES} of a dask frame, and they do not"
    elif not of_x.shuffles:
        cause = f"they come from {MOVES} of a dask frame, and X does not"
    else:
        cause = f"they do not come from the same result of {MOVES} as X"
    raise ValueError(
        f"Cannot pair X's rows with those of y, the weights or the groups: {cause}. Dask may "
        f"give such rows in another order each time. {_REMEDY}"
    )
