"""One pass over X that answers the sweeps of many problems: the folds of a cross-validation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._numerics import Array
from .problem import Answer, Problem, Sweep


class Lockstep:
    """Sweeps problems that share one matrix, whose requests are all of the same kind."""

    def __init__(self) -> None:
        self.n_passes = 0
        self._members: list[int] = []
        self._roots = np.empty((0, 0))

    def _root_weights(self, problems: Sequence[Problem]) -> Array:
        members = [id(problem) for problem in problems]
        if members != self._members:  # a fold has stopped
            self._members, self._roots = members, np.array([p.root_weight for p in problems])
        return self._roots

    def __call__(self, problems: Sequence[Problem], requests: Sequence[Sweep]) -> list[Answer]:
        matrix, roots = problems[0].matrix, self._root_weights(problems)
        shift = np.array([request.shift for request in requests])
        Z: Any = [None] * len(problems)
        G: Any = None
        passes = 1
        if requests[0].w is None:
            S = -shift
            G = matrix.multiply_transposed(roots * S)
        else:
            V = np.array([p.scaled(r.w) for p, r in zip(problems, requests, strict=True)])  # type: ignore[arg-type]
            offset = np.array([[p.offset_of(v) or 0.0] for p, v in zip(problems, V, strict=True)])
            if requests[0].back:
                (Z, S, G), passes = matrix.sweep(V, offset, roots, shift), matrix.reads_per_sweep
            else:
                Z = matrix.multiply(V) - offset
                S = roots * Z - shift
        self.n_passes += passes
        return [
            Answer(S[f], None if G is None else problem.finish(G[f], S[f]), Z[f])
            for f, problem in enumerate(problems)
        ]
