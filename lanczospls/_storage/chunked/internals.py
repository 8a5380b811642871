"""All that we use of dask without its promise to keep it. What has gone is refused by name."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from functools import reduce
from importlib import import_module
from typing import Any

import dask
import dask.array as da
from dask.delayed import Delayed

# How dask names the tasks of a data frame's shuffles: all that is left of them in an array.
SHUFFLE_ON_DISK = "diskshuffle-"
SHUFFLE_TASKS = (
    SHUFFLE_ON_DISK,
    "taskshuffle-",
    "simpleshuffle-",
    "p2pshuffle-",
    "hashjoinp2p-",
    "broadcastjoin-",
)

_PLANS = "dask.dataframe.dask_expr"
_MODULES = {
    "Alias": "dask._task_spec",
    "Blockwise": f"{_PLANS}._expr",
    "BroadcastJoin": f"{_PLANS}._merge",
    "HashJoinP2P": f"{_PLANS}._merge",
    "Index": f"{_PLANS}._expr",
    "Projection": f"{_PLANS}._expr",
    "ShuffleBase": f"{_PLANS}._shuffle",
    "concat": "dask.dataframe.dispatch",
    "concatenate3": "dask.array.core",
    "local_callbacks": "dask.callbacks",
    "new_collection": _PLANS,
    "thread_state": "distributed.worker",
}


def _gone(name: str) -> ImportError:
    return ImportError(
        f"lanczospls needs {name}, which dask {dask.__version__} does not have. Upgrade "
        "lanczospls, or install an earlier dask."
    )


def _attribute(owner: object, path: str) -> Any:
    try:
        return reduce(getattr, path.split("."), owner)
    except AttributeError as error:
        raise _gone(f"{type(owner).__name__}.{path}") from error


def private(name: str) -> Any:
    try:
        return getattr(import_module(_MODULES[name]), name)
    except (ImportError, AttributeError) as error:
        raise _gone(f"{_MODULES[name]}.{name}") from error


def meta_of(collection: object) -> Any:
    """An empty chunk or partition."""
    return _attribute(collection, "_meta")


def planned_array(*graph_meta_chunks_keys_name: object) -> da.Array:
    """With query planning, the one way from a graph to an array is that which `persist` takes."""
    from_graph, _ = da.zeros(1).__dask_postpersist__()
    try:
        return from_graph(*graph_meta_chunks_keys_name)
    except TypeError as error:
        raise _gone("a way from a graph to an array with array.query-planning") from error


def _inputs(step: Any) -> list[Any]:
    return list(_attribute(step, "dependencies")())


def _name(step: object) -> str:
    return str(_attribute(step, "_name"))


def _lineage(frame: object) -> dict[str, Any]:
    """A frame's steps, from its last one back to that which made its partitions."""
    steps = [_attribute(frame, "expr")]
    while isinstance(steps[-1], private("Blockwise")) and (inputs := _inputs(steps[-1])):
        steps.append(max(inputs, key=lambda part: part.ndim))  # and not a mean that is subtracted
    return {_name(step): step for step in steps}


def have_one_origin(a: object, b: object) -> bool:
    """Whether both are made from one frame, partition by partition."""
    return bool(_lineage(a).keys() & _lineage(b).keys())


def _unchanged(partition: object) -> object:
    return partition


def _shielded(frame: Any) -> Any:
    """No optimization reaches through a function that dask does not know."""
    return frame.map_partitions(_unchanged, meta=meta_of(frame), enforce_metadata=False)


def optimized(frame: Any) -> Any:
    """If dask drops a column that a step needs, as `nlargest` does, select after such steps."""
    try:
        return frame.optimize(fuse=False)
    except KeyError:
        as_frame, last = private("new_collection"), _attribute(frame, "expr")
        for step in list(_attribute(last, "walk")()):
            if step.ndim == 2 and _inputs(step) and not isinstance(step, private("Blockwise")):
                last = _attribute(last, "substitute")(step, _shielded(as_frame(step)).expr)
        return as_frame(last).optimize(fuse=False)


def from_one_selection(frames: Sequence[Any]) -> list[Any]:
    """The same frames, made from one selection of the columns of the frame that they come from.

    The optimizer would give each its own reading and its own shuffles, which may be cut elsewhere.
    """
    first, *others = map(_lineage, frames)
    name = next(name for name in first if all(name in other for other in others))
    as_frame, selections = private("new_collection"), (private("Projection"), private("Index"))
    lasts, source = [frame.expr for frame in frames], as_frame(first[name])
    steps = [step for last in lasts for step in _attribute(last, "walk")()]
    users = [step for step in steps if name in map(_name, _inputs(step))]
    if name not in map(_name, lasts) and all(isinstance(user, selections) for user in users):
        used = {column for user in users for column in user.columns}
        if source.ndim == 2:
            source = source[[column for column in source.columns if column in used]]
    source = _shielded(source)
    return [as_frame(_attribute(last, "substitute")(first[name], source.expr)) for last in lasts]


def graph_of(plan: Any) -> dict[Hashable, object]:
    """`.loc` leaves aliases that do not know their own keys, which an array's optimizer loses."""
    alias = private("Alias")
    return {
        key: alias(key, *task.dependencies) if isinstance(task, alias) else task
        for key, task in plan.__dask_graph__().items()
    }


def _row_steps(last: Any) -> Iterator[Any]:
    """Those with a say in the order of the rows, which a mean that is subtracted has not."""
    seen, pending = set(), [last]
    while pending:
        step = pending.pop()
        if (name := _name(step)) not in seen:
            seen.add(name)
            yield step
            pending += [
                part
                for part in _inputs(step)
                if part.ndim and not (part.ndim < step.ndim and part.npartitions < step.npartitions)
            ]


def shuffles_in(plan: object) -> frozenset[str]:
    """Those that move a frame's rows, also within the arrays or delayed objects it came from."""
    last = _attribute(plan, "expr")
    operands = [operand for step in _attribute(last, "walk")() for operand in step.operands]
    sources = [source for source in operands if isinstance(source, Delayed | da.Array)]
    graphs = {id(graph): graph for graph in (source.__dask_graph__() for source in sources)}
    names = {str(key[0] if isinstance(key, tuple) else key) for g in graphs.values() for key in g}
    kinds = tuple(map(private, ("ShuffleBase", "HashJoinP2P", "BroadcastJoin")))
    own = frozenset(_name(step) for step in _row_steps(last) if isinstance(step, kinds))
    return own | {name for name in names if name.startswith(SHUFFLE_TASKS)}
