"""Sweeps that answer as `Rowless` ones do, for a problem whose steps need the rows at hand."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import cast

import numpy as np

from .._support.numerics import Array
from .rowless import Line, Sums
from .standardized import Answer, BatchSweeper, Standardized, Sweep


class Summed(Standardized):
    def __init__(self, X: Standardized, Y: Array) -> None:
        super().__init__(X.matrix, X.root_weight, X.offset, X.factor)
        self.X, self.Y = X, Y

    def multiply_unweighted(self, W: Array) -> Array:
        return self.X.multiply_unweighted(W)

    def multiply_transposed(self, S: Array) -> Array:
        return self.X.multiply_transposed(S)

    def frobenius(self, norms: Array) -> float:
        return self.X.frobenius(norms)

    def sweeper_for(self, fits: Sequence[Standardized]) -> BatchSweeper:
        own = cast("Sequence[Summed]", fits)
        inner = self.X.sweeper_for([fit.X for fit in own for _ in range(1 + len(self.Y))])
        return partial(_sweep_all, inner, [fit.Y for fit in own])

    @cached_property
    def _alone(self) -> BatchSweeper:
        return self.sweeper_for([self])

    def sweep(self, request: Sweep) -> Answer:
        return self._alone([request])[0]


def _sweep_all(inner: BatchSweeper, Ys: list[Array], sweeps: Sequence[Sweep]) -> list[Answer]:
    """For each fit, s = X w and then X b − y for each response."""
    requests = []
    for Y, (w, b, _) in zip(Ys, sweeps, strict=True):
        requests += [Sweep(w, np.zeros(Y.shape[1])), *map(Sweep, b, Y)]
    found, answers = iter(inner(requests)), []
    for Y in Ys:
        s, g, z = next(found)
        S, G, _ = zip(*(next(found) for _ in Y), strict=True)
        answers.append(Answer(Sums(*Line.of(s, -np.array(S)), -np.array(G)).packed(), g, z))
    return answers
