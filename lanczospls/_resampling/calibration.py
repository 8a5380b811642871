"""One slope, and an intercept for each class, fitted to held-out rows by log loss."""

from __future__ import annotations

import numpy as np

from .._model.discriminant import log_probabilities
from .._support.numerics import Array, reciprocals

_RIDGE = 1e-3  # on the intercepts: it decides only where the rows do not
_TOLERANCE = 1e-3  # of the Newton decrement, in units of the summed log loss
_MOST_STEPS = 100


def fit_calibration(
    linear: Array, intercepts: Array, possible: Array, codes: Array, weights: Array
) -> Array:
    """A slope a ≥ 0 and intercepts b, as (fits, 1 + classes), for each row of ``weights``.

    ``linear`` (classes, n) is the linear part of the class rule, and ``intercepts`` are the rule's
    own. ``possible`` says which classes each row's fold knew. The logits are a·linear + b + the
    logarithms of the classes' shares in that fit, so b holds for any priors. Weights count as rows.
    """
    is_own = np.equal.outer(np.arange(len(linear)), codes)
    sizes, total = weights @ is_own.T, weights[0].sum()
    shares = sizes[0][:, None] * possible
    shares *= reciprocals(shares.sum(axis=0))
    linear = (linear - (shares * linear).sum(axis=0)) * possible
    spread = np.sqrt((shares * linear**2).sum(axis=0) @ weights[0] / total) if total else 0.0
    if spread == 0:
        return np.zeros((len(weights), 1 + len(linear)))

    # Held-out rows lie nearer the centre than the training rows did. The rule's intercepts, shrunk
    # likewise, are the starting point, and what a class keeps if it has no row here.
    reach = weights @ (-2 * intercepts[codes])
    shrinkage = np.clip(weights @ (linear * is_own).sum(axis=0) * reciprocals(reach), 0.0, 1.0)
    guess = shrinkage[:, None] * intercepts
    with np.errstate(divide="ignore"):  # a row's own class keeps its loss finite without weight
        base = np.log(np.where(is_own, np.maximum(sizes, 1e-300)[..., None], sizes[..., None]))
    base[:, ~(possible | is_own)] = -np.inf
    values = (linear + guess[:, :, None]) / spread

    first = _minimize(values[:1], base[:1], is_own, weights[:1], np.zeros((1, 1 + len(linear))))
    found = _minimize(values, base, is_own, weights, first.repeat(len(weights), axis=0))
    found[:, 0] /= spread
    found[:, 1:] += found[:, :1] * guess
    return found


def _minimize(values: Array, base: Array, is_own: Array, weights: Array, start: Array) -> Array:
    """Newton's method for all the fits at once, with steps halved until the loss falls.

    The slope's standard error on noise is s = 1/√n. The term log(s + a) keeps the slope at 0 unless
    it exceeds that, and finite when no row is wrong. It is concave, so its curvature is left out.
    """
    codes, rows, diagonal = (
        is_own.argmax(axis=0),
        np.arange(is_own.shape[1]),
        np.arange(len(is_own)),
    )
    chance_slope = weights[0].sum() ** -0.5

    def evaluate(point: Array) -> tuple[Array, Array]:
        logs = log_probabilities(point[:, :1, None] * values + point[:, 1:, None] + base, axis=1)
        penalty = np.log(chance_slope + point[:, 0]) + _RIDGE / 2 * (point[:, 1:] ** 2).sum(axis=1)
        return penalty - np.vecdot(logs[:, codes, rows], weights), np.exp(logs)

    point, hessian = start, np.empty((*start.shape, start.shape[1]))
    loss, chances = evaluate(point)
    for _ in range(_MOST_STEPS):
        weighted = chances * weights[:, None]
        deviations = values - (chances * values).sum(axis=1, keepdims=True)
        expected, moments = weighted.sum(axis=2), weighted * deviations
        gradient = np.column_stack(
            [
                1 / (chance_slope + point[:, 0]) - np.vecdot(deviations[:, codes, rows], weights),
                _RIDGE * point[:, 1:] + expected - weights @ is_own.T,
            ]
        )
        hessian[:, 0, 0] = np.vecdot(moments, deviations).sum(axis=1) + 1e-12
        hessian[:, 1:, 1:] = -weighted @ chances.transpose(0, 2, 1)
        hessian[:, 1 + diagonal, 1 + diagonal] += expected + _RIDGE
        hessian[:, 0, 1:] = hessian[:, 1:, 0] = moments.sum(axis=2)
        step = _bounded_step(hessian, gradient, point[:, 0])
        is_open = -np.vecdot(gradient, step) > _TOLERANCE
        if not is_open.any():
            break
        step *= is_open[:, None]
        for _ in range(_MOST_STEPS):
            trial, chances = evaluate(point + step)
            if not (has_risen := trial > loss).any():
                break
            step[has_risen] /= 2
        point, loss = point + step, trial
    return point


def _bounded_step(hessian: Array, gradient: Array, slopes: Array) -> Array:
    """The Newton step that leaves no slope negative: on noise, held-out rows run against y."""
    solved = np.linalg.solve(hessian[:, 1:, 1:], np.stack([gradient, hessian[:, 0]], 2)[:, 1:])
    through = np.einsum("fc,fcj->jf", hessian[:, 0, 1:], solved)
    curvature = np.maximum(hessian[:, 0, 0] - through[1], 1e-12)
    change = np.clip((through[0] - gradient[:, 0]) / curvature, -slopes, 1 + 2 * slopes)
    return np.column_stack([change, -solved[..., 0] - solved[..., 1] * change[:, None]])
