"""The model as a filter on X's singular values."""

from __future__ import annotations

import numpy as np

from .._support.numerics import EPS, Array
from .._support.types import ValuesLike
from .._support.warnings import AccuracyWarning, warn_caller
from .predictions import Predictions
from .ridge import direction_triangle

# A singular value and a Ritz value are the same if they differ by the first share of ‖X‖; or by the
# second, and their difference would change the filter factor by more than a true one could.
_USUAL_ROUNDING, _WORST_ROUNDING, _LARGEST_CHANGE = 16 * EPS, 1e4 * EPS, 1e-3
_NEAR = 1e-4  # of a Ritz value: only a value this close to it can be meant to be the same


class Spectrum(Predictions):
    def ritz_values(self, k: int | None = None) -> Array:
        """The singular values of X within the span of the first k weights.

        X is centred, scaled and weighted as in the fit. The largest of them approach X's own
        singular values first. A penalty does not change them.

        Parameters
        ----------
        k : int, optional
            How many components to use. The default is all of them.

        Returns
        -------
        ndarray
            (k,), in descending order.

        Raises
        ------
        ValueError
            If k is out of range, or the fit had ``keep`` or ``missing="nipals"``.

        Examples
        --------
        >>> import lanczospls as lp
        >>> X, y, _ = lp.datasets.bjorck()
        >>> lp.pls(X, y, 8, center=False).ritz_values()[:3].round(6).tolist()
        [1.0, 0.1, 0.01]
        """
        if self._scaling.skips_missing:
            raise ValueError('A fit with missing="nipals" has no Ritz values. Use missing="mean".')
        if self._record.algorithm == "sparse":
            raise ValueError("A fit with keep has no Ritz values. Fit without it.")
        k, factors = self._count(k), self._factors
        R, L = factors.triangle[:k, :k], direction_triangle(factors)
        if L is not None and self._record.algorithm != "martens":  # its R has L⁻¹ in it already
            R = np.linalg.solve(L[:k, :k].T, R.T).T
        return np.linalg.svd(R, compute_uv=False)

    def filter_factors(self, singular_values: ValuesLike, k: int | None = None) -> Array:
        """The share that the model keeps of each singular direction of the least squares solution.

        With X = Σ σ u vᵀ, the coefficients are Σ f (uᵀy/σ) v, and f is the filter factor of σ.

        Parameters
        ----------
        singular_values : array
            Any of those of X, centred, scaled and weighted as in the fit, computed in float64.
        k : int, optional
            How many components to use. The default is all of them.

        Returns
        -------
        ndarray
            A factor for each value, right to about 1e-6. Factors may exceed 1, or be negative.

        Raises
        ------
        ValueError
            If there are several responses, or the fit had ``keep`` or ``missing="nipals"``.

        Warns
        -----
        AccuracyWarning
            If a value seems to be a singular value that has lost digits.

        Notes
        -----
        For the Ritz values θ and the penalty λ, f = σ²/(σ² + λ) · (1 − Π (θ² − σ²)/(θ² + λ)). Once
        a θ has converged to σ, their difference is rounding error, which the other terms would
        magnify without bound. It is then taken as 0.

        Examples
        --------
        >>> import lanczospls as lp
        >>> X, y, _ = lp.datasets.bjorck()
        >>> lp.pls(X, y, 2, center=False).filter_factors([1.0, 0.1, 0.01]).round(2).tolist()
        [1.0, 1.0, 0.01]
        """
        if len(self._scaling.y_mean) > 1:
            raise ValueError(
                "Filter factors need one response, or two classes. Fit each one separately."
            )
        values = np.asarray(singular_values, dtype=np.float64)
        if not (np.isfinite(values) & (values >= 0)).all():
            raise ValueError("singular_values must be finite numbers, 0 or more.")
        ritz = self.ritz_values(k)
        return _filter_factors(values.ravel(), ritz, self._record.ridge).reshape(values.shape)


def _filter_factors(values: Array, ritz: Array, ridge: float) -> Array:
    sigma = values[:, None]
    damped, damped_ritz = np.hypot(sigma, ridge**0.5), np.hypot(ritz, ridge**0.5)
    distances = np.abs(ritz - sigma)
    is_near = distances <= _NEAR * ritz
    closest = np.where(is_near, distances / ritz[:1], np.inf).min(axis=1, initial=np.inf)
    with np.errstate(divide="ignore", over="ignore"):
        logs = np.log(distances / damped_ritz) + np.log((ritz + sigma) / damped_ritz)
        ratios = (damped / damped_ritz) ** 2
        np.log1p(-ratios, out=logs, where=ratios < 0.5)  # tiny factors keep their digits
        total = logs.sum(axis=1)
        rounding = np.where(total > np.log(_LARGEST_CHANGE), _WORST_ROUNDING, _USUAL_ROUNDING)
        total[closest <= rounding] = -np.inf
        kept = np.where((sigma > ritz).sum(axis=1) % 2, 1 + np.exp(total), -np.expm1(total))
    if (doubtful := is_near.any(axis=1) & (total > 0)).any():
        warn_caller(
            f"The filter factor of {values[doubtful][0]:.6g} may be far off: that is near a Ritz "
            "value, where its last digits decide. Pass singular values with all their digits, "
            "computed in float64.",
            AccuracyWarning,
        )
    return (kept * (values / damped[:, 0]) ** 2 if ridge else kept) + 0.0  # turns −0 into 0
