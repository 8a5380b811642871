"""How many threads a fit may use, and the team of threads that runs its kernels."""

import _thread
import math
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

_LIMIT_VARIABLES = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")


@cache
def _container_cores() -> float:
    root = Path("/sys/fs/cgroup")
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((root / n).read_text() for n in names).split())
            if quota > 0:
                return math.ceil(quota / period)
    return math.inf


@lru_cache(maxsize=1)
def _find_blas(scipy_is_loaded: bool) -> list[Any]:
    """The search takes a millisecond, so it is repeated only when SciPy brings its own BLAS."""
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _blas_libraries() -> list[Any]:
    return _find_blas("scipy.linalg" in sys.modules)


class _Process:
    """What all the fits in a process share. A forked child starts with a new one."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.blas_limits: dict[object, int] = {}
        self.user_blas_threads: dict[str, int] = {}

    def blas_threads(self, library: Any) -> int:
        """A library's thread count as the user left it, whatever a running fit has set."""
        return self.user_blas_threads.get(library.filepath) or library.get_num_threads() or 1

    def apply_blas_limits(self) -> None:
        for library in _blas_libraries():
            users = self.user_blas_threads[library.filepath] = self.blas_threads(library)
            library.set_num_threads(min([users, *self.blas_limits.values()]))
        if not self.blas_limits:
            self.user_blas_threads.clear()


_process = _Process()


def _forget_parent() -> None:
    global _process
    parent, _process = _process, _Process()
    if parent.user_blas_threads:
        _process.user_blas_threads = parent.user_blas_threads
        _process.apply_blas_limits()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_parent)


def allowed_threads() -> int:
    """The least of the CPU affinity, the container's quota and the usual thread limits."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1, _container_cores()]
    for name in _LIMIT_VARIABLES:
        first = os.environ.get(name, "").split(",")[0].strip()
        if first.isdecimal() and int(first) > 0:
            limits.append(int(first))
    with _process.lock:
        limits += [_process.blas_threads(library) for library in _blas_libraries()]
    return int(min(limits))


def limit_blas(n_threads: int | None) -> AbstractContextManager[None]:
    """Hold BLAS to ``n_threads``. Unlike threadpoolctl's own, these may overlap in any order."""
    return nullcontext() if n_threads is None else _limited_blas(n_threads)


@contextmanager
def _limited_blas(n_threads: int) -> Iterator[None]:
    process, token = _process, object()
    try:
        with process.lock:
            process.blas_limits[token] = n_threads
            process.apply_blas_limits()
        yield
    finally:
        with process.lock:
            process.blas_limits.pop(token, None)
            process.apply_blas_limits()


def deal_out(function: Callable[[int, Any], None], items: list[Any], n_threads: int) -> None:
    """Call ``function(i % n_threads, items[i])`` for each i, those with one remainder in order."""
    errors: list[BaseException] = []

    def work(hand: int) -> None:
        try:
            for item in items[hand::n_threads]:
                if not errors:
                    function(hand, item)
        except BaseException as error:  # Ctrl-C too: it stops the others
            errors.append(error)

    helpers: list[threading.Thread] = []
    with suppress(RuntimeError):  # no more threads can start; the caller does the work
        for hand in range(n_threads - 1):
            helper = threading.Thread(target=work, args=(hand,), daemon=True)
            helper.start()
            helpers.append(helper)
    for hand in range(len(helpers), n_threads):
        work(hand)
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]


class Team:
    """The calling thread and its helpers. One fit owns a team and runs one kernel at a time."""

    def __init__(self, n_threads: int | None = None) -> None:
        self.requested = n_threads
        self._size = n_threads
        self._process: _Process | None = None

    @property
    def size(self) -> int:
        if self._size is None:
            self._size = allowed_threads()
        return self._size

    def run(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        """Call ``kernel(board, *arguments)`` with the helpers watching the board."""
        if self._process is not _process:
            self._process = _process
            self._board = np.zeros(8, dtype=np.int64)
            self._lock = threading.Lock()
            self._helpers = 0
        try:
            with self._lock:
                self._busy = True
                if self._helpers < self.size - 1:
                    self._call_helpers()
            return kernel(self._board, *arguments)
        finally:
            self._busy = False

    def _call_helpers(self) -> None:
        """Start bare threads, which end once idle. Ctrl-C could leave a pool's locks held."""
        from ._kernels.tasks import serve

        if not serve.signatures:
            serve(self._board)  # compile here: a helper must not hold numba's lock over a fork
        with suppress(RuntimeError):  # no more threads can start; the caller does the work
            while self._helpers < self.size - 1:
                _thread.start_new_thread(self._help, (serve,))
                self._helpers += 1

    def _help(self, serve: Callable[..., None]) -> None:
        while True:
            serve(self._board)
            with self._lock:
                if not self._busy:
                    self._helpers -= 1
                    return
