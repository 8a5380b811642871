"""The centring and scaling that a fit applies, and that its model repeats on new data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._support.numerics import EPS, LARGEST, SMALLEST, Array, norm


class Preprocessing(NamedTuple):
    """What the user asked for."""

    center: bool = True
    scale: bool | Array = False
    scale_y: bool = False
    fingerprint: bool = False  # whether the first pass should take one of X


class Columns(NamedTuple):
    """Means, and root sums of squares about them, where those can be known."""

    mean: Array
    deviation: Array | None
    rounding: float | Array = EPS  # the relative spacing of the entries as they were stored


def are_shares(weight: float) -> bool:
    """Whether weights with this total are too small to count as repeated rows."""
    return weight < 2


def degrees_of_freedom(weight: float, count: int) -> float:
    """n − 1, with weights counting as repeated rows. For shares, in their units."""
    if not are_shares(weight):
        return weight - 1
    return weight * (count - 1) / count if count > 1 else weight


def is_constant(columns: Columns, weight: float) -> Array:
    """Which columns vary by no more than the rounding of their mean."""
    assert columns.deviation is not None
    return columns.deviation <= np.abs(columns.mean) * (2 * columns.rounding * weight**0.5)


def _standard_deviations(columns: Columns, weight: float, count: int) -> Array:
    assert columns.deviation is not None
    deviations = columns.deviation / degrees_of_freedom(weight, count) ** 0.5
    return np.where(is_constant(columns, weight), 1.0, deviations)


class Adjustment(NamedTuple):
    """What the covariates explain, in the user's units."""

    mean: Array  # (q,)
    whitening: Array  # (r, q): makes the centred covariates orthonormal over the training rows
    x_effects: Array  # (r, p)
    y_effects: Array  # (r, m)

    def whitened(self, covariates: Array) -> Array:
        """From (q, n) to (n, r)."""
        return (covariates.T - self.mean) @ self.whitening.T


class GapModel(NamedTuple):
    """What intervals need to allow for missing values, in the user's units."""

    observed: Array  # (p,): each column's share of the training rows
    loadings: Array  # (l, p): complete rows have the covariance LᵀL + diag(variances)
    variances: Array
    rmse: Array  # (k + 1, m): the held-out error, without what gaps added to it


@dataclass(frozen=True)
class Scaling:
    """The recursions see (X − x_mean)/x_scale and (Y − y_mean)/y_scale."""

    centered: bool
    x_mean: Array  # zeros where not centred
    x_scale: Array | None
    x_spread: Array | None  # root mean square about the mean; see `Matrix.choose_center`
    y_mean: Array
    y_scale: Array
    weight: float  # of all training rows
    count: int  # of the training rows that have weight
    adjustment: Adjustment | None = None
    fill: Array | None = None  # what stands for NaN in each column
    skips_missing: bool = False  # as NIPALS can
    gaps: GapModel | None = None  # from cross-validation

    @classmethod
    def choose(
        cls, wanted: Preprocessing, x: Columns, y: Columns, weight: float, count: int
    ) -> Scaling:
        if isinstance(wanted.scale, bool):
            x_scale = _standard_deviations(x, weight, count) if wanted.scale else None
        else:
            x_scale = wanted.scale
        return cls(
            centered=wanted.center,
            x_mean=x.mean if wanted.center else np.zeros(len(x.mean)),
            x_scale=x_scale,
            x_spread=None if x.deviation is None else x.deviation / weight**0.5,
            y_mean=y.mean if wanted.center else np.zeros(len(y.mean)),
            y_scale=_standard_deviations(y, weight, count)
            if wanted.scale_y
            else np.ones(len(y.mean)),
            weight=weight,
            count=count,
        )

    @property
    def n_fitted(self) -> int:
        """How many directions of the rows the mean and the covariates take up."""
        return int(self.centered) + (
            0 if self.adjustment is None else len(self.adjustment.whitening)
        )

    @property
    def takes_nan(self) -> bool:
        return self.fill is not None or self.skips_missing

    def unscale_x(self, vectors: Array) -> Array:
        """Rows that multiply the scaled X, as rows that multiply the user's."""
        return vectors if self.x_scale is None else vectors / self.x_scale

    def coefficients(self, b: Array, out: Array | None = None) -> Array:
        """The recursion's (m, p) coefficients in the user's units."""
        return np.multiply(self.unscale_x(b), self.y_scale[:, None], out)

    def baseline(self, covariates: Array | None) -> Array:
        """The prediction with no component: (m,), or (n, m) for covariates (q, n)."""
        if self.adjustment is None or covariates is None:
            return self.y_mean
        return self.y_mean + self.adjustment.whitened(covariates) @ self.adjustment.y_effects

    def covariate_coefficients(self, coefficients: Array) -> Array:
        """γ (q, m): the least squares fit of what X and these coefficients leave of y."""
        assert self.adjustment is not None
        _, whitening, x_effects, y_effects = self.adjustment
        return whitening.T @ (y_effects - x_effects @ coefficients.T)

    def intercept(self, coefficients: Array) -> Array:
        result: Array = self.y_mean - coefficients.dot(self.x_mean)
        if self.adjustment is not None:
            result -= self.adjustment.mean @ self.covariate_coefficients(coefficients)
        return result


def check_magnitudes(x: Columns, y: Columns, cross: Array, wanted: Preprocessing) -> None:
    """Refuse data whose squares would underflow or overflow, and so pass for constant or NaN."""
    assert y.deviation is not None
    size = max(norm(y.deviation), norm(y.mean))
    if size != 0 and not SMALLEST < size < LARGEST:
        raise ValueError(
            f"y is too {'small' if size < 1 else 'large'} in magnitude ({size:.0e}) for its "
            "squares to be summed in float64. Rescale it by a constant."
        )
    if x.deviation is not None and x.deviation.min() < SMALLEST:
        tiny = x.deviation < SMALLEST
        lost = tiny & (cross.any(axis=0) | ((x.mean != 0) & (np.abs(x.mean) < SMALLEST)))
        if (wanted.scale is not False or tiny.all()) and lost.any():
            column = lost.argmax()
            raise ValueError(
                f"X's column {column} is too small in magnitude (under {SMALLEST:g}) for its "
                "squares to be summed in float64. Multiply it by a constant."
            )
