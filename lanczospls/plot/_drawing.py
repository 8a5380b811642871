"""Drawing one value a row, or a column, legibly however many there are."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.values import plain_array
from .._model.model import PLSModel
from .._support.numerics import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 5000  # more blot each other out
_MOST_CLASSES = 10  # the colours in matplotlib's cycle
_MOST_BARS, _MOST_LEVEL_NAMES = 40, 6  # the names that fit under an Axes, upright and level
_LONGEST_THICK_LINE = 3000  # points: a longer one would fill the Axes
_NAMED_PEAKS = 8  # more names overlap


def response_name(model: PLSModel, i: int) -> str:
    if model.response_names is not None:
        return str(model.response_names[i])
    return "y" if len(model.y_loadings) == 1 else f"y[{i}]"


def response_index(model: PLSModel, response: Hashable) -> int:
    names, m = model.response_names or [], len(model.y_loadings)
    if isinstance(response, int | np.integer) and 0 <= response < m:
        return int(response)
    if response not in names:
        known = f", or one of {names}" if names else ""
        raise ValueError(f"response must be from 0 to {m - 1}{known}, not {response!r}.")
    return names.index(response)


def draw_rows(ax: Axes, x: Array, y: Array, color: object = None) -> None:
    """Points; or, where they would blot each other out, their density or mean colour."""
    style: dict[str, Any] = {
        "s": min(20, max(2, 8000 / max(len(x), 1))),
        "linewidths": 0,
        "alpha": 0.8,
    }
    cells: dict[str, Any] = {"gridsize": 90, "mincnt": 1, "linewidths": 0.1}
    if color is None:
        if len(x) <= _MOST_POINTS:
            ax.scatter(x, y, **style)
        else:
            ax.figure.colorbar(ax.hexbin(x, y, bins="log", **cells), ax=ax, label="rows")
        return
    title, color = getattr(color, "name", None), plain_array(color, "color")
    if color.shape != x.shape:
        raise ValueError(f"color must have one value for each of the {len(x)} rows.")
    if color.dtype.kind == "O":  # text with gaps cannot be sorted
        color = color.astype(str)
    classes, codes = np.unique(color, return_inverse=True)
    if color.dtype.kind in "iuf" and len(classes) > _MOST_CLASSES:
        few = len(x) <= _MOST_POINTS
        drawn = ax.scatter(x, y, c=color, **style) if few else ax.hexbin(x, y, color, **cells)
        ax.figure.colorbar(drawn, ax=ax, label=title)
        return
    from matplotlib.colors import to_rgba_array

    palette = to_rgba_array([f"C{i}" for i in range(len(classes))])
    # In random order, so that no class covers another; a sample is all that can be seen.
    shown = np.random.default_rng(0).permutation(len(x))[: 10 * _MOST_POINTS]
    ax.scatter(x[shown], y[shown], c=palette[codes[shown]], rasterized=True, **style)
    for label, shade in zip(classes[:_MOST_CLASSES], palette, strict=False):
        ax.scatter([], [], color=shade, label=str(label))
    ax.legend(title=title)


def _wavelengths(names: Sequence[Any] | None) -> Array | None:
    try:
        values = np.array([float(name) for name in names or ()])
    except (TypeError, ValueError):
        return None
    steps = np.diff(values)
    ordered = len(steps) > 0 and ((steps > 0).all() or (steps < 0).all())
    return values if ordered and values[0] != 0 else None  # from 0, they are only column numbers


def draw_columns(
    ax: Axes, curves: Array, labels: Sequence[str | None], names: Sequence[Hashable] | None
) -> None:
    """Lines over wavelengths; named bars for a few columns; else lines with the peaks named."""
    p, wavelengths = curves.shape[1], _wavelengths(names)
    ax.axhline(0, color="0.6", linewidth=0.8)
    if p <= _MOST_BARS:
        width = 0.8 / len(curves)
        for i, (curve, label) in enumerate(zip(curves, labels, strict=True)):
            ax.bar(np.arange(p) + (i + 0.5) * width - 0.4, curve, width, label=label)
        rotation = 90 if p > _MOST_LEVEL_NAMES else 0
        ax.set_xticks(range(p), [str(name) for name in names or range(p)], rotation=rotation)
        ax.set_xlabel("column")
        return
    x = np.arange(p) if wavelengths is None else wavelengths
    for curve, label in zip(curves, labels, strict=True):
        ax.plot(
            x, curve, label=label, linewidth=1.2 if p <= _LONGEST_THICK_LINE else 0.6, alpha=0.85
        )
    ax.set_xlabel("column" if wavelengths is None else "wavelength")
    if names is not None and wavelengths is None:
        _name_peaks(ax, curves[np.abs(curves).argmax(axis=0), np.arange(p)], names)


def _name_peaks(ax: Axes, values: Array, names: Sequence[Hashable]) -> None:
    named: list[int] = []
    for j in np.argsort(-np.abs(values))[: 3 * _NAMED_PEAKS]:
        crowded = any(
            abs(j - i) < len(values) / 8 and abs(values[j] - values[i]) < np.ptp(values) / 20
            for i in named
        )
        if not crowded and len(named) < _NAMED_PEAKS:
            named.append(j)
            side = "bottom" if values[j] > 0 else "top"
            ax.annotate(str(names[j]), (j, values[j]), ha="center", va=side, fontsize=8)
    ax.margins(y=0.08)
