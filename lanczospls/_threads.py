"""How many threads a fit may use, and the team of threads that runs its kernels."""

from __future__ import annotations

import _thread
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from threadpoolctl import LibController

_T = TypeVar("_T")

_USER = "user"  # among the limits on a BLAS library, the count that the user gave it
_NAP = 1e-4  # seconds between an idle helper's looks at the board: a tenth of what it has spun


@cache
def _container_cores() -> float:
    root = Path("/sys/fs/cgroup")
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((root / n).read_text() for n in names).split())
            if quota > 0:
                return math.ceil(quota / period)
    return math.inf


class _Blas:
    """A BLAS library, held to the least of the limits of the fits that are running."""

    def __init__(self, library: LibController) -> None:
        self._get, self._set = library.get_num_threads, library.set_num_threads
        self._limits: dict[int, dict[object, int]] = {}  # for each thread, or all under 0
        if library.internal_api == "openblas" and library.threading_layer != "openmp":
            # threadpoolctl 3.8 gives this count to the first thread that sets it, and ignores the
            # others, the user's included. So call OpenBLAS itself.
            names = [name.replace("_get_", "_set_") for name in library.check_symbols]
            setters = [getattr(library.dynlib, name, None) for name in names]
            self._set, self._per_thread = next(filter(None, setters), self._set), False
        else:
            self._per_thread = self._is_per_thread()

    def _is_per_thread(self) -> bool:
        """Try it: for MKL and OpenMP the answer depends on threadpoolctl's version."""
        seen: list[int] = []
        before = self._get() or 1
        try:
            for count in 1, 2:
                self._set(count)
                other = threading.Thread(target=lambda: seen.append(self._get()))
                other.start()
                other.join()
        except RuntimeError:  # no other thread can start, so the answer does not matter
            return False
        finally:
            self._set(before)
        return seen[0] == seen[1]

    def _scope(self) -> int:
        return threading.get_ident() if self._per_thread else 0

    def user_threads(self) -> int:
        """The count as the user left it, whatever a running fit has set."""
        now, limits = self._get() or 1, self._limits.get(self._scope())
        # Any other count than ours was set by the user in the meantime.
        return limits[_USER] if limits and now == min(limits.values()) else now

    def limit(self, holder: object, count: int | None) -> None:
        """Set a holder's limit, or with None lift it."""
        users, limits = self.user_threads(), self._limits.get(self._scope(), {})
        limits = {key: value for key, value in limits.items() if key is not holder} | {_USER: users}
        if count is not None:
            limits[holder] = count
        if min(limits.values()) != self._get():
            self._set(min(limits.values()))
        self._limits[self._scope()] = limits
        if len(limits) == 1:
            del self._limits[self._scope()]

    def lift_all(self) -> None:
        for holder in set(self._limits.get(self._scope(), ())) - {_USER}:
            self.limit(holder, None)
        self._limits.clear()


_blas: dict[str, _Blas] = {}  # by path
_blas_lock = threading.RLock()


@cache
def _find_blas(scipy_is_loaded: bool) -> list[_Blas]:
    """The search takes a millisecond, so it is repeated only when SciPy brings its own BLAS."""
    was_set = "KMP_DUPLICATE_LIB_OK" in os.environ
    from threadpoolctl import ThreadpoolController

    if not was_set:  # the import sets it
        os.environ.pop("KMP_DUPLICATE_LIB_OK", None)
    for library in ThreadpoolController().select(user_api="blas").lib_controllers:
        if library.filepath not in _blas:
            _blas[library.filepath] = _Blas(library)
    return list(_blas.values())


def _blas_libraries() -> list[_Blas]:
    return _find_blas("scipy.linalg" in sys.modules)


def _forget_parent() -> None:
    """A forked child has none of its parent's other threads: no fits, and no workers for dask."""
    global _blas_lock
    _blas_lock = threading.RLock()
    for library in _blas.values():
        library.lift_all()
    if (threaded := sys.modules.get("dask.threaded")) is not None:
        vars(threaded).update(default_pool=None, pools_lock=threading.Lock())
        getattr(threaded, "pools", {}).clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(  # the lock keeps a child from seeing a limit half set
        before=lambda: _blas_lock.acquire(),
        after_in_parent=lambda: _blas_lock.release(),
        after_in_child=_forget_parent,
    )


def _environment_is_dasks() -> bool:
    """Starting a LocalCluster leaves the limits that are meant for its workers in this process."""
    if "distributed.nanny" not in sys.modules:
        return False
    planted = sys.modules["dask"].config.get("distributed.nanny.pre-spawn-environ", {})
    return "OMP_NUM_THREADS" in planted and all(
        os.environ.get(name) == str(value) for name, value in planted.items() if value is not None
    )


def allowed_threads() -> int:
    """The least of the CPU affinity, the container's quota and the usual thread limits."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with _blas_lock:
        limits = [library.user_threads() for library in _blas_libraries()]
    variables = ["NUMBA_NUM_THREADS"]
    if limits and _environment_is_dasks():
        limits = [max(limits)]  # a library that was loaded earlier still has the user's own limit
    else:
        variables.append("OMP_NUM_THREADS")
    for name in variables:
        first = os.environ.get(name, "").split(",")[0].strip()
        if first.isdecimal() and int(first) > 0:
            limits.append(int(first))
    return int(min(cores or 1, _container_cores(), *limits))


def limit_blas(n_threads: int | None) -> AbstractContextManager[None]:
    """Hold BLAS to ``n_threads``. Unlike threadpoolctl's own, these may overlap in any order."""
    return nullcontext() if n_threads is None else _limited_blas(n_threads)


@contextmanager
def _limited_blas(n_threads: int) -> Iterator[None]:
    holder = object()
    try:
        with _blas_lock:
            for library in _blas_libraries():
                library.limit(holder, n_threads)
        yield
    finally:
        with _blas_lock:
            for library in _blas.values():
                library.limit(holder, None)


def deal_out(function: Callable[[int, _T], None], items: Sequence[_T], n_threads: int) -> None:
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


class _Crew:
    """A team's helpers in one process, and the board that they watch for one caller at a time."""

    def __init__(self) -> None:
        from ._kernels import tasks

        self.tasks, self.board, self.pid = tasks, tasks.new_board(), os.getpid()
        self.lock, self.n_helpers = threading.Lock(), 0
        self.caller: object = None

    def call_helpers(self, count: int) -> None:
        """Start bare threads, which end once idle. Ctrl-C could leave a pool's locks held."""
        if self.n_helpers < count:
            self.tasks.serve(self.board, 0)  # compile here, where a failure is seen
            with suppress(RuntimeError):  # no more threads can start; the caller does the work
                while self.n_helpers < count:
                    _thread.start_new_thread(self._help, ())
                    self.n_helpers += 1

    def _help(self) -> None:
        while True:
            self.tasks.serve(self.board, self.tasks.PATIENCE)
            while self.caller is not None and not self.tasks.has_work(self.board):
                time.sleep(_NAP)  # the caller is compiling, or in a long task
            with self.lock:
                if self.caller is None:
                    self.n_helpers -= 1
                    return


class Team:
    """The calling thread and its helpers. It can be pickled, and shared between threads."""

    def __init__(self, n_threads: int | None = None) -> None:
        self.requested = self._size = n_threads
        self._crew: _Crew | None = None

    def __reduce__(self) -> tuple[type[Team], tuple[int | None]]:
        return Team, (self.requested,)

    @property
    def size(self) -> int:
        if self._size is None:
            self._size = allowed_threads()
        return self._size

    def n_tasks(self, per_thread: int) -> int:
        """How many tasks to cut work into. A thread on its own has nothing to even out."""
        return 1 if self.size == 1 else per_thread * self.size

    def run(self, kernel: Callable[..., _T], *arguments: object) -> _T:
        """Call ``kernel(board, *arguments)``; alone, if the helpers are serving another thread."""
        crew, caller, n_helpers = self._crew, object(), self.size - 1
        if crew is None or crew.pid != os.getpid():
            crew = self._crew = _Crew()
        try:
            with crew.lock:
                if crew.caller is None:
                    crew.caller = caller
                    crew.call_helpers(n_helpers)
            board = crew.board if crew.caller is caller else crew.tasks.new_board()
            return kernel(board, *arguments)
        finally:
            if crew.caller is caller:
                crew.caller = None
