"""Tall data in one pass: a stable recursion on the triangular factor of [X Y]."""

from dataclasses import dataclass

from .._problem.problem import Problem
from ._base import COLUMNWISE, Algorithm, Steps, Workspace
from ._bidiag1 import Bidiag1
from ._nondeflating import Nondeflating


def stable_recursion(n_responses: int, is_graded: bool = False) -> Algorithm:
    return Bidiag1() if n_responses == 1 and not is_graded else Nondeflating()


@dataclass(frozen=True)
class Qr(Algorithm):
    """k components take 2 or 3 passes over X, and room for a few times p² numbers."""

    name = "qr"
    stability = COLUMNWISE
    several_responses = True
    reorthogonalizes = True
    access = "summary"

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        return stable_recursion(len(problem.Y), problem.is_graded).steps(problem, work)
