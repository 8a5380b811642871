"""How each chunk comes to the task that uses it.

Where a chunk has its own chain of tasks (read, slice, cast), the chain runs inside ours. Then the
chunk is never a result that the scheduler could hold on to or move, and a failure can name it.
"""

from __future__ import annotations

import re
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.core
import numpy as np

from ..containers.arrays import comes_from
from ..contract import NotFinite


def _identity(value: Any) -> Any:
    return value


def constant(value: Any) -> tuple[Any]:
    """A task for a value that dask should not look into."""
    return (partial(_identity, value),)


@dataclass(frozen=True)
class Place:
    """Where a chunk lies in X. Offsets are NaN where the lengths of chunks are unknown."""

    index: tuple[int, int]
    start: tuple[Any, Any]
    shape: tuple[Any, Any]

    def __str__(self) -> str:
        spans = [
            f"{axis} {int(start)}:{int(start + length)}"
            for axis, start, length in zip(("rows", "columns"), self.start, self.shape, strict=True)
            if not np.isnan(start + length)
        ]
        return f"chunk {self.index} of X" + f" ({', '.join(spans)})" * bool(spans)

    def blame(self, error: Exception, what: str) -> Exception:
        """The same kind of error, where possible, with this chunk's name on it."""
        if isinstance(error, NotFinite):
            row, column, value = error.args
            if not np.isnan(self.start[0]):
                located = NotFinite(row + int(self.start[0]), column + int(self.start[1]), value)
                return ValueError(f"{located} It is in {self}.")
        message = f"{what} {self}: {type(error).__name__}: {error}"
        kind: Any = next(kind for kind in type(error).__mro__ if kind.__module__ == "builtins")
        return (RuntimeError if issubclass(kind, UnicodeError | KeyError) else kind)(message)


def shape_of(chunk: Any) -> Any:
    return np.array([chunk.shape])


@contextmanager
def naming_failures(array: Any) -> Iterator[None]:
    """If a task that chunks share fails, try the chunks one by one to find which it belongs to."""
    try:
        yield
    except Exception as error:
        if re.search(r"chunk \(\d+, \d+\) of X", str(error)) or comes_from(error, "distributed"):
            raise
        for place in (place for band in places(array) for place in band):
            try:
                array.blocks[place.index].map_blocks(shape_of, meta=np.empty((0, 0))).compute()
            except Exception as again:
                raise place.blame(again, "Could not read") from again
        raise


def places(array: Any) -> list[list[Place]]:
    heights, widths = array.chunks
    tops, lefts = np.cumsum([0, *heights]), np.cumsum([0, *widths])
    return [
        [Place((i, j), (tops[i], lefts[j]), (height, width)) for j, width in enumerate(widths)]
        for i, height in enumerate(heights)
    ]


@dataclass(frozen=True)
class Loader:
    """Makes one chunk from the values of ``inputs``, by running ``tasks``."""

    place: Place
    key: Any
    tasks: dict[Any, Any]
    inputs: tuple[Any, ...]

    def load(self, values: list[Any]) -> Any:
        if not self.tasks:
            return values[0]
        try:
            known = {key: constant(value) for key, value in zip(self.inputs, values, strict=True)}
            return dask.core.get(self.tasks | known, [self.key])[0]
        except Exception as error:
            raise self.place.blame(error, "Could not read") from error


def _futures_of(array: Any) -> dict[Any, Any]:
    """The results on a cluster that the array is built from."""
    if "distributed" not in sys.modules:
        return {}
    return {future.key: future for future in sys.modules["distributed"].futures_of(array)}


class ChunkGraph:
    """An array's graph, optimized once, as a loader for each chunk and the tasks they share."""

    def __init__(self, array: Any) -> None:
        keys = array.__dask_keys__()
        graph = dict(array.__dask_optimize__(array.__dask_graph__(), keys))
        self._futures = _futures_of(array)
        graph.update(self._futures)  # the optimizer leaves them out
        self._graph = graph
        self._needs = {key: dask.core.get_dependencies(graph, key) - {key} for key in graph}
        self._users = Counter(key for needs in self._needs.values() for key in needs)
        self._users.update(dask.core.flatten(keys))
        self.loaders = [
            [self._loader(key, place) for key, place in zip(*band, strict=True)]
            for band in zip(keys, places(array), strict=True)
        ]
        inlined = {key for band in self.loaders for loader in band for key in loader.tasks}
        self.shared = {key: value for key, value in graph.items() if key not in inlined}
        self.persisted = [future for key, future in self._futures.items() if self._users[key] == 1]

    def _is_data(self, key: Any) -> bool:
        return key in self._futures or not (dask.core.istask(self._graph[key]) or self._needs[key])

    def _loader(self, key: Any, place: Place) -> Loader:
        tasks: dict[Any, Any] = {}
        inputs: dict[Any, None] = {}
        pending = [key]
        while pending:
            current = pending.pop()
            value = self._graph[current]
            if comes_from(value, "distributed") and current not in self._futures:
                return Loader(place, key, {}, (key,))  # a shuffle talks to the scheduler
            if self._is_data(current):
                inputs[current] = None
            elif self._users[current] == 1 and self._needs[current] == set(
                getattr(value, "dependencies", self._needs[current])
            ):
                tasks[current] = value
                pending += self._needs[current]
            else:  # work shared with other chunks (a rechunk) stays with the scheduler
                return Loader(place, key, {}, (key,))
        return Loader(place, key, tasks, tuple(inputs))
