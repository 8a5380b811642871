"""Partial reorthogonalization (Simon & Zha 2000; Larsen 1998).

Number the vectors q_i of both sides in the order made, with normalizing constants β_i:

    β_i q_i = X q_{i−1} − β_{i−1} q_{i−2}       (X or Xᵀ, in turn)

Then the inner products ω_{i,j} = q_iᵀq_j within a side obey, up to rounding,

    β_i ω_{i,j} = β_{j+1} ω_{i−1,j+1} + β_j ω_{i−1,j−1} − β_{i−1} ω_{i−2,j}

so the loss of orthogonality can be followed without looking at the basis. As in PROPACK, a
vector is then orthogonalized against only the intervals of earlier ones where it is large.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._support.numerics import EPS, Array, norm, reciprocal
from ._protocol import Candidate, Selection, Side
from ._simple import EVERYTHING

_SEMI_ORTHOGONAL = math.sqrt(EPS)  # beyond this loss, the recurrences above no longer hold
_NEARLY = 3e-4  # of the tolerance: about Larsen's ε^¾ beside √ε
_BEYOND_ESTIMATES = 0.01  # a loss in one step that spoils β itself
_HARMLESS_CONDITION = 10  # up to here, the estimates exceed the true loss by more than it grows
_BEARABLE = 100


@dataclass(frozen=True)
class Selective:
    """Reorthogonalize only when the estimated loss of orthogonality would pass ``tolerance``.

    Its name is ``"selective"``. It uses only the earlier vectors that need it. Methods other than
    bidiagonalizations have no such estimate, and are orthogonalized in full.

    Parameters
    ----------
    tolerance : float, default √ε
        The largest inner product between two vectors of a basis that is let pass. A value above
        √ε acts as √ε, since the estimates hold only up to there.

    Raises
    ------
    ValueError
        If ``tolerance`` is not between 0 and 1.

    References
    ----------
    H. D. Simon and H. Zha, Low-rank matrix approximation using the Lanczos bidiagonalization
    process, SIAM J. Sci. Comput. 21 (2000).

    R. M. Larsen, Lanczos bidiagonalization with partial reorthogonalization, DAIMI PB-537 (1998).

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y, _ = lp.datasets.bjorck()
    >>> strategy = lp.reorthogonalization.Selective(1e-10)
    >>> lp.pls(X, y, 2, reorthogonalization=strategy).n_components
    2
    """

    tolerance: float = math.sqrt(EPS)

    def __post_init__(self) -> None:
        if not 0 < self.tolerance < 1:
            raise ValueError(f"tolerance must lie between 0 and 1, not {self.tolerance!r}.")

    def start(self) -> "Estimates":
        return Estimates(min(self.tolerance, _SEMI_ORTHOGONAL))

    def select(self, candidate: Candidate) -> Selection:
        raise TypeError("Selective keeps state for each fit: call start() and use its result.")


class Estimates:
    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.older = np.array([1.0])  # ω_{0,·}
        self.newer = np.array([0.0, 1.0])  # ω_{1,·}; entries for the other side stay 0
        self.x_norm, self.smallest = 0.0, math.inf
        self.longest = 0
        self.due: Array | None = None  # the earlier vectors that the next one must be freed of
        self.magnified_sides: tuple[Side, ...] = ("weights",)

    def _advance(self, beta: Array, noise: float) -> Array:
        i = len(beta) - 1
        j = np.arange(i % 2, i - 1, 2)
        before = np.concatenate([[0.0], self.newer])[j]  # ω_{i−1,j−1}
        drift = beta[j + 1] * self.newer[j + 1] + beta[j] * before - beta[i - 1] * self.older[j]
        omega = np.zeros(i + 1)
        omega[j] = (drift + np.copysign(noise, drift)) / beta[i]
        return omega

    def select(self, candidate: Candidate) -> Selection:
        if candidate.norms is None:
            return EVERYTHING
        # β_0 is the length of the starting vector, and no part of the bidiagonal matrix.
        beta = np.array([0.0, *candidate.norms[1:], norm(candidate.vector)])
        self.x_norm = max(self.x_norm, math.hypot(beta[-2], beta[-1]))
        self.smallest = min(self.smallest, beta[-1])
        self.longest = max(self.longest, len(candidate.vector))
        unit = EPS * math.sqrt(self.longest) / 2
        noise = unit * self.x_norm * candidate.rounding

        i, n_vectors = len(beta) - 1, len(candidate.basis)
        omega = self._advance(beta, noise) if beta[-1] > noise else np.zeros(i + 1)
        own = omega[i % 2 : i : 2]  # a view of this side's
        magnified = self._magnification(candidate.side, beta)
        if beta[-1] > noise and norm(own) < _BEYOND_ESTIMATES:
            chosen = self._choose(np.abs(own) * magnified * math.sqrt(n_vectors))
        else:
            chosen = np.ones(n_vectors, dtype=bool)
        # The next vector inherits the loss of this one's predecessor, so it is due too. But if
        # the loss is only too large once magnified, the other side can bear it.
        is_inherited = self.due is None and chosen.any() and np.max(magnified) < _BEARABLE
        self.due = chosen if is_inherited else None
        own[chosen] = unit
        omega[-1] = 1.0
        self.older, self.newer = self.newer, omega
        return _as_selection(chosen)

    def _magnification(self, side: Side, beta: Array) -> Array | float:
        """For each earlier vector, how much a trace of it costs the fitted values.

        The coefficients are a sum of the weights, and X stretches a trace of an earlier weight
        more than the new one. A loss among the scores does no such harm if y is deflated.
        """
        if side not in self.magnified_sides:
            return 1.0
        stretches = np.hypot(beta[:-1], beta[1:])[(len(beta) - 1) % 2 :: 2]
        return np.maximum(1.0, stretches * reciprocal(self.smallest * _HARMLESS_CONDITION))

    def _choose(self, losses: Array) -> Array:
        """Those that are due; and if the rest pass the tolerance, all that would soon do so."""
        chosen = np.zeros(len(losses), dtype=bool)
        if self.due is not None:
            chosen[: len(self.due)] = self.due[: len(losses)]
        if norm(losses[~chosen]) > self.tolerance:
            chosen |= losses > _NEARLY * self.tolerance
        return chosen


def _as_selection(chosen: Array) -> Selection:
    """One interval is a slice, which saves copying its vectors."""
    indices = np.flatnonzero(chosen)
    if len(indices) == 0:
        return None
    first, last = int(indices[0]), int(indices[-1])
    return slice(first, last + 1) if last - first < len(indices) else indices
