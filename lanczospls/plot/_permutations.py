"""A statistic beside the values that it takes when y is shuffled."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol, cast

import numpy as np

from .._support.axes import get_axes, integer_ticks
from .._support.numerics import Array
from .._support.tables import counted
from ._legend import add_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
_HEADROOM = 1.2  # for the legend, clear of the bars and the line


class PermutationResult(Protocol):
    """What the picture reads of a permutation test."""

    @property
    def statistic(self) -> float: ...
    @property
    def null(self) -> Array: ...
    @property
    def p_value(self) -> float: ...
    @property
    def measure(self) -> str:
        """The statistic's name: "Q²" or "accuracy"."""


class _HasGains(Protocol):
    gain: float
    null_gain: Array


def permutations(result: PermutationResult, ax: Axes | None = None) -> Axes:
    """Draw a histogram of the statistic with y shuffled, and a line at its value for the true y.

    Where the p-value ranks the gain, as with classes or covariates, the gain is drawn.

    Parameters
    ----------
    result : permutation test
        What `permutation_test` returns.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.

    Raises
    ------
    TypeError
        If ``result`` is not that of a permutation test.

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y = lp.datasets.sparse_counts(100, 50)
    >>> test = lp.permutation_test(X, y, 2, permutations=19)
    >>> lp.plot.permutations(test).get_xlabel()
    'cross-validated Q²'
    """
    if not hasattr(result, "null"):
        raise TypeError(
            f"This picture draws a permutation test, not a {type(result).__name__}. Pass what "
            "permutation_test() returns."
        )
    measure, observed, null = result.measure, result.statistic, result.null
    if getattr(result, "ranks_gain", False):
        gains = cast("_HasGains", result)
        measure, observed, null = "gain", gains.gain, gains.null_gain
    null, ax = np.asarray(null, dtype=np.float64), get_axes(ax)
    null = null[np.isfinite(null)]
    ax.hist(null, "sqrt", color="0.65", label=counted(len(null), "permutation"))
    label = f"observed: {observed:.3f}, p = {result.p_value:.3g}"
    ax.axvline(observed, ymax=1 / _HEADROOM, color="C3", label=label)
    ax.set_ylim(0, _HEADROOM * ax.get_ylim()[1])
    ax.set(xlabel=f"cross-validated {measure}", ylabel="permutations")
    integer_ticks(ax.yaxis)
    add_legend(ax)
    return ax
