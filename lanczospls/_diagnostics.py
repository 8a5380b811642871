"""Which columns matter, and which rows are unusual."""

from __future__ import annotations

import numbers
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ._factors import Factors
from ._numerics import Array, reciprocal, row_norms
from ._operators.matrix import RowFunction
from ._operators.projection import Projection
from ._operators.row_norms import ProjectionWithNorms
from ._operators.scaling import Scaling, degrees_of_freedom


def _check_confidence(confidence: Any) -> None:
    if not (isinstance(confidence, numbers.Real) and 0 < float(confidence) < 1):
        raise ValueError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence!r}.")


class Diagnostics(ABC):
    """The diagnostic methods of `PLSModel`. None densifies X; with a dask X, results are lazy."""

    _factors: Factors
    _scaling: Scaling

    @property
    @abstractmethod
    def scores(self) -> Array: ...

    @abstractmethod
    def transform(self, X: Any, k: int | None = None) -> Any: ...

    @abstractmethod
    def _count(self, k: Any) -> int: ...

    @abstractmethod
    def _map_rows(self, X: Any, function: RowFunction) -> Any: ...

    def vip(self, k: int | None = None) -> Array:
        """Variable importance in projection: (p,). Its squares average 1."""
        k = self._count(k)
        W, gains = self._factors.all_weights()[:k], row_norms(self._factors.y_loadings[:k])
        shares = (gains * reciprocal(gains.max(initial=0.0))) ** 2
        return np.sqrt(W.shape[1] * reciprocal(shares.sum()) * shares.dot(W**2))

    def _squared_scores(self, X: Any, k: int | None) -> Any:
        scores = self.scores[:, : self._count(k)] if X is None else self.transform(X, k)
        return (scores**2).sum(axis=1)

    def leverage(self, X: Any = None, k: int | None = None) -> Any:
        """1/n + ‖t‖² for each row of X, or of the training data; per unit of sample weight."""
        return self._squared_scores(X, k) + self._scaling.centered / self._scaling.weight

    def hotelling_t2(self, X: Any = None, k: int | None = None) -> Any:
        """Hotelling's T² for each row of X, or of the training data: its distance in the scores."""
        scaling = self._scaling
        return self._squared_scores(X, k) * degrees_of_freedom(scaling.weight, scaling.count)

    def t2_limit(
        self, k: int | None = None, confidence: float = 0.95, new_rows: bool = False
    ) -> float:
        """The control limit of T² for normal scores: a beta quantile, or F for new rows."""
        from scipy.special import betaincinv, fdtri

        _check_confidence(confidence)
        k, n = self._count(k), degrees_of_freedom(self._scaling.weight, self._scaling.count) + 1
        if not 0 < k < n - 1:
            raise ValueError(
                f"A limit for T² needs from 1 to n − 2 components, and k = {k}, n = {n:g}. "
                "Use fewer components; sample weights count as numbers of rows."
            )
        if new_rows:
            return float(k * (n * n - 1) / (n * (n - k)) * fdtri(k, n - k, confidence))
        return float((n - 1) ** 2 / n * betaincinv(k / 2, (n - k - 1) / 2, confidence))

    def q_residuals(self, X: Any, k: int | None = None) -> Any:
        """‖x − P t‖² for each centred and scaled row of X, in one pass: its distance to the model.

        The residual is not formed, so the error is about 1e-16 · ‖x‖². A ``LinearOperator`` cannot
        give the lengths of its rows.
        """
        k, scaling = self._count(k), self._scaling
        R, P = self._factors.rotations(k), self._factors.all_loadings()[:k]
        # ‖x − Pᵀt‖² = ‖x‖² − tᵀ(2 P x − P Pᵀ t), and both factors are linear in x.
        V = scaling.unscale_x(np.vstack([R, 2 * P - (P @ P.T) @ R]))
        inverse_variance = scaling.unscale_x(np.ones(P.shape[1])) ** 2
        projection = Projection(V, scaling.x_mean, scaling.x_spread)
        Z = self._map_rows(X, ProjectionWithNorms(projection, inverse_variance))
        return np.maximum(Z[:, -1] - (Z[:, :k] * Z[:, k:-1]).sum(axis=1), 0.0)

    def q_limit(self, X: Any, k: int | None = None, confidence: float = 0.95) -> float:
        """The control limit of Q: a scaled χ² with the mean and variance of Q over the rows of X.

        Give the training rows; or, for new rows when n is small, normal rows that were held out,
        because a model fits its own rows too well.
        """
        return q_limit(np.asarray(self.q_residuals(X, k)), confidence)


def q_limit(q: Array, confidence: float) -> float:
    from scipy.special import chdtri

    _check_confidence(confidence)
    if len(q) < 2:
        raise ValueError("A limit for Q needs at least two rows to measure its spread.")
    mean = float(q.mean())
    relative_variance = float((q * reciprocal(mean)).var(ddof=1))
    if relative_variance == 0:
        return mean
    return float(mean * relative_variance / 2 * chdtri(2 / relative_variance, 1 - confidence))
