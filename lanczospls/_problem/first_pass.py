"""The first pass over X, which gives a problem for each weighting of the rows."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._storage.counted import Counted
from .._storage.moments import Moments, center_block
from .._support.numerics import EPS, Array, norm, reciprocal, row_norms
from .problem import Problem, differ_widely, is_rounding_error
from .scaling import Columns, Preprocessing, Scaling, check_magnitudes, is_constant
from .standardized import Standardized

_PROBES = 8  # random products, which give a column's norm within a factor of 2 or so
_FARTHEST_CENTER = 100  # in spreads from a fold's mean: subtracting the rest later costs digits


def _estimate_norms(problems: list[Problem]) -> None:
    """Only where the first pass hints at graded columns, since it takes several products."""
    last = problems[-1]
    means = last.X.scaled(np.abs(last.scaling.x_mean)) * last.scaling.weight**0.5
    if not differ_widely(means + np.abs(last.cross).max(axis=0) * reciprocal(norm(last.Y))):
        return
    probes = last.X.weighted(np.random.default_rng(0).standard_normal((_PROBES, last.shape[0])))
    norms = row_norms(last.X.matrix.multiply_transposed(probes).T) / _PROBES**0.5
    for problem in problems:
        problem.rough_norms = problem.X.scaled(norms)


class Responses(NamedTuple):
    """Y under one weighting of the rows. Its rows are times the roots of their weights."""

    mean: Array
    centered: Array  # the problem takes it over
    plain: Array  # for a fit that does not centre
    root_weight: Array | None
    n_rows: int  # with weight


def build_problems(
    matrix: Counted,
    Y: Array,
    weights: Array | None,
    wanted: Preprocessing,
    survey: Callable[[Array, Array], tuple[Moments, Counted]] | None = None,
) -> list[Problem]:
    """Make the first pass, and build one problem for each row of ``weights``.

    Y is (m, n), or has such a block for each problem. ``survey`` stands in for the matrix's own.
    """
    m, n = Y.shape[-2:]
    rows = np.ones((1, n)) if weights is None else weights
    blocks = [Y] * len(rows) if Y.ndim == 2 else list(Y)
    # One copy of Y for each problem serves the pass, and then becomes the problem's own.
    targets, centers = np.empty((len(rows), m + wanted.fingerprint, n)), []
    for target, block, row in zip(targets, blocks, rows, strict=True):
        target[:m] = block
        centers.append(center_block(target[:m].T, row))
    if wanted.fingerprint:
        targets[:, m] = probe(range(n))
    if weights is not None:
        targets *= weights[:, None]
    moments, matrix = (survey or matrix.survey)(rows, targets)
    responses = []
    for f, (origin, correction) in enumerate(centers):
        centered, plain, root, count = targets[f, :m], blocks[f], None, n
        if weights is not None:
            root, count = np.sqrt(weights[f]), int(np.count_nonzero(weights[f]))
            np.subtract(plain, origin[:, None], centered)
            centered -= correction[:, None]
            centered *= root
            plain = plain if wanted.center else plain * root
        responses.append(Responses(origin + correction, centered, plain, root, count))
    return problems_from_moments(matrix, moments, responses, wanted)


def problems_from_moments(
    matrix: Counted, moments: Moments, responses: list[Responses], wanted: Preprocessing
) -> list[Problem]:
    means = moments.origin + moments.correction
    spreads = None if moments.squares is None else np.sqrt(moments.squares / moments.weight)
    views = _centered_views(matrix, means, spreads) if wanted.center else [matrix] * len(means)
    problems = [_problem_of(view, moments, f, responses[f], wanted) for f, view in enumerate(views)]
    if spreads is None:
        _estimate_norms(problems)
    if wanted.fingerprint:
        problems[0].fingerprint = fingerprint_of(moments)
    return problems


def fingerprint_of(moments: Moments) -> Array:
    """The first fit's column means, spreads, and means under the `probe`."""
    mean, weight = moments.origin[0] + moments.correction[0], moments.weight[0]
    spread = 0 * mean if moments.squares is None else np.sqrt(moments.squares[0] / weight)
    return np.array([mean, spread, moments.cross[0, -1] / weight])


def probe(rows: range) -> Array:
    """Scrambled numbers in (−1, 1), which tell rows apart. Checkpoints rely on these very ones."""
    bits = np.arange(rows.start + 1, rows.stop + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    return bits.view(np.int64) / 2.0**63


def center_responses(Y: Array, weights: Array) -> tuple[Array, Array]:
    centered = Y.copy()
    origin, correction = center_block(centered.T, weights)
    return origin + correction, centered


def _centered_views(matrix: Counted, means: Array, spreads: Array | None) -> list[Counted]:
    """One for each fold. Folds share a view, and so their passes, unless its centre is far off."""
    if spreads is None or len(means) == 1:
        center = matrix.choose_center(means[0], None if spreads is None else spreads[0])
        return [matrix.centered(center)] * len(means)
    # Follow, for each column, the fold with the least spread: it has the most digits to lose.
    spreads = np.where(spreads > 0, spreads, np.inf)
    tightest = spreads.argmin(axis=0), np.arange(means.shape[1])
    shared = matrix.centered(matrix.choose_center(means[tightest], spreads[tightest]))
    gaps = np.abs(means if shared.center is None else means - shared.center)
    far: Array = np.asarray((gaps > _FARTHEST_CENTER * spreads).any(axis=1))
    return [
        matrix.centered(matrix.choose_center(mean, spread)) if is_far else shared
        for mean, spread, is_far in zip(means, spreads, far, strict=True)
    ]


def _problem_of(
    matrix: Counted,
    moments: Moments,
    f: int,
    responses: Responses,
    wanted: Preprocessing,
) -> Problem:
    y_mean, centered_y, Y, root_weight, count = responses
    weight = float(moments.weight[f, 0])
    origin, correction, cross = moments.origin[f], moments.correction[f], moments.cross[f, : len(Y)]
    deviation = None if moments.squares is None else np.sqrt(moments.squares[f])
    x = Columns(origin + correction, deviation, matrix.traits.rounding)
    y = Columns(y_mean, row_norms(centered_y))
    check_magnitudes(x, y, cross, wanted)
    scaling = Scaling.choose(wanted, x, y, weight, count)

    offset = constant = None
    if wanted.center:
        offset = x.mean if matrix.center is None else (origin - matrix.center) + correction
        constant = is_constant(x, weight) if moments.constant is None else moments.constant[f]
        if not (x.mean[constant].any() or offset[constant].any()):
            constant = None  # they are exact zeros, in every product too
        if scaling.x_spread is not None and (np.abs(offset) <= 256 * EPS * scaling.x_spread).all():
            offset = None  # it would enter the coefficients squared
        Y = centered_y
        Y *= ~is_constant(y, weight)[:, None]
    else:
        cross = cross + np.outer(weight * y_mean + moments.y_sum[f, : len(Y), 0], x.mean)
    factor = column_factors(scaling, constant)
    norms = x.deviation
    if norms is not None and not wanted.center:
        norms = np.hypot(norms, weight**0.5 * x.mean)
    if factor is not None:
        cross, norms = cross * factor, None if norms is None else norms * factor
    if wanted.scale_y:
        Y = np.divide(Y, scaling.y_scale[:, None], centered_y)
        cross = cross / scaling.y_scale[:, None]

    X = Standardized(matrix, root_weight, offset, factor)
    problem = Problem(X, scaling, Y, cross, norms, matrix.traits.rounding)
    if norms is not None:
        problem.uncorrelated = is_rounding_error(cross, norms, Y)
    return problem


def column_factors(scaling: Scaling, constant: Array | None) -> Array | None:
    """1/scale, and 0 for the constant columns, lest rounding give them a coefficient."""
    factor = None if scaling.x_scale is None else 1.0 / scaling.x_scale
    if constant is None:
        return factor
    return np.where(constant, 0.0, 1.0 if factor is None else factor)
