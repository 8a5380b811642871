"""Linear discriminant analysis on a model's scores and covariates, from its factors alone.

The scores and the whitened covariates are orthonormal, so their scatter within the classes is
I − A Aᵀ, where column c of A is the sum over class c's rows, divided by the root of its size. Those
sums are the y loadings. A row's discriminant values are therefore an affine function of its
predicted indicators.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from .._problem.scaling import Scaling
from .._support.numerics import EPS, Array, reciprocals

_WIDE_FLOOR = 0.02
_LEAST_FLOOR = 1e-12  # an exact fit leaves no scatter, and its rounding errors would decide


def variance_floor(scaling: Scaling) -> float:
    """The least share of a direction's scatter that counts as lying within the classes.

    With many columns, some directions are fitted almost exactly. New rows do not follow them, and
    without a floor they alone would decide.
    """
    return _WIDE_FLOOR * min(1.0, len(scaling.x_mean) / scaling.count)


def log_chances(shares: Array, priors: Sequence[float] | None) -> Array:
    with np.errstate(divide="ignore"):  # a class without weight is never predicted
        return np.log(shares if priors is None else np.where(shares > 0, priors, 0.0))


class Discriminant(NamedTuple):
    slopes: Array  # (m, classes), for the predicted indicators less their means
    intercepts: Array  # minus half the squared distance of each class's mean from the centre
    chances: Array  # the logarithms of the priors

    @classmethod
    def of(
        cls,
        y_loadings: Array,
        scaling: Scaling,
        priors: Sequence[float] | None,
        floor: float | None = None,
    ) -> Discriminant:
        """For the components whose (k, m) ``y_loadings`` are given.

        With no ``floor`` it is the rule of models stored in version 2, which sees no covariates.
        """
        # Two classes are one response, which is −1 or 1.
        is_pair = len(scaling.y_mean) == 1
        to_classes = np.array([[-0.5, 0.5]]) if is_pair else np.eye(len(scaling.y_mean))
        shares = scaling.y_mean @ to_classes + (0.5 if is_pair else 0.0)
        shares[shares < 8 * EPS] = 0.0
        inverse_sizes = reciprocals(shares * scaling.weight)
        roots, gains = np.sqrt(inverse_sizes), y_loadings * scaling.y_scale
        if floor is not None and scaling.adjustment is not None:
            gains = np.vstack([scaling.adjustment.y_effects, gains])
        A = gains @ to_classes * roots
        between, axes = np.linalg.eigh(A.T @ A)
        inverse = 1 / np.maximum(1 - between, max(floor or 0.0, _LEAST_FLOOR))
        slopes = scaling.weight * to_classes @ (roots[:, None] * (axes * inverse) @ axes.T * roots)
        distances = scaling.weight * (axes**2 @ (between * inverse)) * inverse_sizes
        return cls(slopes, -distances / 2, log_chances(shares, priors))

    def calibrated(self, calibration: Sequence[float]) -> Discriminant:
        """With a factor for the slopes, and then a new intercept for each class."""
        return Discriminant(calibration[0] * self.slopes, np.array(calibration[1:]), self.chances)

    def __call__(self, centered_predictions: Array) -> Array:
        """Each class's log probability, up to a constant for each row."""
        return centered_predictions @ self.slopes + (self.chances + self.intercepts)


def log_probabilities(values: Array, axis: int = -1) -> Array:
    values = values - values.max(axis=axis, keepdims=True)
    return values - np.log(np.exp(values).sum(axis=axis, keepdims=True))


def label_array(classes: Sequence[Hashable]) -> Array:
    if any(isinstance(label, tuple) for label in classes):
        return np.fromiter(classes, dtype=object)
    return np.array(classes)
