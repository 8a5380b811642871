"""The cross-validated error, against the ridge penalty."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._resampling.result import CrossValidation
from .._support.axes import get_axes
from ._legend import add_legend
from ._subjects import check_validation

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def ridge_path(result: CrossValidation, ax: Axes | None = None) -> Axes:
    """Draw the cross-validated RMSE with all the components against the ridge penalty.

    A dashed line marks the best penalty. The axis is logarithmic, so the error without a penalty
    is a dotted level, if 0 was tried. Several responses, or classes' indicators, are pooled as they
    are for the choice.

    Parameters
    ----------
    result : CrossValidation
        What `cross_validate` returns for ``ridge="auto"``, or for several values.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.

    Raises
    ------
    TypeError
        If ``result`` is not a `CrossValidation`.
    ValueError
        If it tried only one penalty.

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y = lp.datasets.sparse_counts(100, 50)
    >>> cv = lp.cross_validate(X, y, 10, ridge="auto")
    >>> lp.plot.ridge_path(cv).get_xlabel()
    'ridge penalty'
    """
    check_validation(result)
    values, best = result.ridge_values, result.best_ridge
    if len(values) < 2:
        raise ValueError(
            'This cross-validation tried only one penalty. Pass it ridge="auto", or several values.'
        )
    errors, scales = result.ridge_rmse.reshape(len(values), -1), result.model._scaling.y_scale
    curve, label = errors[:, 0], "cross-validated RMSE"
    if len(scales) > 1:
        curve = np.sqrt(((errors / scales) ** 2).mean(axis=1))
        label = "pooled " + label + " of the scaled y" * bool((scales != 1).any())
    ax, drawn = get_axes(ax), values.argsort()[np.count_nonzero(values == 0) :]
    ax.plot(values[drawn], curve[drawn], marker="o", markersize=3)
    if values.min() == 0:
        name = "no penalty" if best else "best: no penalty"
        ax.axhline(curve[values.argmin()], color="0.5", linestyle=":", label=name)
    if best:
        ax.axvline(best, color="0.3", linestyle="--", label=f"best: {best:.3g}")
    ax.set(xscale="log", xlabel="ridge penalty", ylabel=label)
    add_legend(ax)
    return ax
