"""Carrying on with NumPy and SciPy when the kernels cannot be imported or compiled."""

import warnings
from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

from .errors import NotCompiled

_P = ParamSpec("_P")
_R = TypeVar("_R")

_failures: dict[str, BaseException] = {}  # the first one, which `setdefault` records atomically


def _give_up(error: BaseException) -> None:
    """Do without the kernels for the rest of the process, and say so once."""
    if _failures.setdefault("first", error) is error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:400]
        warnings.warn(
            "lanczospls cannot use its compiled kernels, so NumPy and SciPy do the work, more "
            f"slowly. If numba has just been upgraded, try the version before. The cause: {cause}",
            RuntimeWarning,
            stacklevel=2,
        )


@cache
def _import_compiler() -> None:
    """These modules hold every use of numba, so the kernels' own import if these do."""
    try:
        from . import simd, tasks  # noqa: F401
    except Exception as error:
        _give_up(error)


def kernels_work() -> bool:
    """Whether the kernels can be tried. The first call imports numba."""
    _import_compiler()
    return not _failures


def or_else(plain: Callable[..., _R]) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """Give a function that runs kernels a stand-in, which takes the same arguments."""

    def decorate(compiled: Callable[_P, _R]) -> Callable[_P, _R]:
        @wraps(compiled)
        def call(*arguments: _P.args, **options: _P.kwargs) -> _R:
            if kernels_work():
                try:
                    return compiled(*arguments, **options)
                except NotCompiled as error:
                    _give_up(error.__cause__ or error)
            return plain(*arguments, **options)

        return call

    return decorate
