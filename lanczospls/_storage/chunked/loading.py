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
from dask.highlevelgraph import HighLevelGraph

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
    """Makes one chunk, of X or of a vector beside it, by running ``tasks``."""

    place: Place
    key: Any
    tasks: dict[Any, Any]
    inputs: tuple[Any, ...]  # from the scheduler
    borrowed: tuple[Any, ...]  # from earlier loaders of the same task
    lent: tuple[Any, ...]  # to later ones

    def load(self, known: dict[Any, Any], what: str = "Could not read") -> Any:
        if self.tasks:
            given = {key: constant(known[key]) for key in self.inputs + self.borrowed}
            wanted = [self.key, *self.lent]
            try:
                known.update(zip(wanted, dask.core.get(self.tasks | given, wanted), strict=True))
            except Exception as error:
                raise self.place.blame(error, what) from error
        return known[self.key]


def _futures_of(arrays: Any) -> dict[Any, Any]:
    """The results on a cluster that the arrays are built from."""
    if "distributed" not in sys.modules:
        return {}
    return {future.key: future for future in sys.modules["distributed"].futures_of(arrays)}


class ChunkGraph:
    """A graph, optimized once, as a loader for each chunk and the tasks that loaders share.

    With vectors, a band's chunks and its parts of the vectors are loaded by one task, so they can
    share what they read.
    """

    def __init__(self, array: Any, vectors: Any = ()) -> None:
        keys = array.__dask_keys__()
        beside = [list(dask.core.flatten(vector.__dask_keys__())) for vector in vectors]
        whole = HighLevelGraph.merge(*(a.__dask_graph__() for a in (array, *vectors)))
        graph = dict(array.__dask_optimize__(whole, [keys, beside]))
        self._futures = _futures_of([array, *vectors])
        graph.update(self._futures)  # the optimizer leaves them out
        self._graph = graph
        self._needs = {key: dask.core.get_dependencies(graph, key) - {key} for key in graph}
        bands = [
            [*zip(keys[i], band, strict=True), *((vector[i], band[0]) for vector in beside)]
            for i, band in enumerate(places(array))
        ]
        groups = bands if vectors else [[chunk] for band in bands for chunk in band]
        self._public = self._find_public([[key for key, _ in group] for group in groups])
        loaders = iter([loader for group in groups for loader in self._loaders(group)])
        self.loaders = [[next(loaders) for _ in band] for band in bands]
        self.shared = {key: graph[key] for key in self._public}
        users = Counter(key for group in self.loaders for loader in group for key in loader.inputs)
        self.persisted = [future for key, future in self._futures.items() if users[key]]

    def _can_inline(self, key: Any) -> bool:
        value, needs = self._graph[key], self._needs[key]
        if key in self._futures or not (dask.core.istask(value) or needs):
            return False
        if comes_from(value, "distributed"):  # a shuffle talks to the scheduler
            return False
        return bool(needs == set(getattr(value, "dependencies", needs)))

    def _find_public(self, groups: list[list[Any]]) -> set[Any]:
        """The tasks that stay with the scheduler: data, and work that several groups need."""
        owners: dict[Any, int] = {}
        pending = []
        for i, group in enumerate(groups):
            stack = list(group)
            while stack:
                key = stack.pop()
                if key not in owners and self._can_inline(key):
                    owners[key] = i
                    stack += self._needs[key]
                elif owners.get(key) != i:
                    pending.append(key)
        public = set()
        while pending:
            key = pending.pop()
            if key not in public:
                public.add(key)
                pending += self._needs[key]
        return public

    def _loaders(self, group: list[tuple[Any, Place]]) -> list[Loader]:
        made: set[Any] = set()
        plans = []
        for key, _ in group:
            tasks: dict[Any, Any] = {}
            inputs: dict[Any, None] = {}
            borrowed: dict[Any, None] = {}
            pending = [key]
            while pending:
                current = pending.pop()
                if current in self._public:
                    inputs[current] = None
                elif current in made:
                    borrowed[current] = None
                elif current not in tasks:
                    tasks[current] = self._graph[current]
                    pending += self._needs[current]
            made.update(tasks)
            plans.append((tasks, tuple(inputs), tuple(borrowed)))
        wanted = {key for _, _, borrowed in plans for key in borrowed}
        return [
            Loader(place, key, tasks, inputs, borrowed, tuple(wanted.intersection(tasks) - {key}))
            for (key, place), (tasks, inputs, borrowed) in zip(group, plans, strict=True)
        ]
