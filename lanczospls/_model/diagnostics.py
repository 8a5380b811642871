"""Which columns matter, and which rows are unusual."""

from __future__ import annotations

import numbers
from abc import ABC, abstractmethod
from typing import overload

import numpy as np

from .._problem.scaling import Scaling, are_shares, degrees_of_freedom
from .._storage.contract import Matrix
from .._support.numerics import Array, reciprocal, row_norms
from .._support.types import (
    DaskArray,
    LazyMatrix,
    MatrixLike,
    PerRow,
)
from .factors import Factors
from .q_residuals import q_residuals


def _check_confidence(confidence: object) -> None:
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
    def transform(self, X: MatrixLike, k: int | None = None) -> PerRow: ...

    @abstractmethod
    def _orthonormal_weights(self) -> Array: ...

    @abstractmethod
    def _count(self, k: int | None) -> int: ...

    @abstractmethod
    def _new_rows(self, X: MatrixLike) -> tuple[Matrix, Array | None]: ...

    def vip(self, k: int | None = None) -> Array:
        """Variable importance in projection: (p,). Its squares average 1."""
        k = self._count(k)
        W, gains = self._factors.all_weights()[:k], row_norms(self._factors.y_loadings[:k])
        shares = (gains * reciprocal(gains.max(initial=0.0))) ** 2
        return np.sqrt(W.shape[1] * reciprocal(shares.sum()) * shares.dot(W**2))

    def _squared_scores(self, X: MatrixLike | None, k: int | None) -> PerRow:
        scores = self.scores[:, : self._count(k)] if X is None else self.transform(X, k)
        return (scores**2).sum(axis=1)

    @overload
    def leverage(self, X: LazyMatrix, k: int | None = None) -> DaskArray: ...
    @overload
    def leverage(self, X: MatrixLike | None = None, k: int | None = None) -> Array: ...
    def leverage(self, X: MatrixLike | None = None, k: int | None = None) -> PerRow:
        """1/n + ‖t‖² for each row of X, or of the training data; per unit of sample weight."""
        of_the_mean = 1 / self._scaling.weight if self._scaling.centered else 0.0
        return self._squared_scores(X, k) + of_the_mean

    @overload
    def hotelling_t2(self, X: LazyMatrix, k: int | None = None) -> DaskArray: ...
    @overload
    def hotelling_t2(self, X: MatrixLike | None = None, k: int | None = None) -> Array: ...
    def hotelling_t2(self, X: MatrixLike | None = None, k: int | None = None) -> PerRow:
        """Hotelling's T² for each row of X, or of the training data: its distance in the scores."""
        scaling = self._scaling
        return self._squared_scores(X, k) * degrees_of_freedom(scaling.weight, scaling.count)

    def t2_limit(
        self, k: int | None = None, confidence: float = 0.95, new_rows: bool = False
    ) -> float:
        """The control limit of T² for normal scores: a beta quantile, or F for new rows."""
        from scipy.special import betaincinv, fdtri

        _check_confidence(confidence)
        k, scaling = self._count(k), self._scaling
        n = scaling.count if are_shares(scaling.weight) else scaling.weight
        if not 0 < k < n - 1:
            raise ValueError(
                f"A limit for T² needs from 1 to n − 2 components, and k = {k}, n = {n:g}. "
                "Use fewer components; sample weights count as numbers of rows."
            )
        if new_rows:
            return float(k * (n * n - 1) / (n * (n - k)) * fdtri(k, n - k, confidence))
        return float((n - 1) ** 2 / n * betaincinv(k / 2, (n - k - 1) / 2, confidence))

    @overload
    def q_residuals(self, X: LazyMatrix, k: int | None = None) -> DaskArray: ...
    @overload
    def q_residuals(self, X: MatrixLike, k: int | None = None) -> Array: ...
    def q_residuals(self, X: MatrixLike, k: int | None = None) -> PerRow:
        """‖x − P t‖² for each centred and scaled row of X, in one pass: its distance to the model.

        A ``LinearOperator`` cannot give the lengths of its rows.
        """
        W = self._orthonormal_weights()[: self._count(k)]
        return q_residuals(*self._new_rows(X), self._factors, self._scaling, W)

    def q_limit(self, X: MatrixLike, k: int | None = None, confidence: float = 0.95) -> float:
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
