"""Which columns matter, and which rows are unusual."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import overload

import numpy as np

from .._problem.scaling import are_shares, degrees_of_freedom
from .._support.checks import check_confidence
from .._support.numerics import Array, reciprocal, row_norms
from .._support.types import (
    CovariatesLike,
    DaskArray,
    LazyMatrix,
    MatrixLike,
    PerRow,
)
from .new_rows import NewRows
from .predictions import Predictions
from .q_residuals import q_residuals


class Diagnostics(Predictions, ABC):
    """The diagnostic methods of `PLSModel`. None densifies X; with a dask X, results are lazy."""

    @property
    @abstractmethod
    def scores(self) -> Array: ...

    @abstractmethod
    def _orthonormal_weights(self) -> Array: ...

    def vip(self, k: int | None = None) -> Array:
        """Variable importance in projection: (p,). Its squares average 1."""
        k = self._count(k)
        W, gains = self._factors.all_weights()[:k], row_norms(self._factors.y_loadings[:k])
        shares = (gains * reciprocal(gains.max(initial=0.0))) ** 2
        return np.sqrt(W.shape[1] * reciprocal(shares.sum()) * shares.dot(W**2))

    @overload
    def leverage(
        self, X: LazyMatrix, k: int | None = None, *, covariates: CovariatesLike = None
    ) -> DaskArray: ...
    @overload
    def leverage(
        self,
        X: MatrixLike | None = None,
        k: int | None = None,
        *,
        covariates: CovariatesLike = None,
    ) -> Array: ...
    def leverage(
        self,
        X: MatrixLike | None = None,
        k: int | None = None,
        *,
        covariates: CovariatesLike = None,
    ) -> PerRow:
        """1/n + ‖t‖² for each row of X, or of the training data; per unit of sample weight.

        Covariates add their own part, so such a model needs X and them for its training rows too.
        """
        if X is None and self._scaling.adjustment is not None:
            raise ValueError("With covariates, leverage needs X and covariates=. Pass both.")
        rows = None if X is None else self._new_rows(X, covariates)
        return self._leverage(self._scores_of(rows, k), rows)

    def _scores_of(self, rows: NewRows | None, k: int | None) -> PerRow:
        count = self._count(k)
        return self.scores[:, :count] if rows is None else rows.scores(self._factors, count)

    @overload
    def hotelling_t2(
        self, X: LazyMatrix, k: int | None = None, *, covariates: CovariatesLike = None
    ) -> DaskArray: ...
    @overload
    def hotelling_t2(
        self,
        X: MatrixLike | None = None,
        k: int | None = None,
        *,
        covariates: CovariatesLike = None,
    ) -> Array: ...
    def hotelling_t2(
        self,
        X: MatrixLike | None = None,
        k: int | None = None,
        *,
        covariates: CovariatesLike = None,
    ) -> PerRow:
        """Hotelling's T² for each row of X, or of the training data: its distance in the scores."""
        scores = self._scores_of(None if X is None else self._new_rows(X, covariates), k)
        freedom = degrees_of_freedom(self._scaling.weight, self._scaling.count)
        return (scores**2).sum(axis=1) * freedom

    def t2_limit(
        self, k: int | None = None, confidence: float = 0.95, new_rows: bool = False
    ) -> float:
        """The control limit of T² for normal scores: a beta quantile, or F for new rows."""
        from scipy.special import betaincinv, fdtri

        check_confidence(confidence)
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
    def q_residuals(
        self, X: LazyMatrix, k: int | None = None, *, covariates: CovariatesLike = None
    ) -> DaskArray: ...
    @overload
    def q_residuals(
        self, X: MatrixLike, k: int | None = None, *, covariates: CovariatesLike = None
    ) -> Array: ...
    def q_residuals(
        self, X: MatrixLike, k: int | None = None, *, covariates: CovariatesLike = None
    ) -> PerRow:
        """‖x − P t‖² for each centred and scaled row of X, in one pass: its distance to the model.

        A ``LinearOperator`` cannot give the lengths of its rows.
        """
        W = self._orthonormal_weights()[: self._count(k)]
        return q_residuals(self._new_rows(X, covariates), self._factors, W)

    def q_limit(
        self,
        X: MatrixLike,
        k: int | None = None,
        confidence: float = 0.95,
        *,
        covariates: CovariatesLike = None,
    ) -> float:
        """The control limit of Q: a scaled χ² with the mean and variance of Q over the rows of X.

        Give the training rows; or, for new rows when n is small, normal rows that were held out,
        because a model fits its own rows too well.
        """
        return q_limit(np.asarray(self.q_residuals(X, k, covariates=covariates)), confidence)


def q_limit(q: Array, confidence: float) -> float:
    from scipy.special import chdtri

    check_confidence(confidence)
    if len(q) < 2:
        raise ValueError("A limit for Q needs at least two rows to measure its spread.")
    mean = float(q.mean())
    relative_variance = float((q * reciprocal(mean)).var(ddof=1))
    if relative_variance == 0:
        return mean
    return float(mean * relative_variance / 2 * chdtri(2 / relative_variance, 1 - confidence))
