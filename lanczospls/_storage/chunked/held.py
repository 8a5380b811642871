"""Partitions that are evaluated once, since dask may order their rows otherwise the next time."""

from __future__ import annotations

import pickle
import shutil
import tempfile
import weakref
from functools import partial
from pathlib import Path

from ..._support.warnings import warn_caller
from .graphs import Graph, Key, new_name
from .pairing import MOVES
from .schedulers import Cluster, Job, Scheduler


class _Folder:
    """It is removed when no graph refers to it any more. A pickled copy removes nothing."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="lanczospls-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def write(self, i: int, partition: object) -> None:
        with (self.path / str(i)).open("wb") as file:
            pickle.dump(partition, file, pickle.HIGHEST_PROTOCOL)

    def read(self, i: int) -> object:
        with (self.path / str(i)).open("rb") as file:
            return pickle.load(file)


def _say(where: str) -> None:
    warn_caller(
        f"X comes from {MOVES} of a dask frame, whose rows may come in another order each time. "
        f"So the columns in use are evaluated once, and kept in {where} while they are needed. A "
        "sample or random_split of such a frame may also take other rows each time, so that test "
        "rows are among the training rows. To fix the order, use frame = frame.persist() before "
        "any split, or write the frame to Parquet."
    )


def evaluated_once(graph: Graph, keys: list[Key], scheduler: Scheduler) -> tuple[Graph, list[Key]]:
    """A graph that only fetches the results of these keys, and its keys for them."""
    name = new_name("held")
    held: list[Key] = [(name, i) for i in range(len(keys))]
    if isinstance(scheduler, Cluster):
        _say("the cluster's memory")
        tasks: Graph = {held[i]: (tuple, key) for i, key in enumerate(keys)}
        return scheduler.run(Job(graph | tasks, [], kept=held))[1], held
    _say(f"a temporary folder in {tempfile.gettempdir()}")
    folder = _Folder()
    tasks = {held[i]: (partial(folder.write, i), key) for i, key in enumerate(keys)}
    scheduler.run(Job(graph | tasks, held))
    return {key: (partial(folder.read, i),) for i, key in enumerate(held)}, held
