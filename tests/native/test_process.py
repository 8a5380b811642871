"""Threads, forks, signals, imports and installs."""

import _thread
import copy
import os
import pickle
import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import KINDS, error, python, regression
from threadpoolctl import threadpool_info, threadpool_limits

import lanczospls as lp
from lanczospls._native.blas import _Blas, allowed_threads, limit_blas
from lanczospls._native.team import Team
from lanczospls._storage.contract import Workload
from lanczospls._storage.wrap import as_matrix

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and signals")
SET_UP = """
        import lanczospls as lp, numpy as np
        from lanczospls._support import tuning
        tuning.LONGEST_SCIPY_JOB = 0
        X, y = lp.datasets.sparse_counts(3000, 4000, 60)
"""


def test_concurrent_fits_give_the_same_bits_and_restore_blas(long_jobs, rng):
    counts, y = lp.datasets.sparse_counts(3000, 4000, 60)
    dense = rng.standard_normal((3000, 300))
    inputs = [counts, dense, np.asfortranarray(dense)]
    before = [library["num_threads"] for library in threadpool_info()]
    expected = [lp.pls(X, y, 16).coef() for X in inputs]
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda X: lp.pls(X, y, 16).coef(), inputs * 8))
    for result, wanted in zip(results, expected * 8, strict=True):
        np.testing.assert_array_equal(result, wanted)
    assert [library["num_threads"] for library in threadpool_info()] == before


def blas_threads():
    return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}


def test_limits_overlap_across_threads_and_leave_threadpoolctl_working():
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second, threadpool_limits(3):
        early, late = ExitStack(), ExitStack()
        first.submit(early.enter_context, limit_blas(1)).result()
        second.submit(late.enter_context, limit_blas(2)).result()
        assert first.submit(blas_threads).result() == {1}
        first.submit(early.close).result()
        assert second.submit(blas_threads).result() == {2}
        second.submit(late.close).result()
        assert blas_threads() == {3}
        with threadpool_limits(1):
            assert blas_threads() == {1}


def test_a_count_that_the_user_sets_during_a_fit_stays():
    with threadpool_limits(3), ExitStack() as fit:
        with threadpool_limits(2):
            fit.enter_context(limit_blas(1))
        fit.close()
        assert blas_threads() == {3}


@pytest.mark.parametrize("scope", [threading.local, SimpleNamespace])
def test_a_blas_with_a_count_for_each_thread_or_for_all(scope):
    state = scope()
    library = SimpleNamespace(
        internal_api="mkl",
        get_num_threads=lambda: getattr(state, "count", 4),
        set_num_threads=lambda count: setattr(state, "count", count),
    )
    blas, early, late = _Blas(library), object(), object()
    with ThreadPoolExecutor(1) as other:
        blas.limit(early, 1)
        other.submit(blas.limit, late, 1).result()
        blas.limit(early, None)
        assert other.submit(library.get_num_threads).result() == 1
        other.submit(blas.limit, late, None).result()
        assert library.get_num_threads() == other.submit(library.get_num_threads).result() == 4


def test_the_limits_that_dask_leaves_behind_are_not_the_users(monkeypatch):
    import dask
    import distributed  # noqa: F401

    before = allowed_threads()
    for name, value in dask.config.get("distributed.nanny.pre-spawn-environ").items():
        monkeypatch.setenv(name, str(value))
    assert allowed_threads() == before
    with threadpool_limits(1):
        assert allowed_threads() == 1


@pytest.mark.parametrize("kind", ["c", "separate-columns", "csr", "csc"])
def test_one_matrix_serves_several_threads(kind, rng, compiled):
    matrix = as_matrix(KINDS[kind](rng.standard_normal((500, 300))), Team(2))
    inputs = [rng.random((1 + i % 6, 300)) for i in range(300)]
    expected = list(map(matrix.multiply, inputs))
    with ThreadPoolExecutor(4) as pool:
        assert all(map(np.array_equal, pool.map(matrix.multiply, inputs), expected))


@pytest.mark.parametrize("kind", ["c", "strided", "separate-columns", "csr", "csc"])
def test_a_matrix_that_has_worked_can_be_copied_and_pickled(kind, rng, compiled):
    X, center, V = regression()[0], rng.random(14), rng.random((5, 14))
    matrix = as_matrix(KINDS[kind](X), Team(2)).prepare(Workload(100, 1, True)).centered(center)
    matrix.multiply(V)
    for twin in copy.deepcopy(matrix), pickle.loads(pickle.dumps(matrix)):
        assert error(twin.multiply(V), V @ (X - center).T) < 1e-13
        assert (twin.team.requested, twin.traits.column_names) == (2, matrix.traits.column_names)


def test_the_usual_limits_are_obeyed(monkeypatch):
    with threadpool_limits(1):
        assert allowed_threads() == 1
    for name in "OMP_NUM_THREADS", "NUMBA_NUM_THREADS":
        with monkeypatch.context() as patch:
            patch.setenv(name, "1")
            assert allowed_threads() == 1


def test_n_threads_counts_the_caller(long_jobs, monkeypatch):
    helpers, start = [], _thread.start_new_thread

    def record(function, arguments):
        helpers.append(function.__self__.n_helpers + 1)
        return start(function, arguments)

    monkeypatch.setattr(_thread, "start_new_thread", record)
    X, y = lp.datasets.sparse_counts(3000, 4000, 60)
    lp.pls(X, y, 5, n_threads=1)
    assert helpers == []
    lp.pls(X, y, 5, n_threads=3)
    assert max(helpers) == 2


@posix
def test_a_forked_child_fits_after_its_parent():
    script = """
        import multiprocessing
        def fit(_):
            return lp.pls(X, y, 20).coef()
        expected = fit(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(all(np.array_equal(b, expected) for b in pool.map(fit, range(4))))
    """
    assert python(SET_UP + script).strip() == "True"


@posix
def test_a_fork_while_other_threads_hold_blas_the_compiler_and_dasks_pools():
    script = """
        import multiprocessing, os, threading, time
        environment = dict(os.environ)
        lp.pls(X, y, 2)
        assert os.environ == environment
        import dask.array as da, numba
        from lanczospls._native.blas import limit_blas
        from threadpoolctl import threadpool_info
        def fit():
            lp.pls(da.from_array(X[:, :9].toarray(), 1000), da.from_array(y), 2)
            assert threadpool_info() == blas
        def child():
            fit()
            numba.njit(lambda: 0)()
        def hold():
            with limit_blas(1):
                with numba.core.compiler_lock.global_compiler_lock:
                    holding.set()
                    time.sleep(0.2)
                forked.wait()
        blas, holding, forked = threadpool_info(), threading.Event(), threading.Event()
        fit()
        threading.Thread(target=hold).start()
        holding.wait()
        process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
        process.start()
        forked.set()
        process.join(60)
        print(process.exitcode)
    """
    environment = {key: value for key, value in os.environ.items() if not key.startswith("KMP")}
    assert python(SET_UP + script, env=environment).strip() == "0"


@posix
def test_ctrl_c_stops_a_fit_and_leaves_the_library_usable():
    script = """
        import os, signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)
        expected = lp.pls(X, y, 20).coef()
        threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            lp.pls(X, y, 2999)
        except KeyboardInterrupt:
            print(np.array_equal(lp.pls(X, y, 20).coef(), expected))
    """
    assert python(SET_UP + script).strip() == "True"


def test_a_small_fit_imports_nothing_heavy():
    script = """
        import sys, lanczospls as lp
        assert "numpy" not in sys.modules
        lp.pls([[1, 2], [3, 5], [4, 4]], [1, 2, 4], 1).predict([[0, 0]])
        print({"numba", "scipy", "dask", "sparse", "pandas", "sklearn"} & set(sys.modules))
    """
    assert python(script).strip() == "set()"


def test_an_install_with_nowhere_to_cache(tmp_path):
    package = tmp_path / "lanczospls"
    shutil.copytree(Path(lp.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path.parent for path in package.rglob("__init__.py")]:
        blocked = folder / "__pycache__"
        blocked.touch()  # a file in the folder's place stops even root
    names = ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")
    script = SET_UP + "        print(lp.__file__, lp.pls(X, y, 2).coef().sum().hex())"
    output = python(script, cwd=tmp_path, env=os.environ | dict.fromkeys(names, str(blocked / "x")))
    assert output.startswith(str(package))
    assert output.split()[-1] == python(script).split()[-1]


def test_demo():
    output = python("from lanczospls._cli import main; main(['demo'])")
    errors = [float(line.split()[2]) for line in output.split("held-out RMSE\n")[1].splitlines()]
    assert "10000 x 30000" in output
    assert "Peak memory" in output
    assert min(errors) < 0.6 * errors[0]
