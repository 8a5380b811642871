"""Small steps with matplotlib's Axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_MOST_LEVEL_LETTERS = 48  # side by side under an Axes of the usual width
_MOST_LARGE_NAMES = 25  # along an Axes of the usual height, in type of the usual size


def get_axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    return require("matplotlib.pyplot", "plot", "Plotting").subplots(layout="constrained")[1]


def integer_ticks(axis: Axis) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(integer=True))


def name_ticks(axis: Axis, names: Sequence[str]) -> None:
    """At 0, 1, 2, …; turned, and in smaller type, where they would overlap."""
    axis.set_ticks(range(len(names)), names)
    if len(names) > _MOST_LARGE_NAMES:
        axis.set_tick_params(labelsize="x-small")
    letters = len(names) * max(map(len, names), default=0)
    if axis is axis.axes.xaxis and letters > _MOST_LEVEL_LETTERS:
        for label in axis.get_ticklabels():
            label.set(rotation=60, horizontalalignment="right", rotation_mode="anchor")
