"""How many threads a fit may use, and holding BLAS to fewer meanwhile."""

from __future__ import annotations

import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from threadpoolctl import LibController

_USER = "user"  # among the limits on a BLAS library, the count that the user gave it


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
