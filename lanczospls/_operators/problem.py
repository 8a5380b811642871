"""The least squares problem that a recursion sees: centred, scaled and weighted, implicitly."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._numerics import EPS, LARGEST, SMALLEST, Array, norm, reciprocal, row_norms
from .._vectors import combine
from .lookahead import Lookahead
from .matrix import SCRATCH, Matrix
from .moments import Moments, center_block
from .scaling import Columns, Preprocessing, Scaling, is_constant

_GRADED = 1e5  # the ratio of columns' norms from which a method's errors must follow each column
_PROBES = 8  # random products, which give a column's norm within a factor of 2 or so
_FARTHEST_CENTER = 100  # in spreads from a fold's mean: subtracting the rest later costs digits


class Sweep(NamedTuple):
    """The one thing that a recursion asks of its data: s = X w − shift and g = Xᵀs.

    ``w=None`` stands for zero and ``back=False`` forgoes g. Either saves a product, not a pass.
    """

    w: Array | None
    shift: Array
    back: bool = True


class Answer(NamedTuple):
    s: Array
    g: Any
    z: Any = None  # X w without weights, so also on the rows whose weight is 0


@dataclass
class Problem:
    """X stands for root_weight · (matrix − offset) · factor. None is 1, 0 and 1."""

    matrix: Matrix
    scaling: Scaling
    Y: Array  # (m, n)
    cross: Array  # (m, p): YᵀX
    norms: Array | None  # of the columns; a LinearOperator cannot give them
    rounding: float | Array  # see `Matrix.rounding`
    root_weight: Array | None = None
    offset: Array | None = None
    factor: Array | None = None  # 0 for a constant column
    uncorrelated: bool = False  # whether YᵀX is nothing but rounding error
    has_rows: bool = True  # False where a summary stands in for the data
    row_scores: Callable[[Array, Array], Array] | None = None  # see `Summary`; if they are wanted
    n_passes: int = 1
    rough_norms: Array | None = None  # a LinearOperator's, if they seemed to differ widely
    lookahead: Lookahead | None = None
    fingerprint: Array | None = None  # rows: column means, spreads, and means under `_probe`

    def count_pass(self) -> None:
        self.n_passes += self.has_rows

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape

    @property
    def max_rank(self) -> int:
        return min(self.scaling.count - self.scaling.centered, self.shape[1])

    @property
    def x_norm(self) -> float | None:
        """Frobenius."""
        return None if self.norms is None else norm(self.norms)

    @cached_property
    def column_sizes(self) -> Array | None:
        """The columns' norms before the offset is subtracted, which set their rounding errors."""
        if self.norms is None or self.offset is None:
            return self.rough_norms if self.norms is None else self.norms
        return np.hypot(self.norms, self.scaled(self.offset) * self.scaling.weight**0.5)

    @cached_property
    def is_graded(self) -> bool:
        """Whether some columns are so large that errors relative to ‖X‖ would swamp others."""
        return self.column_sizes is not None and _differ_widely(self.column_sizes)

    @property
    def noise(self) -> float:
        """The norm of what is subtracted after each product, whose rounding error it sets."""
        if self.offset is None:
            return 0.0
        return norm(self.scaled(self.offset)) * float(self.scaling.weight**0.5)

    def scaled(self, V: Array) -> Array:
        return V if self.factor is None else V * self.factor

    def weighted(self, U: Array) -> Array:
        return U if self.root_weight is None else U * self.root_weight

    def offset_of(self, V: Array) -> Any:
        return None if self.offset is None else V.dot(self.offset)

    def finish(self, G: Array, S: Array) -> Array:
        """From the matrix's product with the weighted S to the problem's product, in place."""
        if self.offset is not None:
            total = S.sum(axis=-1) if self.root_weight is None else S.dot(self.root_weight)
            if G.ndim == 1:
                combine(self.matrix.kernel_team, 1.0, G, -total, self.offset, out=G)
            else:
                G -= np.outer(total, self.offset)
        if self.factor is not None:
            G *= self.factor
        return G

    def multiply_unweighted(self, W: Array) -> Array:
        V = self.scaled(W)
        Z = self.matrix.multiply(V)
        self.count_pass()
        return Z if self.offset is None else Z - self.offset_of(V)[..., None]

    def multiply(self, W: Array) -> Array:
        return self.weighted(self.multiply_unweighted(W))

    def multiply_transposed(self, S: Array) -> Array:
        self.count_pass()
        return self.finish(self.matrix.multiply_transposed(self.weighted(S)), S)

    def sweep(self, request: Sweep) -> Answer:
        w, shift, back = request
        if w is None:
            return Answer(-shift, self.multiply_transposed(-shift))
        if not back:
            z = self.multiply_unweighted(w)
            return Answer(self.weighted(z) - shift, None, z)
        self.n_passes += self.matrix.reads_per_sweep * self.has_rows
        if self.lookahead is not None:
            return Answer(*self.lookahead.sweep(self, w, shift))
        if self.factor is None and self.offset is None:
            z, s, g = self.matrix.sweep(w, None, self.root_weight, shift)
            return Answer(s, g, z)
        v = self.scaled(w)
        z, s, g = self.matrix.sweep(v, self.offset_of(v), self.root_weight, shift)
        return Answer(s, self.finish(g, s), z)

    def dense_copy(self) -> Array:
        """X itself, for the methods that overwrite it."""
        copy = np.empty(self.shape)
        for rows, block in self.matrix.row_blocks(SCRATCH // self.shape[1]):
            for shift in (self.matrix.center, self.offset):
                if shift is not None:
                    block -= shift
            copy[rows] = self.scaled(block)
        if self.root_weight is not None:
            copy *= self.root_weight[:, None]
        self.count_pass()
        return copy


def _differ_widely(sizes: Array) -> bool:
    largest, smallest = sizes[sizes.argmax()], sizes[sizes.argmin()]
    if smallest == 0:
        smallest = sizes.min(where=sizes > 0, initial=np.inf)
    return bool(largest > _GRADED * smallest)


def _estimate_norms(problems: list[Problem]) -> None:
    """Only where the first pass hints at graded columns, since it takes several products."""
    last = problems[-1]
    means = last.scaled(np.abs(last.scaling.x_mean)) * last.scaling.weight**0.5
    if not _differ_widely(means + np.abs(last.cross).max(axis=0) * reciprocal(norm(last.Y))):
        return
    probes = last.weighted(np.random.default_rng(0).standard_normal((_PROBES, last.shape[0])))
    norms = row_norms(last.matrix.multiply_transposed(probes).T) / _PROBES**0.5
    last.count_pass()
    for problem in problems:
        problem.rough_norms = problem.scaled(norms)


def pose(matrix: Matrix, Y: Array, weights: Array | None, wanted: Preprocessing) -> list[Problem]:
    """Make the first pass, and pose one problem for each row of ``weights``. Y is (m, n)."""
    rows = np.ones((1, matrix.shape[0])) if weights is None else weights
    responses = [center_responses(Y, row) for row in rows]
    targets = np.array([centered for _, centered in responses])
    if wanted.fingerprint:
        targets = np.concatenate([targets, _probe(matrix.shape[0])[None, None]], axis=1)
    moments = matrix.moments(rows, targets if weights is None else targets * rows[:, None])
    means = moments.pilot + moments.excess
    spreads = None if moments.squares is None else np.sqrt(moments.squares / moments.weight)
    views = _centered_views(matrix, means, spreads) if wanted.center else [matrix] * len(rows)
    problems = [
        _pose_one(view, moments, f, None if weights is None else rows[f], Y, responses[f], wanted)
        for f, view in enumerate(views)
    ]
    if spreads is None:
        _estimate_norms(problems)
    if wanted.fingerprint:
        spread = 0 * means[0] if spreads is None else spreads[0]
        problems[0].fingerprint = np.array(
            [means[0], spread, moments.cross[0, -1] / moments.weight[0]]
        )
    return problems


def _probe(n: int) -> Array:
    """Scrambled numbers in (−1, 1), which tell rows apart. Checkpoints rely on these very ones."""
    bits = np.arange(1, n + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    return bits.view(np.int64) / 2.0**63


def center_responses(Y: Array, weights: Array) -> tuple[Array, Array]:
    centered = Y.copy()
    pilot, excess = center_block(centered.T, weights)
    return pilot + excess, centered


def _centered_views(matrix: Matrix, means: Array, spreads: Array | None) -> list[Matrix]:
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


def _pose_one(
    matrix: Matrix,
    moments: Moments,
    f: int,
    weights: Array | None,
    Y: Array,
    centered_responses: tuple[Array, Array],
    wanted: Preprocessing,
) -> Problem:
    y_mean, centered_y = centered_responses
    weight = float(moments.weight[f, 0])
    count = Y.shape[1] if weights is None else int(np.count_nonzero(weights))
    root_weight = None if weights is None else np.sqrt(weights)
    if root_weight is not None:
        centered_y = centered_y * root_weight
    pilot, excess, cross = moments.pilot[f], moments.excess[f], moments.cross[f, : len(Y)]
    deviation = None if moments.squares is None else np.sqrt(moments.squares[f])
    x = Columns(pilot + excess, deviation, matrix.rounding)
    y = Columns(y_mean, row_norms(centered_y))
    check_magnitudes(x, y, cross, wanted)
    scaling = Scaling.choose(wanted, x, y, weight, count)

    offset = constant = None
    if wanted.center:
        offset = x.mean if matrix.center is None else (pilot - matrix.center) + excess
        constant = is_constant(x, weight) if moments.constant is None else moments.constant[f]
        if not (x.mean[constant].any() or offset[constant].any()):
            constant = None  # they are exact zeros, in every product too
        if scaling.x_spread is not None and (np.abs(offset) <= 256 * EPS * scaling.x_spread).all():
            offset = None  # it would enter the coefficients squared
        Y = centered_y * ~is_constant(y, weight)[:, None]
    else:
        Y = Y if root_weight is None else Y * root_weight
        cross = cross + np.outer(weight * y_mean + moments.y_sum[f, : len(Y), 0], x.mean)
    factor = column_factors(scaling, constant)
    norms = x.deviation
    if norms is not None and not wanted.center:
        norms = np.hypot(norms, weight**0.5 * x.mean)
    if factor is not None:
        cross, norms = cross * factor, None if norms is None else norms * factor
    if wanted.scale_y:
        Y, cross = Y / scaling.y_scale[:, None], cross / scaling.y_scale[:, None]

    problem = Problem(
        matrix, scaling, Y, cross, norms, matrix.rounding, root_weight, offset, factor
    )
    if matrix.sweeps_by_columns and not problem.is_graded:  # its errors are relative to ‖X‖
        problem.lookahead = Lookahead(matrix.sweeps_by_columns, matrix.shape)
    if norms is not None:
        problem.uncorrelated = is_rounding_error(cross, norms, Y)
    return problem


def is_rounding_error(cross: Array, column_norms: Array, Y: Array) -> bool:
    noise = 4 * EPS * norm(Y)
    return norm(cross) <= noise * norm(column_norms) * len(Y) and bool(
        (np.abs(cross) <= noise * column_norms).all()
    )


def column_factors(scaling: Scaling, constant: Array | None) -> Array | None:
    """1/scale, and 0 for the constant columns, lest rounding give them a coefficient."""
    factor = None if scaling.x_scale is None else 1.0 / scaling.x_scale
    if constant is None:
        return factor
    return np.where(constant, 0.0, 1.0 if factor is None else factor)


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
