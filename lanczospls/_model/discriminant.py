"""Linear discriminant analysis on a model's scores, from its factors alone.

The scores are orthonormal, so their scatter within the classes is I − A Aᵀ, where column c of A is
the sum of class c's scores over the root of its size. Those sums are the y loadings. A row's
discriminant values are therefore an affine function of its predicted indicators.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from .._problem.scaling import Scaling, are_shares
from .._support.numerics import EPS, Array, reciprocals

# The least share of a direction's scatter that counts as lying within the classes. Where the fit
# is exact there is none, and its rounding errors would decide.
_LEAST_SCATTER = 1e-12
_COLDEST, _HOTTEST = 0.1, 1e13  # temperatures; the second undoes the least scatter


def variance_floor(scaling: Scaling) -> float:
    return 0.02 * min(1.0, len(scaling.x_mean) / scaling.count)


class Discriminant(NamedTuple):
    slopes: Array  # (m, classes), for the centred predictions
    offsets: Array

    @classmethod
    def of(
        cls, y_loadings: Array, scaling: Scaling, priors: Sequence[float] | None
    ) -> Discriminant:
        """For the components whose (k, m) ``y_loadings`` are given."""
        # Two classes are one response, which is −1 or 1.
        is_pair = len(scaling.y_mean) == 1
        to_classes = np.array([[-0.5, 0.5]]) if is_pair else np.eye(len(scaling.y_mean))
        shares = scaling.y_mean @ to_classes + (0.5 if is_pair else 0.0)
        shares[shares < 8 * EPS] = 0.0
        inverse_sizes = reciprocals(shares * scaling.weight)
        roots = np.sqrt(inverse_sizes)
        A = (y_loadings * scaling.y_scale) @ to_classes * roots
        between, axes = np.linalg.eigh(A.T @ A)
        inverse = 1 / np.maximum(1 - between, _LEAST_SCATTER)
        slopes = scaling.weight * to_classes @ (roots[:, None] * (axes * inverse) @ axes.T * roots)
        distances = scaling.weight * (axes**2 @ (between * inverse)) * inverse_sizes
        with np.errstate(divide="ignore"):  # a class without weight is never predicted
            chances = np.log(shares if priors is None else np.where(shares > 0, priors, 0.0))
        return cls(slopes, chances - distances / 2)

    def __call__(self, centered_predictions: Array) -> Array:
        """Each class's log probability, up to a constant for each row."""
        return centered_predictions @ self.slopes + self.offsets


def log_probabilities(values: Array) -> Array:
    values = values - values.max(axis=-1, keepdims=True)
    return values - np.log(np.exp(values).sum(axis=-1, keepdims=True))


def log_loss(values: Array, codes: Array, weights: Array) -> float:
    of_truth = log_probabilities(values)[np.arange(len(codes)), codes]
    return float(-np.average(of_truth, weights=weights))


def fit_temperature(values: Array, codes: Array, weights: Array) -> float:
    """The divisor of held-out discriminant values that gives the least log loss.

    With no error among them that would be 0, so each row gives the other classes the share
    1/(n + 2) that the rule of succession allows, as Platt does.
    """
    from scipy.optimize import minimize_scalar

    n = len(codes) if are_shares(weights.sum()) else weights.sum()
    doubt, possible = 1 / (n + 2), np.isfinite(values)

    def loss(exponent: float) -> float:
        logs = np.where(possible, log_probabilities(values / math.exp(exponent)), 0.0)
        own = logs[np.arange(len(codes)), codes]
        others = (logs.sum(axis=1) - own) / np.maximum(possible.sum(axis=1) - 1, 1)
        return math.log(-np.average((1 - doubt) * own + doubt * others, weights=weights) or EPS)

    return math.exp(
        minimize_scalar(
            loss, bounds=(math.log(_COLDEST), math.log(_HOTTEST)), options={"xatol": 1e-9}
        ).x
    )


def label_array(classes: Sequence[Hashable]) -> Array:
    if any(isinstance(label, tuple) for label in classes):
        return np.fromiter(classes, dtype=object)
    return np.array(classes)
