"""Rows made lazily on a LocalCluster of two worker processes: time, and what the client bears.

The client is a process of its own, so its memory and traffic leave out the scheduler's.
"""

import os
import signal
import tempfile
import threading
import time
from pathlib import Path

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from distributed.comm.tcp import TCP
from harness import chosen, error, in_new_process, machine, memory, report, seconds, table

import lanczospls as lp

COLUMNS, CHUNK_ROWS, COMPONENTS = 10, 250_000, 3


def problem(n):
    rng = da.random.default_rng(0)
    table = rng.random((n, COLUMNS + 1), chunks=(CHUNK_ROWS, -1)) * np.arange(1, COLUMNS + 2)
    return table[:, 1:], table.sum(axis=1)


def count_traffic():
    """A list whose sum is the bytes that this process has sent and received since."""
    from tornado.iostream import IOStream

    sizes, write, read = [], TCP.write, IOStream.read_from_fd

    async def writing(self, *arguments, **options):
        sizes.append(await write(self, *arguments, **options))
        return sizes[-1]

    def reading(self, buffer):
        count = read(self, buffer)
        sizes.append(count or 0)
        return count

    TCP.write, IOStream.read_from_fd = writing, reading
    return sizes


def be_the_client(address, n, algorithm, folds, saved):
    sizes = count_traffic()
    with Client(address):
        X, y = problem(n)
        started = time.perf_counter()
        if folds:
            model = lp.cross_validate(X, y, COMPONENTS, folds, algorithm=algorithm).model
        else:
            model = lp.pls(X, y, COMPONENTS, algorithm)
        print(time.perf_counter() - started, model.n_passes, memory(), sum(sizes))
    np.save(saved, model.coef())


def measure(cluster, folder, n, algorithm="auto", folds=0):
    arguments = cluster.scheduler_address, n, algorithm, folds, str(folder / "coef.npy")
    took, passes, peak, traffic = in_new_process(
        f"import cluster; cluster.be_the_client{arguments}"
    )
    cells = (
        seconds(took),
        seconds(took / passes),
        f"{peak / 1e6:.0f} MB",
        f"{traffic / passes / 1e6:.3g} MB",
    )
    return cells, took, np.load(folder / "coef.npy")


def main():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        tempfile.TemporaryDirectory() as name,
    ):
        folder, rows = Path(name), []
        for algorithm, folds in ("bidiag1", 0), ("auto", 0), ("auto", 5):  # to compile the kernels
            measure(cluster, folder, 10**6, algorithm, folds)
        for label, n, algorithm, folds in [
            ('"bidiag1"', 10**6, "bidiag1", 0),
            ('"bidiag1"', 10**7, "bidiag1", 0),
            ('"cgls", 5 folds', 10**6, "auto", 5),
            ('"cgls", 5 folds', 10**7, "auto", 5),
            ('"cgls"', 10**6, "auto", 0),
            ('"cgls"', 10**7, "auto", 0),
            ('"cgls"', 10**8, "auto", 0),
        ]:
            cells, took, coef = measure(cluster, folder, n, algorithm, folds)
            rows.append((label, f"{n:,}", *cells))
            print(rows[-1], flush=True)
        victim = cluster.workers[0].pid
        threading.Timer(took / 2, os.kill, (victim, signal.SIGKILL)).start()
        cells, _, survivor = measure(cluster, folder, n)
        assert cluster.workers[0].pid != victim
        assert np.array_equal(survivor, coef), error(survivor, coef)
        rows.append(('"cgls", a worker killed half way', f"{n:,}", *cells))
    header = ["fit", "rows", "time", "a pass", "client's peak memory", "through the client, a pass"]
    report("benchmarks.md", "cluster", f"{table(header, rows)}\n\n{machine('dask')}")


if __name__ == "__main__":
    chosen(__doc__)
    main()
