"""The algorithms by name, and which of them can take which data."""

from importlib import import_module
from typing import Any

from .._operators.matrix import Matrix
from .._operators.problem import Problem
from ..reorthogonalization import Strategy
from ..reorthogonalization._names import keeps_both_sides
from ._base import Algorithm
from ._qr import Qr, stable_recursion

_MEMBERS = (
    "_bidiag1.Bidiag1",
    "_bidiag2.Bidiag2",
    "_bidiag1.Lsqr",
    "_plshy.Plshy",
    "_nondeflating.Nondeflating",
    "_qr.Qr",
    "_householder.Householder",
    "_nipals.Nipals",
    "_martens.Martens",
    "_bidiag2_deflating.Bidiag2Deflating",
    "_direct_orthonormal.DirectOrthonormal",
    "_simpls.Simpls",
    "_dspls.Dspls",
    "_ikpls.Ikpls",
    "_kernel.Kernel",
    "_wide_kernel.WideKernel",
)


def _load(member: str) -> Algorithm:
    module, name = member.split(".")
    return getattr(import_module(f".{module}", __package__), name)()


ALGORITHMS = {algorithm.name: algorithm for algorithm in map(_load, _MEMBERS)}


def _names(condition: Any) -> str:
    return ", ".join(repr(name) for name, a in ALGORITHMS.items() if condition(a))


def as_algorithm(choice: Any) -> Algorithm | None:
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
    if algorithm.access == "copy" and (matrix.is_chunked or not matrix.is_dense):
        raise TypeError(
            f"{algorithm.name!r} deflates X, so it needs a dense copy in memory, and X is "
            f"{matrix.kind}. Use algorithm='auto', which is as accurate, or another method that "
            f"leaves X alone: {_names(lambda a: a.access != 'copy')}."
        )


def check_responses(algorithm: Algorithm, n_responses: int) -> None:
    if n_responses > 1 and not algorithm.several_responses:
        raise ValueError(
            f"{algorithm.name!r} fits one response, and y has {n_responses}. Fit each column "
            f"separately, or use 'auto' or one of {_names(lambda a: a.several_responses)}."
        )


def automatic(matrix: Matrix, n_responses: int, n_components: int | None) -> Algorithm:
    """A recursion; or, given the number of components, "qr" where that is clearly cheaper.

    Factorizing costs up to 0.2 ns × p an entry, and reading one from storage 8 ns or so. In memory
    a pass is so much cheaper that only Cholesky competes, which depends on X's values: see `pls`.
    """
    n, width = matrix.shape[0], matrix.shape[1] + n_responses
    tall = matrix.has_dense_chunks and n >= max(10_000, 20 * width)
    if (
        tall
        and n_components is not None
        and n_components >= 3
        and width <= min(10 * n_components, 1000)
    ):
        return Qr()
    return stable_recursion(n_responses)


def revised(algorithm: Algorithm, problem: Problem, strategy: Strategy) -> Algorithm:
    """What "auto" takes in place of its first choice, once the first pass has measured X."""
    if algorithm.access == "sweeps" and keeps_both_sides(strategy):
        return stable_recursion(len(problem.Y), problem.is_graded)
    return algorithm
