"""Dask arrays that count their reads, and that can fail or die on cue."""

import os
import signal
import uuid
from collections import Counter
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import scipy.sparse as sp
import sparse

CHUNK_KINDS = {
    "numpy": np.asarray,
    "scipy": sp.csr_array,
    "csc": sp.csc_matrix,
    "pydata": sparse.COO.from_numpy,
}


def _read(block, kind, log, name, trap):
    with open(log, "a") as file:
        file.write(f"{name}\n")
    if (
        trap is not None
        and trap[0] == name
        and Path(log).read_text().split().count(name) == trap[1]
    ):
        if trap[2] == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        raise OSError("the disk is on fire")
    return CHUNK_KINDS[kind](block)


class Counted:
    """``trap=("2,0", 4, "die")`` kills the reader at the fourth read of chunk (2, 0)."""

    def __init__(self, X, chunks, folder, kind="numpy", trap=None):
        self.log = Path(folder) / f"reads-{uuid.uuid4().hex}"
        self.log.touch()
        chunks = da.core.normalize_chunks(chunks, X.shape)
        name, graph = f"counted-{uuid.uuid4().hex}", {}
        places = np.ndindex(*map(len, chunks))
        for (i, j), where in zip(places, da.core.slices_from_chunks(chunks), strict=True):
            graph[name, i, j] = (partial(_read, X[where], kind, self.log, f"{i},{j}", trap),)
        self.array = da.Array(graph, name, chunks, meta=CHUNK_KINDS[kind](X[:0, :0]))

    @property
    def reads(self):
        return max(Counter(self.log.read_text().split()).values(), default=0)


def products(matrix, u):
    return matrix.multiply_transposed(np.ascontiguousarray(u))


def _table():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(200, 3)), columns=NAMES)
    y = table @ [1.0, 2.0, 3.0] + rng.normal(size=200)
    return table.assign(y=y, w=1 + rng.random(200), id=range(200), group=rng.integers(4, size=200))


NAMES = ["a", "b", "c"]
TABLE = _table()


def _means(frame):
    options = {} if isinstance(frame, pd.DataFrame) else {"split_out": 3}
    return frame.assign(id=frame.id % 37).groupby("id").mean(**options)


# Each takes a function that makes a pandas or a dask frame from a pandas one.
MOVES = {
    "merge": lambda make: make(TABLE.drop(columns="y")).merge(make(TABLE[["id", "y"]][::-1])),
    "set_index": lambda make: make(TABLE).set_index("group"),
    "sort_values": lambda make: make(TABLE).sort_values("group"),
    "groupby": lambda make: _means(make(TABLE)),
    "several": lambda make: MOVES["merge"](make).query("a > -1").set_index("group") * 2,
}
