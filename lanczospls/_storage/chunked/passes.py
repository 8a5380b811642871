"""One pass over the chunks: a task for each piece, and a fixed tree to join the results."""

from __future__ import annotations

import sys
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import dask
import dask.threaded
import numpy as np
from dask.base import get_scheduler
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

from ..._native.team import Team
from ..._support.numerics import Array
from ..contract import Matrix
from ..in_memory import matrix_in_memory
from ..side_by_side import SideBySide
from .loading import ChunkGraph, Loader, Place, constant, naming_failures

_FAN_IN = 8
_PATIENCE = 1.0  # seconds between looks at whether the workers that hold X are still there


@dataclass(frozen=True)
class Vectors:
    """What every task of a pass needs. It is one node of the graph, so it travels once a worker."""

    work: Callable[..., Any]
    center: Array | None
    V: Array | None = None


def on_chunks(
    function: Callable[[Matrix], Any], chunks: list[Any], at: list[Place], team: Team
) -> Any:
    """Call a function on adjacent chunks as one matrix. An error names the chunk at fault."""
    parts = []
    for chunk, place in zip(chunks, at, strict=True):
        try:
            parts.append(matrix_in_memory(chunk, team, allow_no_rows=True))
            if any(
                a != b and not np.isnan(b)
                for a, b in zip(parts[-1].shape, place.shape, strict=True)
            ):
                raise ValueError(f"its shape is {parts[-1].shape}, but dask expects {place.shape}")
        except (ValueError, TypeError) as error:
            raise place.blame(error, "Cannot use") from error
    matrix = parts[0]
    if len(parts) > 1:
        lefts = [place.start[1] - at[0].start[1] for place in at]
        matrix = SideBySide(parts, np.split(np.arange(lefts[-1] + at[-1].shape[1]), lefts[1:]))
    try:
        return function(matrix)
    except ValueError:
        for part, place in zip(parts, at, strict=True):
            try:
                part.check_finite()
            except ValueError as error:
                raise place.blame(error, "Cannot use") from None
        raise


@dataclass(frozen=True)
class _Piece:
    """The task for some adjacent chunks of one band of rows."""

    loaders: list[Loader]
    per_row: tuple[Any, ...]  # this band's slices, and no more
    n_threads: int

    @property
    def inputs(self) -> list[Any]:
        loaders = [*self.loaders, *(v for v in self.per_row if isinstance(v, Loader))]
        return list(dict.fromkeys(key for loader in loaders for key in loader.inputs))

    def __call__(self, vectors: Vectors, inputs: list[Any]) -> Any:
        known = dict(zip(self.inputs, inputs, strict=True))
        chunks = [loader.load(known) for loader in self.loaders]
        per_row = [np.asarray(v.load(known)) if isinstance(v, Loader) else v for v in self.per_row]
        at = [loader.place for loader in self.loaders]
        columns = slice(at[0].start[1], at[-1].start[1] + at[-1].shape[1])
        center = None if vectors.center is None else vectors.center[columns]
        shared = () if vectors.V is None else (np.ascontiguousarray(vectors.V[..., columns]),)

        def work(matrix: Matrix) -> Any:
            return vectors.work(matrix.centered(center), *shared, *per_row)

        return on_chunks(work, chunks, at, Team(self.n_threads))


def _tree(layer: dict[Any, Any], name: str, keys: list[Any], join: Any) -> Any:
    while len(keys) > 1:
        groups = [keys[start : start + _FAN_IN] for start in range(0, len(keys), _FAN_IN)]
        keys = [(name, len(layer) + i) for i in range(len(groups))]
        layer.update(
            (key, (partial(reduce, join), group)) for key, group in zip(keys, groups, strict=True)
        )
    return keys[0]


class Passes:
    """Runs passes on the scheduler that dask would use. A pass's graph knows no earlier pass."""

    def __init__(self, array: Any, team: Team, local_only: bool, lazy: Any = ()) -> None:
        self.array, self.graph, self.team = array, ChunkGraph(array, lazy), team
        self.scheduler = get_scheduler(collections=[array])
        self.client = (
            getattr(self.scheduler, "__self__", None) if "distributed" in sys.modules else None
        )
        if local_only and self.scheduler is not dask.get:
            self.scheduler, self.client = dask.threaded.get, None
        width = array.numblocks[1]
        rows = [band for band in self.graph.loaders if band[0].place.shape[0]]
        self.bands = [[chunk for chunk in band[:width] if chunk.place.shape[1]] for band in rows]
        self.beside = [band[width:] for band in rows]

    def run(
        self,
        vectors: Vectors,
        per_row: tuple[Any, ...],
        join_rows: Any,
        join_columns: Any = None,
    ) -> Any:
        """Call ``work(matrix, [V], *per_row)`` on each band; with ``join_columns``, each chunk."""
        width = len(self.bands[0])
        panels = [slice(j, j + 1) for j in range(width)] if join_columns else [slice(width)]
        options: dict[str, Any] = {}
        n_threads = 1  # a worker has one thread for each task that it runs
        if self.scheduler is dask.threaded.get:
            threads = self.team.requested or dask.config.get("num_workers", None) or self.team.size
            options["num_workers"] = threads
            n_threads = max(1, threads // (len(panels) * len(self.bands)))
        pieces = [
            [
                _Piece(band[panel], _slices(per_row, band[0].place, beside), n_threads)
                for band, beside in zip(self.bands, self.beside, strict=True)
            ]
            for panel in panels
        ]
        build = partial(self._build, pieces, vectors, join_rows, join_columns)
        with naming_failures(self.array):
            if self.client is not None:
                return self._run_on_cluster(build)
            return build({}).compute(scheduler=self.scheduler, optimize_graph=False, **options)

    def _build(
        self,
        pieces: list[list[_Piece]],
        vectors: Vectors,
        join_rows: Any,
        join_columns: Any,
        homes: dict[Any, Any],
    ) -> Any:
        token = uuid.uuid4().hex
        source, name, join = (f"pls-{part}-{token}" for part in ("vectors", "chunk", "join"))
        tasks: dict[Any, Any] = {}
        joins: dict[Any, Any] = {}
        workers, columns = {}, []
        for j, panel in enumerate(pieces):
            keys = [(name, i, j) for i in range(len(panel))]
            for key, piece in zip(keys, panel, strict=True):
                inputs = piece.inputs
                tasks[key] = (piece, source, inputs)
                workers[key] = next((homes[k] for k in inputs if homes.get(k)), None)
            columns.append(_tree(joins, join, keys, join_rows))
        joins[join] = _tree(joins, join, columns, join_columns)
        layers = {
            source: MaterializedLayer(self.graph.shared | {source: constant(vectors)}),
            name: MaterializedLayer(tasks, annotations={"workers": workers.get} if homes else None),
            join: MaterializedLayer(joins),
        }
        return Delayed(join, HighLevelGraph(layers, {source: set(), name: {source}, join: {name}}))

    def _run_on_cluster(self, build: Callable[[dict[Any, Any]], Any]) -> Any:
        """Tie each task to the worker that holds its chunk, and start again if one of them dies."""
        from distributed import wait

        client, persisted = self.client, self.graph.persisted
        assert client is not None
        while True:
            wait(persisted)
            homes = dict(client.who_has(persisted)) if persisted else {}
            # The graph carries the shift, which is meant to be as long as y.
            with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
                future = client.compute(build(homes), optimize_graph=False)
            while True:
                try:
                    return future.result(timeout=_PATIENCE if homes else None)
                except TimeoutError:
                    if future.done():
                        return future.result()
                if not {worker for home in homes.values() for worker in home} <= set(
                    client.nthreads()
                ):
                    future.cancel()
                    break


def _slices(per_row: tuple[Any, ...], place: Place, beside: list[Loader]) -> tuple[Any, ...]:
    rows = slice(int(place.start[0]), int(place.start[0] + place.shape[0]))
    loaders = iter(beside)

    def part(values: Any) -> Any:
        if dask.is_dask_collection(values):
            return next(loaders)
        if isinstance(values, range):
            return values[rows]
        return None if values is None else values[..., rows]

    return tuple(map(part, per_row))
