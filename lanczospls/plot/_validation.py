"""The cross-validated error or accuracy, against the number of components."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._resampling.result import CrossValidation
from .._support.axes import get_axes, integer_ticks
from .._support.numerics import Array
from ._choices import response_labels, response_name
from ._legend import add_legend, layer, palette
from ._subjects import check_validation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
_MOST_MARKERS = 40  # on a line: more run together


def validation(result: CrossValidation, rule: str = "one-sigma", ax: Axes | None = None) -> Axes:
    """Draw the cross-validated RMSE, or accuracy, against the number of components.

    The band is one standard error to each side. The one-sigma rule takes the first k whose band
    reaches the dotted line, which is level with the best k. Several responses each get a curve,
    and the band is that of their pooled error. Classes get the log loss in place of the accuracy
    where `CrossValidation.best` goes by that.

    Parameters
    ----------
    result : CrossValidation
        What `cross_validate` returns.
    rule : {"one-sigma", "min"}, default "one-sigma"
        The rule whose choice of k is marked.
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
        If the rule is unknown.

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y = lp.datasets.sparse_counts(100, 50)
    >>> cv = lp.cross_validate(X, y, 3, cv=3)
    >>> lp.plot.validation(cv).get_ylabel()
    'cross-validated RMSE'
    """
    check_validation(result)
    best, ax = result.best(rule), get_axes(ax)
    if result.model.classes is not None:
        _draw_classes(ax, result)
    else:
        _draw_errors(ax, result)
    ax.axvline(best, color="0.3", linestyle="--", label=f"{rule}: k = {best}")
    ax.set_xlabel("components")
    integer_ticks(ax.xaxis)
    add_legend(ax)
    return ax


def _draw_classes(ax: Axes, result: CrossValidation) -> None:
    scoring = result._default_scoring()
    (errors, margins), label = result._errors(scoring), scoring.replace("_", " ")
    assert margins is not None
    curve = result.accuracy if scoring == "accuracy" else errors
    _draw_band(ax, curve, margins, curve[errors.argmin()], label)
    ax.set_ylabel(f"cross-validated {label}")


def _draw_errors(ax: Axes, result: CrossValidation) -> None:
    model, errors = result.model, result.rmse.reshape(len(result.rmse), -1)
    scales, label = model._scaling.y_scale, "cross-validated RMSE"
    if len(scales) == 1:
        margins = result._standard_errors * scales[0]
        _draw_band(ax, errors[:, 0], margins, errors.min(), response_name(model, 0))
    else:
        # The rules pool the responses in the units of the fit, so all are drawn in those.
        labels = response_labels(model, range(len(scales)))
        for i, color in enumerate(palette(len(scales))):
            curve = errors[:, i] / scales[i]
            ax.plot(curve, color=color, linewidth=1, label=labels[i], zorder=layer(i))
        pooled = result._pooled
        _draw_band(ax, pooled, result._standard_errors, pooled.min(), "pooled", "0.1")
        if (scales != 1).any():
            label += " of the scaled y"
    ax.set(ylabel=label, ylim=(0, None))


def _draw_band(
    ax: Axes, curve: Array, margins: Array, level: float, label: str, color: str | None = None
) -> None:
    marker = "o" if len(curve) <= _MOST_MARKERS else None
    (line,) = ax.plot(curve, color=color, marker=marker, markersize=4, label=label)
    ax.fill_between(
        np.arange(len(curve)),
        curve - margins,
        curve + margins,
        color=line.get_color(),
        alpha=0.2,
        linewidth=0,
        label="± one standard error",
    )
    ax.axhline(level, color="0.5", linestyle=":", linewidth=1)
