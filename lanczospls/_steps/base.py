"""The list of steps, through which a fit and each of its folds become problems.

A step that changes X's entries needs only `Step.learn`, and a `Learned` class with a ``wrap``,
listed in `stored`. Each fold then learns from its own rows, and the model repeats it on new ones.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from .._problem.first_pass import build_problems
from .._problem.learned import Learned
from .._problem.problem import Problem
from .._problem.scaling import Preprocessing
from .._problem.summary import Summary
from .._storage.contract import Matrix, Workload
from .._storage.counted import Counted
from .._support.numerics import Array

FirstPass: TypeAlias = Callable[[Counted, Array, Array | None, Preprocessing], list[Problem]]


class Training(NamedTuple):
    """The rows of f fits, as the steps so far have left them."""

    matrix: Counted
    Y: Array  # (m, n), or such a block for each fit
    weights: Array | None  # (f, n); None for one fit without weights
    wanted: Preprocessing
    has_whole: bool  # whether the fit on all rows is among them
    workload: Workload
    summarize: Callable[[Counted, Array, Array | None], Summary | None]  # None if it is not to be
    first_pass: FirstPass = build_problems

    @property
    def rows(self) -> Array:
        return np.ones((1, self.matrix.shape[0])) if self.weights is None else self.weights

    @property
    def own_weights(self) -> Array | None:
        """Of a single fit."""
        return None if self.weights is None else self.weights[0]

    def one(self, f: int) -> Training:
        if self.weights is None or len(self.weights) == 1:
            return self
        Y = self.Y if self.Y.ndim == 2 else self.Y[f]
        workload, weights = self.workload._replace(width=1), self.weights[f : f + 1]
        return self._replace(Y=Y, weights=weights, has_whole=False, workload=workload)

    def through(self, learned: Learned) -> Training:
        return self._replace(matrix=cast(Counted, learned.wrap(self.matrix)).prepare(self.workload))


Rest: TypeAlias = Callable[[Training], list[Problem]]


def keep(problem: Problem, learned: Learned) -> Problem:
    """Put it before those of the later steps."""
    problem.scaling = replace(problem.scaling, steps=(learned, *problem.scaling.steps))
    return problem


class Step:
    changes_entries = True  # so that folds see different matrices, and cannot share a summary
    shares_passes = False  # among folds
    n_passes = 1  # before or beside the first
    n_columns = 0  # that it adds to a summary
    n_vectors = 0  # that it adds to the first pass
    copies_of_y = 0  # that it adds for each fit
    remedy = "Pass a dask array, which is read a chunk at a time"  # if it does not fit in memory

    def learn(self, matrix: Matrix, weights: Array | None, is_whole: bool = False) -> Learned:
        return Learned()

    def build_problems(self, training: Training, rest: Rest) -> list[Problem]:
        """A problem for each fit. ``rest`` takes them through the later steps."""
        problems = []
        for one in map(training.one, range(len(training.rows))):
            learned = self.learn(one.matrix, one.own_weights, one.has_whole)
            problems.append(keep(rest(one.through(learned))[0], learned))
        return problems

    def within(self, budget: int) -> Step:
        """For replicates that may take this many bytes together."""
        return self

    def beside(self, Y: Array) -> Array:
        """The columns that a summary holds after X's."""
        return Y

    def nbytes(self, matrix: Matrix) -> int:
        """What each fit holds for it."""
        return 0

    def shared_bytes(self, matrix: Matrix) -> int:
        """What all the fits of a batch hold together."""
        return 0

    def description(self) -> dict[str, str | Iterator[Array]]:
        """What a checkpoint must find unchanged."""
        return {type(self).__name__: repr(self)}


def build_through(steps: Sequence[Step], last: Rest, training: Training) -> list[Problem]:
    if not steps:
        return last(training)
    return steps[0].build_problems(training, partial(build_through, steps[1:], last))


def transformed(steps: Sequence[Step], matrix: Matrix, weights: Array | None) -> Matrix:
    """X's entries as the steps leave them, when they learn from all its rows."""
    for step in steps:
        matrix = step.learn(matrix, weights).wrap(matrix)
    return matrix
