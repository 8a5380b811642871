"""The reference for small X: a dense copy, centred, scaled, weighted and fitted in 32 digits."""

from __future__ import annotations

import numpy as np

from .._problem.scaling import degrees_of_freedom
from .._support.numerics import EPS, Array, norm, row_norms
from .library import Subject
from .recursion import System, solve
from .twofold import PRECISION, LayeredMatrix, Twofold, magnitude

_MOST_ENTRIES = 1 << 21  # about 18 arrays of X's size are alive at once: 300 MB
_MOST_WORK = 1.5e9  # in entries of X multiplied by a vector: about ten seconds
_BASIS_COST = 25  # of an entry in a basis, in the same unit: there BLAS cannot help
_PROBES = 4  # rows and columns of an operator that are read a second way


def is_affordable(subject: Subject) -> bool:
    (n, p), m, k = subject.shape, len(subject.Y), subject.k
    work = k * (n * p * (1 + m) + _BASIS_COST * (k + 4 * m) * (n + p))
    return n * p <= _MOST_ENTRIES and work <= _MOST_WORK


def _blur(subject: Subject, X: Array) -> float:
    """How far an operator's entries depend on the product that they are read through."""
    if subject.has_entries:
        return 0.0
    gap = size = 0.0
    for i, j in np.random.default_rng(0).integers(X.shape, size=(_PROBES, 2)):
        row, column = subject.row_and_column(i, j)
        gap += norm(row - X[i]) + norm(column - X[:, j])
        size += norm(row) + norm(column)
    return gap / size if size else 0.0


def _standardize(
    columns: Array, weights: Array, center: bool, scale: bool | Array, rounding: Array | float
) -> tuple[Twofold, Twofold, Array]:
    """Columns, given as rows, as `pls` defines them; their divisors; their uncentred norms."""
    given, root = Twofold.of(columns), Twofold.of(weights).sqrt()
    total = Twofold.of(weights).sum(0)
    centred = given - columns[:, weights.argmax(), None]  # exact, so a large mean costs nothing
    centred = (centred - ((centred @ Twofold.of(weights)) / total)[:, None]) * root
    uncentred_norms = row_norms(columns * root.hi)
    constant = row_norms(centred.hi) <= 2 * rounding * uncentred_norms
    if scale is True:
        spread = centred.norms() / degrees_of_freedom(float(total.hi), len(weights)) ** 0.5
        divisors = Twofold(np.where(constant, 1.0, spread.hi), np.where(constant, 0.0, spread.lo))
    else:
        divisors = Twofold.of(np.ones(len(columns)) if scale is False else scale)
    factors = Twofold.of(np.where(constant & center, 0.0, 1.0)) / divisors
    posed = centred if center else given * root
    return posed * factors[:, None], divisors, uncentred_norms * factors.hi


class Extended:
    name = "NIPALS in extended precision"
    precision = PRECISION
    checks = 1  # its error is so far below float64's that a rough estimate will do

    def __init__(self, subject: Subject) -> None:
        X = subject.entries()
        self._subject, self._blur = subject, max(PRECISION, _blur(subject, X))
        weights = np.ones(len(X)) if subject.weights is None else subject.weights
        kept, center = weights > 0, subject.center
        self._X, self._x_scale, self._uncentred_norms = _standardize(
            X[kept].T.copy(), weights[kept], center, subject.scale, subject.rounding
        )
        Y, y_scale, _ = _standardize(
            subject.Y[:, kept], weights[kept], center, subject.scale_y, EPS
        )
        size = magnitude(Y.hi)  # or the low halves of small products would underflow
        self._Y, self._y_scale = Y.shifted(1 / size), y_scale[:, None].shifted(size)

    def solve(self, seed: int) -> tuple[Twofold, int]:
        """With a seed other than 0, for data that are changed in their last digit."""
        X, Y, subject = self._X, self._Y, self._subject
        if seed:
            rng = np.random.default_rng(seed)
            sizes = self._uncentred_norms[:, None] * (self._blur / X.hi.shape[1] ** 0.5)
            X = X + sizes * rng.standard_normal(X.hi.shape)
            Y = Y + Y.hi * PRECISION * rng.standard_normal(Y.hi.shape)
        matrix = LayeredMatrix(X)
        system = System(
            Y=Y,
            times=matrix.times,
            cross=matrix.cross,
            precision=PRECISION,
            norms=row_norms(X.hi),
            uncentred_norms=self._uncentred_norms,
            rounding=subject.rounding,
            max_rank=subject.max_rank,
        )
        path, found = solve(system, subject.k, seed)
        return path * (self._y_scale / self._x_scale), found

    def fitted(self, coefficients: Array) -> Array:
        return (coefficients * self._x_scale.hi) @ self._X.hi
