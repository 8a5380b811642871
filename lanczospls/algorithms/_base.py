"""What every algorithm is given, and what it gives back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np

from .._problem.problem import Problem
from .._problem.standardized import Sweep
from .._support.numerics import Array
from ..reorthogonalization import Strategy
from ..reorthogonalization._bases import Reorthogonalizer
from ..reorthogonalization._stack import Stack


class Component(NamedTuple):
    """Step k, in terms of its unit direction v: X v = Σ column[j] t_j, ending with ρ t_k.

    That is all it takes to stream d_k and b_k. In a bidiagonalization v is the weight w_k and
    the column is the tuple (θ_k, ρ_k); other methods give an array with all k entries.
    """

    direction: Array
    column: tuple[float, ...] | Array
    y_loading: float | Array  # η_k, or c_k for several responses
    residual_norm: float | Array  # one for each response
    next_theta: float | None = None  # θ_{k+1}, if the method knows it


# A recursion yields a Sweep and is sent (s, g), or yields a Component. It may return a stop reason.
Steps: TypeAlias = Generator["Sweep | Component", Any, "str | None"]


class Workspace:
    """The vectors of one fit. A stack keeps only what the model or the recursion needs."""

    def __init__(
        self, problem: Problem, strategy: Strategy, most: int, keep_weights: bool, keep_scores: bool
    ) -> None:
        n, p = problem.shape
        self.capacity = most + 1
        self.W = Stack(p, self.capacity, keep_weights)
        self.T = Stack(n, self.capacity, keep_scores)
        self.P = Stack(p, self.capacity, keep_weights)  # unused if W and B give the loadings
        self.V = Stack(p, self.capacity, keep_weights)  # unused if the directions are the weights
        self.gives_scores = keep_scores
        self.probes_long_side = False  # see `Probes`
        self.givens: list[tuple[float, float]] = []  # if T holds u: what makes scores of them
        self.overlap = 0.0  # of the latest score with any other, where none is orthogonalized
        self.reorthogonalizer = Reorthogonalizer(strategy, problem.X.team)

    def scores(self, k: int) -> Array | None:
        """The first k. Ask once the recursion has ended: they overwrite the u that it needs."""
        if not (self.gives_scores and self.T.keep and self.T.count >= k):
            return None
        reflection = np.empty((2, 2))
        for i, (cos, sin) in enumerate(self.givens[:k]):
            reflection[0, 0], reflection[0, 1] = cos, sin
            reflection[1, 0], reflection[1, 1] = sin, -cos
            pair = self.T.rows[i : i + 2]
            pair[...] = reflection.dot(pair)
        self.givens = []
        return self.T.take(k)

    def scratch(self, length: int) -> Stack:
        """A stack that is no part of the model."""
        return Stack(length, self.capacity)


class Stability(NamedTuple):
    """How a method's rounding errors grow. The limits are measured against exact arithmetic."""

    condition: float  # the κ = ‖X‖‖d‖ up to which it keeps eight digits of the fitted values
    columnwise: bool = False  # whether errors are relative to each column, and not to ‖X‖
    stable: bool = True


NORMWISE = Stability(5e6)
COLUMNWISE = Stability(1e20, columnwise=True)
UNSTABLE = Stability(3e3, stable=False)  # errors grow as κ²


class Algorithm(ABC):
    """A method and its options. Subclasses are frozen dataclasses."""

    name: ClassVar[str]
    several_responses: ClassVar[bool] = False
    reorthogonalizes: ClassVar[bool] = False
    stability: ClassVar[Stability] = NORMWISE
    bases_of_length_p: ClassVar[int] = 4  # at most; the plan budgets for them
    # How it reaches X: by yielding sweeps; through a summary of the rows; by products of its own;
    # or by overwriting a dense copy.
    access: ClassVar[Literal["sweeps", "summary", "products", "copy"]] = "sweeps"
    keeps_rows: ClassVar[bool] = True  # whether its sweeps carry vectors of length n: see `Rowless`
    squares: ClassVar[bool] = False  # whether its summary is XᵀX, and not the triangular factor

    @abstractmethod
    def steps(self, problem: Problem, work: Workspace) -> Steps:
        """The recursion. Its driver decides when to stop."""
