"""Orthonormal bases that grow under a strategy."""

import math
from typing import Any

import numpy as np

from .._native.team import Team
from .._native.vectors import project_out
from .._support import tuning
from .._support.numerics import Array, norm, reciprocal
from ._probes import Probes
from ._protocol import BOTH_SIDES, Candidate, Side, Strategy, sides_of
from ._selective import Estimates
from ._simple import EVERYTHING, Full
from ._stack import Stack


class Reorthogonalizer:
    """Carries out a strategy's choices for one fit, and counts their cost."""

    def __init__(self, strategy: Strategy, team: Team | None) -> None:
        self.sides = sides_of(strategy)
        self.strategy = strategy.start() if hasattr(strategy, "start") else strategy
        self.team, self.always = team, type(strategy) is Full
        self.inner_products = 0
        self.rounding = 1.0  # of X's products, in units of an ordinary one's

    def rely_on_scores(self) -> None:
        """For a method that does not deflate y, so that a loss among the scores is magnified."""
        if isinstance(self.strategy, Estimates):
            self.strategy.magnified_sides = BOTH_SIDES

    def orthogonalize(self, rows: Array, vector: Array, again: bool = True) -> tuple[float, Array]:
        """Returns the norm that is left, and how much of each row was removed."""
        self.inner_products += len(rows)
        if self.team is None or rows.size < tuning.SMALLEST_COMPILED_BASIS:
            removed = rows.dot(vector)  # in line, since a small fit's time goes on calls
            vector -= removed.dot(rows)
        else:
            removed = project_out(self.team, rows, vector)
        length = norm(vector)
        # If much cancelled, its rounding errors matter. Twice is enough.
        if again and math.hypot(*removed.tolist()) > length:
            length, more = self.orthogonalize(rows, vector, again=False)
            removed += more
        return length, removed

    def _chosen_rows(self, candidate: Candidate) -> tuple[Any, Array]:
        selection: Any = self.strategy.select(candidate)
        if selection is None:
            selection = slice(0)
        elif not isinstance(selection, slice):
            try:
                every = np.arange(len(candidate.basis))
                selection = np.unique(every[np.asarray(selection)] if len(selection) else every[:0])
            except (IndexError, TypeError) as error:
                raise ValueError(
                    "The reorthogonalization's select() must return a slice, None, or indices "
                    f"into candidate.basis ({len(candidate.basis)} rows), not {selection!r}."
                ) from error
        return selection, candidate.basis[selection]

    def reorthogonalize(
        self, side: Side, stack: Stack, vector: Array, norms: Any = None, rounding: float = 1.0
    ) -> tuple[float, Array | None, bool]:
        """Orthogonalize ``vector`` in place.

        Returns its norm, how much of each earlier vector was removed (None: nothing), and
        whether it is now orthogonal to all of them.
        """
        if stack.count == 0 or side not in self.sides:
            return norm(vector), None, stack.count == 0
        selection, rows = EVERYTHING, stack.rows
        if not self.always:
            candidate = Candidate(side, vector, rows, norms, rounding * self.rounding)
            selection, rows = self._chosen_rows(candidate)
        if len(rows) == 0:
            return norm(vector), None, False
        length, removed = self.orthogonalize(rows, vector)
        if selection is not EVERYTHING:
            chosen, removed = removed, np.zeros(stack.count)
            removed[selection] = chosen
        return length, removed, len(rows) == stack.count


class Bidiagonalization:
    """The two bases of a Golub-Kahan process, which take turns to grow.

    A sweep gives g = Xᵀs for the s before it was orthogonalized. What s loses then, g should lose
    too. That lies in the span of the weights, so full reorthogonalization of the next one removes
    it; otherwise it is subtracted here, from the recurrences, with no further pass over X.
    """

    def __init__(
        self, reorthogonalizer: Reorthogonalizer, left: Stack, right: Stack, fused: bool = True
    ) -> None:
        self.reorthogonalizer, self.left, self.right, self.fused = (
            reorthogonalizer,
            left,
            right,
            fused,
        )
        left.keep |= "scores" in reorthogonalizer.sides
        right.keep |= bool(reorthogonalizer.sides)
        self._norms: list[float] = []
        self._removed: Array | None = None
        self._probed: tuple[Stack, Probes] | None = None
        self._factor = np.empty(())  # NumPy takes as long to convert a float as to multiply by it

    def probe(self, stack: Stack) -> None:
        """Under full reorthogonalization, read this basis only for the vectors that need it."""
        self._probed = stack, Probes(stack.length, stack.capacity)

    def add_left(self, vector: Array) -> tuple[Array, float]:
        """Orthogonalize and normalize a vector of length n, which is overwritten."""
        if self.reorthogonalizer.always:
            return self._add_in_full(self.left, vector)
        length, self._removed, _ = self.reorthogonalizer.reorthogonalize(
            "scores", self.left, vector, self._norms
        )
        self._norms.append(length)
        return self._normalized(self.left, vector, length), length

    def add_right(self, vector: Array, rounding: float = 1.0) -> tuple[Array, float]:
        """Orthogonalize and normalize a weight, which is overwritten."""
        if self.reorthogonalizer.always:
            return self._add_in_full(self.right, vector)
        length, taken, whole = self.reorthogonalizer.reorthogonalize(
            "weights", self.right, vector, self._norms, rounding
        )
        if self.fused and self._removed is not None and not whole:
            owed = self._image(self._removed)
            if taken is not None:
                owed[taken != 0] = 0.0  # the orthogonalizing has removed these already
            vector -= owed.dot(self.right.rows)
            length = norm(vector)
        self._norms.append(length)
        return self._normalized(self.right, vector, length), length

    def _add_in_full(self, stack: Stack, vector: Array) -> tuple[Array, float]:
        """With full reorthogonalization there is no strategy to ask, and nothing owed to g."""
        if self._probed is not None and stack is self._probed[0]:
            probes, length = self._probed[1], norm(vector)
            if stack.count and not probes.find_orthogonal(vector, length):
                length = self.reorthogonalizer.orthogonalize(stack.rows, vector)[0]
            probes.add(unit := self._normalized(stack, vector, length))
            return unit, length
        length = (
            self.reorthogonalizer.orthogonalize(stack.rows, vector)[0]
            if stack.count
            else norm(vector)
        )
        return self._normalized(stack, vector, length), length

    def _normalized(self, stack: Stack, vector: Array, length: float) -> Array:
        self._factor[()] = reciprocal(length)
        return np.multiply(vector, self._factor, stack.new_row())

    def _image(self, removed: Array) -> Array:
        """Xᵀ(what was removed from s)/‖s‖, as multiples of the weights."""
        beta = np.array(self._norms)
        first = (len(beta) - 1) % 2  # where the first left vector stands in the order made
        places = first + 2 * np.arange(len(removed))
        image = np.zeros(self.right.count + 1)  # entry 0 is for the weight before the first
        image[(places + 1) // 2] += beta[places] * removed
        image[(places + 1) // 2 + 1] += beta[places + 1] * removed
        return image[1:] * reciprocal(beta[-1])
