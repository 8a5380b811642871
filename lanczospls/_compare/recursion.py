"""The reference's own NIPALS, in float64 or in twice that precision.

It is the method of "nondeflating", except that Xᵀr is made anew from the residual at every step.
It shares no code with the methods that it judges, and above all not their stopping rule.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from .._numerics import EPS, Array, norm
from .twofold import Twofold, magnitude

Numbers = TypeVar("Numbers", Array, Twofold)

_MARGIN = 10  # over one rounding error: products, and the making of X itself, commit several
_REFINEMENTS = 3  # of a singular vector; each gains 16 digits less those lost to a close value
_TIE = 100 * EPS  # a relative gap between squared singular values that float64 cannot refine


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


def _high(values: Array | Twofold) -> Array:
    return values.hi if isinstance(values, Twofold) else values


def _zeros(like: Numbers, *shape: int) -> Numbers:
    if isinstance(like, Twofold):
        return Twofold(np.zeros(shape), np.zeros(shape))
    return np.zeros(shape)


def _length(vector: Numbers) -> Numbers:
    return vector.norms() if isinstance(vector, Twofold) else np.array(norm(vector))


def _orthogonalize(vector: Numbers, basis: Numbers) -> tuple[Numbers, Numbers]:
    """Gram-Schmidt, twice. Returns what is left, and the coordinates of what was removed."""
    first = basis @ vector
    vector = vector - first @ basis
    second = basis @ vector
    return vector - second @ basis, first + second


def _leading_direction(S: Numbers, rng: np.random.Generator) -> Numbers:
    """Sᵀq, for the leading left singular vector q of S: from LAPACK, then by Newton's method."""
    if len(_high(S)) == 1:
        return S[0]
    S = S / magnitude(_high(S))
    # The jitter breaks a tie differently in each run, so that a tie shows as uncertainty.
    jitter = 1 + EPS * rng.standard_normal(_high(S).shape)
    U, values, _ = np.linalg.svd(_high(S) * jitter, full_matrices=False)
    gaps = values[0] ** 2 - values**2
    apart = gaps > _TIE * values[0] ** 2
    inverse = (U[:, apart] / gaps[apart]) @ U[:, apart].T
    q = _zeros(S, len(U)) + U[:, 0]
    for _ in range(_REFINEMENTS):
        w = q @ S
        q = q + inverse @ _high(S @ w - q * ((w @ w) / (q @ q)))
    return q @ S


def _steps(
    system: System[Numbers], k: int, rng: np.random.Generator
) -> Iterator[tuple[Numbers, bool]]:
    """Each component's addition to the coefficients, and whether rounding could explain it."""
    R, p = system.Y, len(system.norms)
    n, y_norm, tiny = _high(R).shape[1], norm(_high(R)), _MARGIN * system.precision
    W, D, T = _zeros(R, k, p), _zeros(R, k, p), _zeros(R, k, n)
    # A matrix of rounding errors stretches no d by more than ‖grain ∘ d‖ ...
    grain = system.uncentred_norms * system.rounding * _MARGIN * (1 + (p / n) ** 0.5)
    # ... and 1/√n of that lies along r. Errors of arithmetic can be biased, so they count whole.
    noise = grain / n**0.5 + tiny * system.uncentred_norms
    for j in range(min(k, system.max_rank)):
        S, r_norm = system.cross(R), norm(_high(R))
        if r_norm <= system.precision * y_norm:
            return
        if (np.abs(_high(S)) <= system.precision * system.norms * r_norm).all():
            return
        w, _ = _orthogonalize(_leading_direction(S, rng), W[:j])
        if not _high(w).any():
            return
        W[j] = w / _length(w)
        t, overlap = _orthogonalize(system.times(W[j]), T[:j])
        d, rho = W[j] - overlap @ D[:j], _length(t)
        if _high(rho) <= norm(grain * _high(d)):  # X has this direction only through rounding
            return
        T[j], D[j] = t / rho, d / rho
        c = R @ T[j]
        R = R - c[:, None] * T[j]
        yield c[:, None] * D[j], norm(_high(c)) <= norm(noise * _high(D[j])) * r_norm


def solve(system: System[Numbers], k: int, seed: int) -> tuple[Numbers, int]:
    """The (k, m, p) coefficients, and how many components exist. The last stands in for the rest.

    Once the fit has converged, steps that rounding could explain go on shrinking if X has full
    rank. If not, they grow again, into the null space. So the path ends with the smallest of them.
    A seed other than 0 makes a run that checks another: it takes one such step more.
    """
    path = _zeros(system.Y, k + 1, len(_high(system.Y)), len(system.norms))
    found, smallest, j = 0, np.inf, 0
    for j, (step, doubtful) in enumerate(_steps(system, k, np.random.default_rng(seed)), 1):
        path[j] = path[j - 1] + step
        size = norm(_high(step))
        if not doubtful or size < smallest:
            found, smallest = j, size
    if seed:
        found = min(found + 1, j)
    path[found + 1 :] = path[found]
    return path[1:], found
