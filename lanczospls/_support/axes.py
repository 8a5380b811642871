"""Small steps with matplotlib's Axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING
from weakref import WeakSet

from .extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_MOST_LEVEL_LETTERS = 48  # side by side under an Axes of the usual width
_MOST_LARGE_NAMES = 25  # along an Axes of the usual height, in type of the usual size
_SHORT_NAME = 8  # letters: no wider than the numbers that an axis has room for
_LETTER, _SMALL_LINE = 0.08, 0.12  # inches: the width of one, and the height of the other
_OURS: WeakSet[Axes] = WeakSet()  # only their figures may be resized


def get_axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    new: Axes = require("matplotlib.pyplot", "plot", "Plotting").subplots(layout="constrained")[1]
    _OURS.add(new)
    return new


def make_room(ax: Axes, width: float = 0.0, height: float = 0.0) -> None:
    """Let the figure exceed the usual size by so many inches, unless the caller made it."""
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    if ax in _OURS and isinstance(figure := ax.figure, Figure):
        usual, now = rcParams["figure.figsize"], figure.get_size_inches()
        figure.set_size_inches(max(now[0], usual[0] + width), max(now[1], usual[1] + height))


def few_ticks(ax: Axes) -> None:
    """For small numbers, whose many digits would run into each other."""
    ax.locator_params(axis="x", nbins=6)


def integer_ticks(axis: Axis) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(integer=True))


def name_ticks(axis: Axis, names: Sequence[str]) -> None:
    """At 0, 1, 2, …; turned, and in smaller type, where they would overlap."""
    axis.set_ticks(range(len(names)), names)
    if len(names) > _MOST_LARGE_NAMES:
        axis.set_tick_params(labelsize="x-small")
    letters = max(map(len, names), default=0)
    if axis is axis.axes.yaxis:
        rows = max(len(names) - _MOST_LARGE_NAMES, 0)
        make_room(axis.axes, max(letters - _SHORT_NAME, 0) * _LETTER, rows * _SMALL_LINE)
    elif len(names) * letters > _MOST_LEVEL_LETTERS:
        make_room(axis.axes, height=max(letters - _SHORT_NAME, 0) * _LETTER)
        for label in axis.get_ticklabels():
            label.set(rotation=60, horizontalalignment="right", rotation_mode="anchor")
