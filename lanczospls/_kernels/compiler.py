"""How kernels are compiled: free of the GIL, and cached wherever a cache can be written."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # neither the install nor the home directory is writable
        return numba.njit(function, nogil=True, error_model="numpy")


def inner(function: Callable[..., Any], *, inline: bool = False) -> Any:
    """Compile a function that only kernels call. It is cached with them and cannot allocate."""
    options: dict[str, Any] = {
        "error_model": "numpy",
        "forceinline": inline,
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        "_nrt": False,  # or threads would contend for the reference counts of shared arrays
    }
    return numba.njit(function, **options)


def inlined(function: Callable[..., Any]) -> Any:
    """Like `inner`, for the bodies of the hottest loops."""
    return inner(function, inline=True)
