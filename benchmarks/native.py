"""What each risky part of the native layer gains over its plain alternative. Linux only.

Each contender is a process that runs the same fits with one part replaced. The first run compiles
for a few minutes; `compile` does only that. TBB takes part if its library can be found.
"""

import ctypes
import ctypes.util
import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from harness import (
    busy_cores,
    chosen,
    dense_problem,
    imdb,
    interleave,
    machine,
    report,
    table,
)

import lanczospls as lp
from lanczospls._native import team as _threads

CACHE = Path(__file__).parent / "__pycache__" / "native"
CASES = {
    "IMDB, k = 100": lambda: (*imdb(), 100),
    "5000 × 2000, k = 30": lambda: (*dense_problem(5000, 2000), 30),
}
ROUNDS = 5


def _schedule_with(post):
    """Keep the kernels and their tasks, and change only who hands the tasks to threads."""
    from lanczospls._native import tasks

    tasks._post = post
    _threads._Crew.call_helpers = lambda *_: None


def prange(layer):
    import numba

    from lanczospls._native.tasks import _call

    numba.config.THREADING_LAYER = layer
    numba.get_num_threads()  # starts the layer, which kernels from the cache would not

    @numba.njit(parallel=True)
    def post(board, n_tasks, function, arguments):
        for task in numba.prange(n_tasks):
            _call(function, arguments, task)

    _schedule_with(post)


def thread_pool():
    """The pool at its best: the caller works too, and no array has to be unpacked for a task."""
    import numba
    from llvmlite import binding

    from lanczospls._native import tasks

    helpers = _threads.allowed_threads() - 1
    pool, board = ThreadPoolExecutor(max(1, helpers)), tasks.new_board()
    work = numba.njit(tasks._work.py_func, nogil=True)

    @ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 3)
    def hand_out(n_tasks, function, arguments):
        board[:] = n_tasks, n_tasks, 0, function, arguments, n_tasks
        futures = [pool.submit(work, board) for _ in range(min(helpers, n_tasks - 1))]
        work(board)
        for future in futures:
            if not future.cancel():
                future.result()

    thread_pool.keep_alive = hand_out
    binding.add_symbol("hand_out", ctypes.cast(hand_out, ctypes.c_void_p).value)
    external = numba.types.ExternalFunction("hand_out", numba.void(*[numba.int64] * 3))
    _schedule_with(numba.njit(lambda _, n, function, arguments: external(n, function, arguments)))


def no_reference_counts():
    from lanczospls._native import compiler

    compiler._INNER_OPTIONS["_nrt"] = False


# The folder of each contender's kernels, its environment, and what it replaces.
CONTENDERS = {
    "the team": ("team", {}, None),
    "`prange`, OpenMP": ("prange", {}, partial(prange, "omp")),
    "`prange`, TBB": ("prange", {}, partial(prange, "tbb")),
    "`prange`, workqueue": ("prange", {}, partial(prange, "workqueue")),
    "`nogil` on a thread pool": ("pool", {}, thread_pool),
    "the team with `_nrt=False`": ("counts", {}, no_reference_counts),
    "one thread": ("team", {"NUMBA_NUM_THREADS": "1"}, None),
    "the fallback": ("team", {"NUMBA_DISABLE_JIT": "1"}, None),
}


def _serve(name, pipe):
    folder, environment, replace = CONTENDERS[name]
    os.environ.update(environment, NUMBA_CACHE_DIR=str(CACHE / folder))
    if replace is not None:
        replace()
    problems = {case: make() for case, make in CASES.items()}
    with suppress(EOFError):
        while True:
            pipe.send(lp.pls(*problems[pipe.recv()]).coef())


def start(name):
    """A function that fits a case in the contender's own process."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    context.Process(target=_serve, args=(name, theirs), daemon=True).start()
    theirs.close()  # so that a contender that dies is an error, and not a wait

    def fit(case):
        ours.send(case)
        return ours.recv()

    return fit


def _cells(contenders):
    times, results = interleave(contenders, ROUNDS)
    first = next(iter(contenders))
    for result in results.values():
        np.testing.assert_allclose(result, results[first], atol=1e-8 * np.abs(result).max())
    return [f"{time / times[first]:.2f}" for time in times.values()]


def schedulers(fits):
    columns = [_cells({name: partial(fit, case) for name, fit in fits.items()}) for case in CASES]
    return table(["", *CASES], zip(fits, *columns, strict=True))


def separate_columns():
    from lanczospls._storage.dense.compiled import ColumnList
    from lanczospls._storage.dense.panels import DenseMatrix

    class Panels(DenseMatrix):
        __init__, rows, columns = ColumnList.__init__, ColumnList.rows, ColumnList.columns

    X, y = dense_problem(5000, 2000)
    arrays = [column.copy() for column in X.T]
    contenders = {
        "in place, by their addresses": lambda: ColumnList(arrays, _threads.Team()),
        "copied into one array": lambda: np.array(arrays).T,
        "copied a panel at a time": lambda: Panels(arrays, _threads.Team()),
    }

    def fit(wrap, k):
        return lp.pls(wrap(), y, k).coef()

    columns = [_cells({n: partial(fit, w, k) for n, w in contenders.items()}) for k in (5, 30)]
    return table(
        ["2000 columns of 5000", "k = 5", "k = 30"], zip(contenders, *columns, strict=True)
    )


def main():
    wanted = set(chosen(__doc__, ["compile", "idle", "busy", "columns"]))
    if wanted - {"columns"}:
        has_tbb = ctypes.util.find_library("tbb") is not None
        fits = {name: start(name) for name in CONTENDERS if has_tbb or "TBB" not in name}
        for case in CASES:
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                list(pool.map(lambda fit, case=case: fit(case), fits.values()))
    if "idle" in wanted:
        report("threads.md", "idle", f"{machine()}\n\n{schedulers(fits)}")
    if "busy" in wanted:
        with busy_cores():
            report("threads.md", "busy", schedulers(fits))
    if "columns" in wanted:
        report("threads.md", "columns", separate_columns())


if __name__ == "__main__":
    main()
