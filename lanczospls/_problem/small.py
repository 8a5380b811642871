"""A short way to the problem for small arrays, whose general first pass outlasts several steps.

They are centred and scaled in a copy that stays in cache: a sweep is two bare products.
"""

from typing import Literal

import numpy as np

from .._storage.counted import Counted
from .._support import tuning
from .._support.numerics import EPS, Array, combine_rows
from .problem import Problem, is_rounding_error
from .scaling import Columns, Preprocessing, Scaling, is_constant
from .standardized import Standardized

_SMALLEST, _LARGEST = 1e-100, 1e100  # well inside the range that the general way accepts


def _centered(array: Array, shares: Array, rounding: float | Array = EPS) -> tuple[Array, Columns]:
    """Twice, since the first mean is rounded at the size of the entries and not of their spread."""
    mean = shares.dot(array)
    block = array - mean
    correction = combine_rows(shares, block)
    block -= correction
    if block.size <= tuning.SCRATCH:
        squares = shares.dot(block * block) * len(shares)
    else:  # slower, but with no second copy
        squares = np.einsum("ij,ij->j", block, block)
    return block, Columns(mean + correction, np.sqrt(squares), rounding)


def _is_ordinary(columns: Columns, n: int) -> bool:
    sizes = columns.deviation
    assert sizes is not None
    in_range = sizes[sizes.argmin()] > _SMALLEST and sizes[sizes.argmax()] < _LARGEST  # or NaN
    return bool(in_range) and not np.count_nonzero(is_constant(columns, n))


def small_problem(matrix: Counted, Y: Array, wanted: Preprocessing) -> Problem | None:
    """For centred rows without weights. None leaves anything unusual to `build_problems`."""
    entries, rounding = matrix.entries, matrix.traits.rounding
    assert entries is not None
    array, n = entries.whole(), matrix.shape[0]
    shares = np.full(n, 1 / n)
    # Small arrays give the same bits in any layout. For the others that is not worth a transpose.
    order: Literal["C", "K"] = "C" if array.size <= tuning.SCRATCH else "K"
    with np.errstate(all="ignore"):
        X, x = _centered(np.asarray(array, dtype=np.float64, order=order), shares, rounding)
        Y, y = _centered(Y.T, shares)
    if not (_is_ordinary(x, n) and _is_ordinary(y, n)):
        return None
    scaling = Scaling.choose(wanted, x, y, float(n), n)
    if scaling.x_scale is not None:
        X /= scaling.x_scale
    Y = np.ascontiguousarray((Y / scaling.y_scale if wanted.scale_y else Y).T)
    assert x.deviation is not None
    cross, norms = combine_rows(Y, X), scaling.unscale_x(x.deviation)
    matrix.count()
    standardized = Standardized(matrix.share(entries.holding(X)))
    problem = Problem(standardized, scaling, Y, cross, norms, rounding)
    problem.uncorrelated = is_rounding_error(cross, norms, Y)
    return problem
