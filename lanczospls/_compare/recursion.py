"""The reference's own NIPALS, in float64 or in twice that precision.

It is the method of "nondeflating", except that Xᵀr is made anew from the residual at every step.
It shares no code with the methods that it judges, and above all not their stopping rule.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np

from .._support.numerics import EPS, Array, norm
from .twofold import Twofold, magnitude

Numbers = TypeVar("Numbers", Array, Twofold)
_Ending: TypeAlias = Literal["solved", "null space", "unfinished"]

_MARGIN = 10  # over one rounding error: products, and the making of X itself, commit several
_INTACT = 0.99  # a projection that leaves this much of a vector has left it orthogonal
_MOST_PROJECTIONS = 4  # two as a rule; more where the columns differ by more than the precision
_JITTER = 1000 * EPS  # just above what LAPACK's SVD neglects
_TIE = 100 * _JITTER  # a relative gap between squared singular values, too small to refine
_REFINEMENTS = 3  # of a singular vector; each gains 13 digits, less those lost to a small gap


@dataclass(frozen=True)
class System(Generic[Numbers]):
    """X and Y after centring, scaling and weighting."""

    Y: Numbers  # (m, n)
    times: Callable[[Numbers], Numbers]  # X w
    cross: Callable[[Numbers], Numbers]  # Xᵀr for each row r
    precision: float  # of the arithmetic
    norms: Array  # of X's columns
    uncentred_norms: Array
    rounding: Array | float  # the relative spacing of the entries of X as they were stored
    max_rank: int


class _Step(NamedTuple):
    size: float  # of the change in the coefficients
    condition: float  # ‖norms ∘ d‖, where X d has length 1
    doubtful: bool  # whether rounding errors in X could explain it


def _high(values: Array | Twofold) -> Array:
    return values.hi if isinstance(values, Twofold) else values


def _zeros(like: Numbers, *shape: int) -> Numbers:
    if isinstance(like, Twofold):
        return Twofold(np.zeros(shape), np.zeros(shape))
    return np.zeros(shape)


def _length(vector: Numbers) -> Numbers:
    return vector.norms() if isinstance(vector, Twofold) else np.array(norm(vector))


def _orthogonalize(vector: Numbers, basis: Numbers) -> tuple[Numbers, Numbers]:
    """What is left, which is 0 if it lies in the span, and the coordinates of what was removed."""
    removed = _zeros(vector, len(_high(basis)))
    for _ in range(_MOST_PROJECTIONS):
        before, overlap = norm(_high(vector)), basis @ vector
        vector, removed = vector - overlap @ basis, removed + overlap
        if norm(_high(vector)) > _INTACT * before:
            return vector, removed
    return vector * 0.0, removed


def _leading_direction(S: Numbers, rng: np.random.Generator) -> Numbers:
    """Sᵀq, for the leading left singular vector q of S: from LAPACK, then by Newton's method."""
    if len(_high(S)) == 1:
        return S[0]
    S = S / magnitude(_high(S))
    # The jitter breaks a tie differently in each run, so that a tie shows as uncertainty.
    jitter = _JITTER * rng.standard_normal(_high(S).shape)
    U, values, _ = np.linalg.svd(_high(S) + jitter, full_matrices=False)
    gaps = values[0] ** 2 - values**2
    apart = gaps > _TIE * values[0] ** 2
    inverse = (U[:, apart] / gaps[apart]) @ U[:, apart].T
    q = _zeros(S, len(U)) + U[:, 0]
    for _ in range(_REFINEMENTS):
        w = q @ S
        q = q + inverse @ _high(S @ w - q * ((w @ w) / (q @ q)))
    return q @ S


def _nipals(
    system: System[Numbers], k: int, rng: np.random.Generator
) -> tuple[Numbers, list[_Step], _Ending]:
    """The coefficients for 0, 1, … components, as far as the arithmetic can go."""
    R, p = system.Y, len(system.norms)
    (m, n), y_norm, precision = _high(R).shape, norm(_high(R)), system.precision
    W, D, T, path = _zeros(R, k, p), _zeros(R, k, p), _zeros(R, k, n), _zeros(R, k + 1, m, p)
    # A matrix of rounding errors stretches no d by more than ‖grain ∘ d‖ ...
    grain = _MARGIN * system.uncentred_norms * system.rounding * (1 + (p / n) ** 0.5)
    # ... and 1/√n of that lies along r. Errors of arithmetic can be biased, so they count whole.
    noise = grain / n**0.5 + _MARGIN * system.uncentred_norms * precision
    steps: list[_Step] = []
    for j in range(min(k, system.max_rank)):
        S, r_norm = system.cross(R), norm(_high(R))
        uncorrelated = (np.abs(_high(S)) <= precision * system.norms * r_norm).all()
        if uncorrelated or r_norm <= precision * y_norm:
            return path, steps, "solved"
        w, _ = _orthogonalize(_leading_direction(S, rng), W[:j])
        if not _high(w).any():
            return path, steps, "solved"
        W[j] = w / _length(w)
        t, overlap = _orthogonalize(system.times(W[j]), T[:j])
        d, rho = W[j] - overlap @ D[:j], _length(t)
        if _high(rho) <= norm(grain * _high(d)):
            return path, steps, "null space"
        T[j], D[j] = t / rho, d / rho
        c = R @ T[j]
        R, path[j + 1] = R - c[:, None] * T[j], path[j] + c[:, None] * D[j]
        eta, rotation = norm(_high(c)), _high(D[j])
        doubtful = eta <= norm(noise * rotation) * r_norm
        steps.append(_Step(eta * norm(rotation), norm(system.norms * rotation), doubtful))
    return path, steps, "solved" if k >= system.max_rank else "unfinished"


def _sound_count(steps: list[_Step]) -> int:
    """How many steps to keep, if X may lack full rank.

    Once the fit has converged, the steps shrink for a while. Then they turn into the null space,
    where their condition leaps and they grow again. So the path ends with the smallest.
    """
    count, smallest, condition = 0, np.inf, 0.0
    for j, step in enumerate(steps, 1):
        if not step.doubtful:
            count, smallest, condition = j, step.size, max(condition, step.condition)
        elif step.size < smallest and step.condition <= _MARGIN * condition:
            count, smallest = j, step.size
    return count


def solve(system: System[Numbers], k: int, seed: int) -> tuple[Numbers, int]:
    """The (k, m, p) coefficients, and how many components exist. The last stands in for the rest.

    A seed other than 0 makes a run that checks another. Where the end of the path is in doubt,
    it decides the other way, so that the doubt shows as a difference.
    """
    path, steps, ending = _nipals(system, k, np.random.default_rng(seed))
    count, is_exact = _sound_count(steps), system.precision < EPS
    if is_exact and (ending == "solved" or (ending == "unfinished" and seed)):
        count = len(steps)
    elif seed and count and steps[count - 1].doubtful:
        count -= 1
    path[count + 1 :] = path[count]
    return path[1:], count
