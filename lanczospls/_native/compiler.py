"""How kernels are compiled: free of the GIL, and cached wherever a cache can be written."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import wraps
from traceback import walk_tb
from typing import TYPE_CHECKING, TypeAlias, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event

from .._support.progress import on_compiling
from .errors import NotCompiled

if TYPE_CHECKING:
    from numba.core import base, typing

# What an intrinsic is written with: it takes numba's types, and gives a signature and a generator.
Typer: TypeAlias = "typing.Context"
Kind: TypeAlias = numba.types.Type
Context: TypeAlias = "base.BaseContext"
Builder: TypeAlias = ir.IRBuilder
Signature: TypeAlias = "typing.Signature"
Value: TypeAlias = ir.Value
Values: TypeAlias = Sequence[Value]
Code: TypeAlias = tuple[Signature, Callable[[Context, Builder, Signature, Values], "Value | None"]]

_F = TypeVar("_F", bound=Callable[..., object])

# No wrappers for Python or C, which would only add to the time of compiling.
_INNER_OPTIONS = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

if numba.config.DISABLE_JIT:
    raise RuntimeError("NUMBA_DISABLE_JIT is set")

with suppress(ImportError, AttributeError):  # Windows has no fork
    from numba.core.compiler_lock import global_compiler_lock as _lock

    # A child that was forked while another thread compiled would wait for that thread for ever.
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


class _Herald(event.Listener):
    """numba tells it of each function that it compiles, and of none that comes from the cache."""

    def on_start(self, _: event.Event) -> None:
        if (announce := on_compiling.get()) is not None:
            announce()

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _Herald())


def _arose_in_the_compiler(error: Exception) -> bool:
    """The dispatcher has frames in a traceback only if it was compiling: a kernel has none."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__))
    return any(name.startswith("numba.") and "dispatcher" in name for name in modules)


def kernel(function: _F) -> _F:
    """Compile a function that Python calls."""
    compiled = numba.njit(function, nogil=True, error_model="numpy")
    with suppress(Exception):  # no folder is writable, or numba's cache has changed: do without
        from .cache import KernelCache

        compiled._cache = KernelCache(compiled.py_func)

    @wraps(function)
    def call(*arguments: object) -> object:
        try:
            return compiled(*arguments)
        except Exception as error:
            # A kernel that has run may have changed its arguments, so nothing can stand in for it.
            if _arose_in_the_compiler(error):
                raise NotCompiled from error
            raise

    return cast(_F, call)


def inner(function: _F) -> _F:
    """Compile a function that only kernels call. It is cached with them."""
    return numba.njit(function, **_INNER_OPTIONS)


def inlined(function: _F) -> _F:
    """Like `inner`, for the bodies of the hottest loops."""
    return numba.njit(function, forceinline=True, **_INNER_OPTIONS)
