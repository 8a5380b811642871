"""The compiled layer: its fallback, its cache, its waits and its bounds.

To run every kernel with bounds checks, which takes minutes to compile:

    NUMBA_BOUNDSCHECK=1 pytest tests/native/test_native.py tests/storage/test_operators.py
"""

import ctypes
import importlib
import mmap
import os
import sys
import threading
import time
from pathlib import Path

import numba
import numpy as np
import pytest
import scipy.sparse as sp
from helpers import KINDS, error, python, regression, untidy_csr

import lanczospls as lp
from lanczospls._native import cache, fallback, tasks
from lanczospls._native.compiler import kernel
from lanczospls._native.errors import TaskError
from lanczospls._native.simd import load, total
from lanczospls._native.team import Team
from lanczospls._storage.dense.compiled import ColumnList
from lanczospls._storage.wrap import as_matrix

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs mprotect")
STORAGE = {kind: KINDS[kind] for kind in ("c", "fortran", "separate-columns", "csr", "csc")}


@pytest.mark.parametrize(
    ("sabotage", "cause"),
    [
        ("os.environ['NUMBA_DISABLE_JIT'] = '1'", "NUMBA_DISABLE_JIT"),
        ("sys.modules['numba'] = None", "numba"),
        ("import numba.extending; del numba.extending.intrinsic", "intrinsic"),
        ("import numba.core.base as b; del b.BaseContext.call_internal_no_propagate", "propagate"),
    ],
)
def test_without_a_working_numba_fits_warn_once(sabotage, cause, tmp_path):
    script = f"""
        import os, sys, warnings
        {sabotage}
        import numpy as np, pandas as pd, lanczospls as lp
        from lanczospls._support import tuning
        tuning.LONGEST_PLAIN_FIT = tuning.LONGEST_PLAIN_PASS = tuning.LONGEST_SCIPY_JOB = 0
        X, y = lp.datasets.sparse_counts(600, 600, 400)
        assert X.nnz > 50_000
        dense = X.toarray()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            frame = pd.DataFrame({{j: dense[:, j].copy() for j in range(600)}}, copy=False)
            fitted = [lp.pls(A, y, 3).predict(A) for A in (X, dense, frame)]
        assert np.allclose(fitted, lp.pls(dense, y, 3, "nipals").predict(dense), 0, 1e-10)
        print(*(warning.message for warning in caught), sep="\\n")
    """
    (message,) = python(script, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}).splitlines()
    assert cause in message.split("The cause:")[1]


@pytest.mark.parametrize("kind", [*STORAGE, "untidy"])
def test_any_kernel_may_fail_to_compile_in_the_middle_of_a_fit(kind, compiled, monkeypatch):
    X, y = regression(70, 200)
    given, run, calls = STORAGE.get(kind, untidy_csr)(X + 5 * (np.arange(200) < 2)), Team.run, []
    untypable = kernel(lambda board: board.no_such_attribute)

    def fit(failing_call):
        def fail_once(team, function, *arguments):
            calls.append(function)
            if len(calls) == failing_call:
                return run(team, untypable)
            return run(team, function, *arguments)

        calls.clear()
        monkeypatch.setattr(fallback, "_failures", {})
        monkeypatch.setattr(Team, "run", fail_once)
        model = lp.pls(given, y, 16, scale=True)
        return np.append(model.coef(), model.scores)

    expected = fit(None)
    first_uses = {calls.index(function) + 1 for function in calls}
    for failing_call in first_uses | {len(calls) // 2}:
        with pytest.warns(RuntimeWarning, match="no_such_attribute") as caught:
            assert error(fit(failing_call), expected) < 1e-9
        assert (len(caught), len(calls)) == (1, failing_call)


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """Imports a kernel afresh, and gives its result and how often it was compiled."""
    package = tmp_path / "toy"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "helper.py").write_text("VALUE = 1")
    (package / "main.py").write_text("from .helper import VALUE\ndef f(x):\n    return x + VALUE")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def call():
        cache._stamp.cache_clear()
        with numba.core.event.install_recorder("numba:compile") as recorder:
            result = kernel(importlib.import_module("toy.main").f)(1)
        for name in "toy", "toy.main", "toy.helper":
            del sys.modules[name]
        return result, len(recorder.buffer) // 2

    return call


def test_the_cache_notices_a_change_in_another_file(toy, tmp_path):
    assert [toy(), toy()] == [(2, 1), (2, 0)]
    (tmp_path / "toy" / "helper.py").write_text("VALUE = 2")
    assert [toy(), toy()] == [(3, 1), (3, 0)]


def test_the_cache_sees_every_import_between_kernels():
    for path in Path(lp.__file__).parent.rglob("*.py"):
        if "\n@kernel" in (source := path.read_text("utf-8")) or "\n@inlined" in source:
            assert "\nfrom . import" not in source, path
            assert "\nfrom lanczospls" not in source, path


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-9], lambda b: b.replace(b"H", b"I")]
)
def test_a_damaged_cache_is_rewritten(damage, toy, tmp_path):
    toy()
    (path,) = tmp_path.rglob("*.nbc")
    path.write_bytes(damage(path.read_bytes()))
    assert [toy(), toy()] == [(2, 1), (2, 0)]


def test_a_full_disk_leaves_nothing_behind(toy, tmp_path, monkeypatch):
    def write_half(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_half)
    assert [toy(), toy()] == [(2, 1), (2, 1)]
    assert list((tmp_path / "toy" / "__pycache__").iterdir()) == []


@tasks.parallel
def _read(task, vector, offset, out):
    out[task] = total(load(vector, offset))


def test_a_bounds_check_in_a_task_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    read = numba.njit(lambda board, *arguments: _read(board, 2, arguments))
    board, vector, out = tasks.new_board(), np.ones(10), np.zeros(2)
    for offset, outputs in (3, out), (-1, out), (0, out[:1]):
        with pytest.raises(TaskError):
            read(board, vector, offset, outputs)
    read(board, vector, 2, out)
    assert out.tolist() == [8, 8]


def test_a_helper_that_waits_long_sleeps_and_then_ends():
    team = Team(2)
    team.run(lambda board: None)
    started = time.process_time()
    team.run(lambda board: time.sleep(0.3))
    assert time.process_time() - started < 0.15
    deadline = time.monotonic() + 30
    while team._crew.n_helpers:
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_caller_that_waits_long_sleeps():
    post = numba.njit(tasks._post.py_func, nogil=True)
    board = tasks.new_board()
    post(board, 0, 0, 0)
    board[tasks._UNFINISHED] = 1  # as if a helper had claimed a task, and lost its core
    threading.Timer(0.3, board.fill, [0]).start()
    started = time.thread_time()
    post(board, 0, 0, 0)
    assert time.thread_time() - started < 0.15


def fenced(values, at_end):
    """A copy that touches a page which cannot be read, so that a load beyond it crashes."""
    page = mmap.PAGESIZE
    size = -(-values.nbytes // page) * page
    memory = np.frombuffer(mmap.mmap(-1, size + 2 * page), np.uint8)
    for fence in memory[:page], memory[-page:]:
        address = ctypes.c_void_p(fence.ctypes.data)
        assert ctypes.CDLL(None).mprotect(address, ctypes.c_size_t(page), 0) == 0
    start = page + size - values.nbytes if at_end else page
    copy = memory[start : start + values.nbytes].view(values.dtype).reshape(values.shape)
    copy[...] = values
    return copy


@posix
@pytest.mark.parametrize("at_end", [False, True])
@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (67, 33), (5, 2051), (2051, 5)])
def test_dense_kernels_read_nothing_around_x(shape, at_end, rng, compiled):
    """They reach X by a bare address, which no bounds check can follow."""
    X = rng.standard_normal(shape)
    for matrix in (
        as_matrix(fenced(X, at_end), Team(2)),
        as_matrix(fenced(X.T, at_end).T, Team(2)),
        as_matrix(fenced(X[::-1, ::-1], at_end)[::-1, ::-1], Team(2)),
        ColumnList([fenced(column, at_end) for column in X.T], Team(2)),
    ):
        for block in (), (4,):
            V, shift = rng.random((*block, shape[1])), rng.random((*block, shape[0]))
            assert error(matrix.sweep(V, None, None, shift)[2], (V @ X.T - shift) @ X) < 1e-13


def test_duplicates_are_found_without_the_kernel(compiled, monkeypatch):
    monkeypatch.setattr(fallback, "_failures", {"first": RuntimeError()})
    X = sp.csr_array(([1.0, 2, 3, 4], [1, 0, 1, 1], [0, 3, 3, 4]), shape=(3, 2))
    assert as_matrix(X, Team()).multiply_squares(np.ones(2)).tolist() == [20, 0, 16]
