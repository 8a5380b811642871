"""Partial reorthogonalization (Simon & Zha 2000; Larsen 1998).

Number the vectors q_i of both sides in the order made, with normalizing constants β_i:

    β_i q_i = X q_{i−1} − β_{i−1} q_{i−2}       (X or Xᵀ, in turn)

Then the inner products ω_{i,j} = q_iᵀq_j within a side obey, up to rounding,

    β_i ω_{i,j} = β_{j+1} ω_{i−1,j+1} + β_j ω_{i−1,j−1} − β_{i−1} ω_{i−2,j}

so the loss of orthogonality can be followed without looking at the basis.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._support.numerics import EPS, Array, norm, reciprocal
from ._protocol import Candidate, Selection
from ._simple import EVERYTHING

_HARMLESS_CONDITION = 100  # up to here, the estimates exceed the true loss by more than it grows


@dataclass(frozen=True)
class Selective:
    """Reorthogonalize only when the estimated loss of orthogonality would pass ``tolerance``.

    Its name is ``"selective"``. Methods other than bidiagonalizations have no such estimate, and
    are orthogonalized in full.

    Parameters
    ----------
    tolerance : float, default √ε
        The largest inner product between two vectors of a basis that is let pass.

    Raises
    ------
    ValueError
        If ``tolerance`` is not between 0 and 1.

    References
    ----------
    H. D. Simon and H. Zha, Low-rank matrix approximation using the Lanczos bidiagonalization
    process, SIAM J. Sci. Comput. 21 (2000).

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

    def start(self) -> "_Estimates":
        return _Estimates(self.tolerance)

    def select(self, candidate: Candidate) -> Selection:
        raise TypeError("Selective keeps state for each fit: call start() and use its result.")


class _Estimates:
    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.older = np.array([1.0])  # ω_{0,·}
        self.newer = np.array([0.0, 1.0])  # ω_{1,·}; entries for the other side stay 0
        self.x_norm, self.smallest = 0.0, math.inf
        self.longest = 0
        self.is_due = False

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

        is_needed = self.is_due or beta[-1] <= noise
        omega = np.zeros(len(beta)) if is_needed else self._advance(beta, noise)
        # X magnifies a trace of a dominant direction at each step, and what orthogonalizing then
        # removes is lost to the fit.
        magnified = max(1.0, self.x_norm * reciprocal(self.smallest) / _HARMLESS_CONDITION) ** 2
        loss = norm(omega) * math.sqrt(len(candidate.basis))
        is_needed = is_needed or loss * magnified > self.tolerance
        if is_needed:
            omega[(len(beta) - 1) % 2 :: 2] = unit
        # The next vector inherits the loss of this one's predecessor, so it is due too.
        self.is_due = is_needed and not self.is_due
        omega[-1] = 1.0
        self.older, self.newer = self.newer, omega
        return EVERYTHING if is_needed else None
