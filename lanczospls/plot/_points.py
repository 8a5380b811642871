"""Drawing a point for each row, legibly however many there are."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._support.numerics import Array
from .._support.types import PerRow
from ._legend import palette

if TYPE_CHECKING:
    from matplotlib.axes import Axes
_MOST_POINTS = 5000  # more blot each other out
_MOST_COLORED_POINTS = 20_000  # a sample of this size is all that can be seen
_LEAST_OF_A_GROUP = 200  # points that a sample keeps, so that a rare class stays in sight
_CELLS_ACROSS = 90  # a few pixels each
_INK, _AREAS = 8000, (2, 20)  # square points: of all the marks together, and the range of one


def in_memory(*values: PerRow) -> list[Array]:
    """Lazy ones are computed together, so that what they share is read once."""
    if all(isinstance(value, np.ndarray) for value in values):
        return [np.asarray(value) for value in values]
    from dask.base import compute

    return list(compute(*values))


def scatter_area(count: int) -> float:
    return float(np.clip(_INK / max(count, 1), *_AREAS))


def draw_points(
    ax: Axes, x: Array, y: Array, values: Array | None = None, title: str | None = None
) -> None:
    """Points; or, where they would blot each other out, their density or mean value."""
    if len(x) <= _MOST_POINTS:
        marks = ax.scatter(x, y, scatter_area(len(x)), values, linewidths=0, alpha=0.8)
        if values is not None:
            ax.figure.colorbar(marks, ax=ax, label=title)
    elif values is None:
        cells = ax.hexbin(x, y, gridsize=_CELLS_ACROSS, bins="log", mincnt=1, linewidths=0.1)
        ax.figure.colorbar(cells, ax=ax, label="rows")
    else:
        cells = ax.hexbin(x, y, values, gridsize=_CELLS_ACROSS, mincnt=1, linewidths=0.1)
        ax.figure.colorbar(cells, ax=ax, label=title)


def draw_groups(ax: Axes, x: Array, y: Array, codes: Array, labels: Sequence[str | None]) -> None:
    """Points in the colours of their groups, each group with an entry for the legend."""
    colors, random = palette(len(labels)), np.random.default_rng(0)
    chances = np.maximum(
        _MOST_COLORED_POINTS / max(len(x), 1), _LEAST_OF_A_GROUP / np.bincount(codes)[codes]
    )
    # In random order, so that no group covers another.
    shown = random.permutation(np.flatnonzero(random.random(len(x)) < chances))
    area, many = scatter_area(len(shown)), len(shown) > _MOST_POINTS
    ax.scatter(
        x[shown], y[shown], area, colors[codes[shown]], linewidths=0, alpha=0.8, rasterized=many
    )
    for label, color in zip(labels, colors, strict=True):
        if label is not None:
            ax.scatter([], [], color=color, label=label)
