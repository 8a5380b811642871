"""Dask arrays that count their reads, and that can fail or die on cue."""

import os
import signal
import uuid
from collections import Counter
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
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
