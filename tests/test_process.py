"""Threads, forks, signals, imports and installs."""

import _thread
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import python
from threadpoolctl import threadpool_info, threadpool_limits

import lanczospls as lp
from lanczospls._threads import allowed_threads

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and signals")
SET_UP = """
        import lanczospls as lp, numpy as np
        X, y = lp.datasets.sparse_counts(3000, 4000, 60)
"""


def test_concurrent_fits_give_the_same_bits_and_restore_blas(rng):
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


def test_the_usual_limits_are_obeyed(monkeypatch):
    with threadpool_limits(1):
        assert allowed_threads() == 1
    for name in "OMP_NUM_THREADS", "NUMBA_NUM_THREADS":
        with monkeypatch.context() as patch:
            patch.setenv(name, "1")
            assert allowed_threads() == 1


def test_n_threads_counts_the_caller(monkeypatch):
    helpers, start = [], _thread.start_new_thread

    def record(function, arguments):
        helpers.append(function.__self__._helpers + 1)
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
    blocked = package / "_kernels" / "__pycache__"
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
