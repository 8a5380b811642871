"""The algorithms by name, and which of them can take which data."""

from collections.abc import Callable

from .._storage.contract import Matrix
from ._base import Algorithm
from ._bidiag1 import Bidiag1, Lsqr
from ._bidiag2 import Bidiag2
from ._bidiag2_deflating import Bidiag2Deflating
from ._cgls import Cgls
from ._direct_orthonormal import DirectOrthonormal
from ._dspls import Dspls
from ._householder import Householder
from ._ikpls import Ikpls
from ._kernel import Kernel
from ._martens import Martens
from ._nipals import Nipals
from ._nondeflating import Nondeflating
from ._plshy import Plshy
from ._qr import Qr
from ._simpls import Simpls
from ._wide_kernel import WideKernel

ALGORITHMS: dict[str, Algorithm] = {
    algorithm.name: algorithm
    for algorithm in (
        Bidiag1(),
        Bidiag2(),
        Lsqr(),
        Plshy(),
        Nondeflating(),
        Cgls(),
        Qr(),
        Householder(),
        Nipals(),
        Martens(),
        Bidiag2Deflating(),
        DirectOrthonormal(),
        Simpls(),
        Dspls(),
        Ikpls(),
        Kernel(),
        WideKernel(),
    )
}


def _names(condition: Callable[[Algorithm], bool]) -> str:
    return ", ".join(repr(name) for name, a in ALGORITHMS.items() if condition(a))


def as_algorithm(choice: object) -> Algorithm | None:
    """None stands for "auto"."""
    if isinstance(choice, str) and (choice == "auto" or choice in ALGORITHMS):
        return ALGORITHMS.get(choice)
    if isinstance(choice, Algorithm):
        return choice
    known = f"'auto', {_names(lambda a: True)}"
    if isinstance(choice, str):
        raise ValueError(f"Unknown algorithm {choice!r}. Choose from {known}.")
    raise TypeError(
        f"algorithm must be an object from lanczospls.algorithms or one of {known}, not {choice!r}."
    )


def check_input(algorithm: Algorithm, matrix: Matrix) -> None:
    if algorithm.access == "copy" and matrix.traits.access != "dense":
        raise TypeError(
            f"{algorithm.name!r} deflates X, so it needs a dense copy in memory, and X is "
            f"{matrix.traits.kind}. Use algorithm='auto', which is as accurate, or another method "
            f"that leaves X alone: {_names(lambda a: a.access != 'copy')}."
        )


def check_response_count(algorithm: Algorithm, n_responses: int) -> None:
    if n_responses > 1 and not algorithm.several_responses:
        raise ValueError(
            f"{algorithm.name!r} fits one response, and y has {n_responses}. Fit each column "
            f"separately, or use 'auto' or one of {_names(lambda a: a.several_responses)}."
        )
