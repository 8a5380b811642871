"""Drawing a value for each column, legibly however many there are."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._support.axes import name_ticks
from .._support.numerics import Array
from ._legend import add_legend, layer, palette
from ._text import name_points, names_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes
_MOST_BARS = 40  # the names that fit under an Axes
_GROUP_WIDTH = 0.8  # of a column's bars together, which leaves a gap
_LONGEST_THICK_LINE = 3000  # points: a longer one would fill the Axes
_NAMED_PEAKS = 10  # more names hide the curves


def draw_columns(
    ax: Axes,
    curves: Array,
    labels: Sequence[str | None],
    names: Sequence[Hashable] | None,
    bounds: Array | None = None,
) -> None:
    """Named bars for a few columns; lines over wavelengths; else spikes with the highest named.

    ``curves`` is (count, p), and ``bounds`` has their lower and upper ends: (2, count, p).
    """
    ax.axhline(0, color="0.6", linewidth=0.8)
    p, peak_names = curves.shape[1], None
    if p <= _MOST_BARS:
        _draw_bars(ax, curves, labels, bounds)
        name_ticks(ax.xaxis, names_at(names, np.arange(p)))
        ax.set_xlabel("column")
    elif (wavelengths := _wavelengths(names)) is not None:
        _draw_lines(ax, wavelengths, curves, labels, bounds)
        ax.set_xlabel("wavelength")
    else:
        _draw_lines(ax, np.arange(p), curves, labels, bounds)
        ax.set_xlabel("column")
        peak_names = names
    add_legend(ax)
    if peak_names is not None:  # last, because the legend decides how much room there is
        _name_peaks(ax, curves, peak_names)


def _wavelengths(names: Sequence[Hashable] | None) -> Array | None:
    try:
        values = np.array([float(str(name)) for name in names or ()])
    except ValueError:
        return None
    steps = np.diff(values)
    ordered = len(steps) > 0 and ((steps > 0).all() or (steps < 0).all())
    return values if ordered and values[0] != 0 else None  # from 0, they are only column numbers


def _draw_bars(ax: Axes, curves: Array, labels: Sequence[str | None], bounds: Array | None) -> None:
    width = _GROUP_WIDTH / len(curves)
    for i, color in enumerate(_colors(len(curves))):
        x = np.arange(curves.shape[1]) + (i + 0.5) * width - _GROUP_WIDTH / 2
        ax.bar(x, curves[i], width, color=color, label=labels[i])
        if bounds is not None:
            ax.vlines(x, bounds[0, i], bounds[1, i], color="0.15", linewidth=1)


def _colors(count: int) -> list[Array | None]:
    """One curve takes the Axes' next colour, so that two models can share a picture."""
    return [None] if count == 1 else list(palette(count))


def _draw_lines(
    ax: Axes, x: Array, curves: Array, labels: Sequence[str | None], bounds: Array | None
) -> None:
    ax.margins(y=0.1)  # for names and the legend
    long = curves.size > _LONGEST_THICK_LINE
    for i, color in enumerate(_colors(len(curves))):
        (line,) = ax.plot(
            x, curves[i], color=color, label=labels[i], linewidth=0.6 if long else 1.2, alpha=0.85
        )
        line.set_zorder(layer(i))
        if bounds is not None:
            lower, upper = bounds[:, i]
            ax.fill_between(
                x, lower, upper, color=line.get_color(), alpha=0.25, linewidth=0.3, rasterized=long
            )


def _name_peaks(ax: Axes, curves: Array, names: Sequence[Hashable]) -> None:
    highest = np.abs(curves).argmax(axis=0)
    values = curves[highest, np.arange(len(highest))]
    peaks = np.argsort(-np.abs(values))[: min(_NAMED_PEAKS, np.count_nonzero(values))]
    colors = list(palette(len(curves))[highest[peaks]]) if len(curves) > 1 else None
    name_points(ax, peaks, values[peaks], names_at(names, peaks), colors)
