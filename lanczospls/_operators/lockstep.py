"""One pass over X that answers the sweeps of many problems: the folds of a cross-validation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._numerics import Array
from .._vectors import combine
from .problem import Answer, Problem, Sweep


def _stacked(rows: list[Array | None], default: float) -> Array | None:
    given = next((row for row in rows if row is not None), None)
    if given is None:
        return None
    return np.array([np.full(len(given), default) if row is None else row for row in rows])


class Lockstep:
    """Sweeps problems that share one matrix, whose requests are all of the same kind.

    This is `Problem.sweep` with a row for each problem.
    """

    def __init__(self) -> None:
        self.n_passes = 0
        self._size = 0

    def _gather(self, problems: Sequence[Problem]) -> None:
        self._size = len(problems)
        self._roots = np.array([problem.root_weight for problem in problems])
        self._offsets = _stacked([problem.offset for problem in problems], 0.0)
        self._factors = _stacked([problem.factor for problem in problems], 1.0)

    def __call__(self, problems: Sequence[Problem], requests: Sequence[Sweep]) -> list[Answer]:
        if len(problems) != self._size:  # folds only ever drop out
            self._gather(problems)
        matrix, roots, offsets, factors = (
            problems[0].matrix,
            self._roots,
            self._offsets,
            self._factors,
        )
        shift = np.array([request.shift for request in requests])
        Z: Any = [None] * len(problems)
        G: Any = Z
        if requests[0].w is None:
            S = -shift
            G = matrix.multiply_transposed(roots * S)
        else:
            V = np.array([request.w for request in requests])
            if factors is not None:
                V *= factors
            offset = np.zeros((len(V), 1)) if offsets is None else np.vecdot(V, offsets)[:, None]
            if requests[0].back:
                Z, S, G = matrix.sweep(V, offset, roots, shift)
                self.n_passes += matrix.reads_per_sweep - 1
            else:
                Z = matrix.multiply(V) - offset
                S = roots * Z - shift
        self.n_passes += 1
        if requests[0].back and offsets is not None:
            for g, row, total in zip(G, offsets, np.vecdot(S, roots).tolist(), strict=True):
                combine(matrix.kernel_team, 1.0, g, -total, row, out=g)
        if requests[0].back and factors is not None:
            G *= factors
        return list(map(Answer, S, G, Z))
