"""Loadings, coefficients and VIP, against all the columns."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

from .._model.model import PLSModel
from .._support.axes import get_axes
from ._choices import (
    EVERY_RESPONSE,
    component_indices,
    component_label,
    response_indices,
    response_labels,
    response_name,
)
from ._curves import draw_columns
from ._intervals import IntervalsLike, read_intervals
from ._legend import add_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def loadings(
    model: PLSModel, components: int | Sequence[int] | None = None, ax: Axes | None = None
) -> Axes:
    """The loadings against the columns; by default of the first two components."""
    if components is None:
        components = (1, 2) if model.n_components > 1 else (1,)
    chosen = component_indices(model, components)
    ax = get_axes(ax)
    labels = [component_label(model, j) for j in chosen]
    draw_columns(ax, model.loadings[:, chosen].T, labels, model.column_names)
    ax.set_ylabel("loading")
    add_legend(ax)
    return ax


def coefficients(
    model: PLSModel,
    k: int | None = None,
    response: Hashable = EVERY_RESPONSE,
    ax: Axes | None = None,
    *,
    intervals: IntervalsLike | None = None,
    confidence: float = 0.95,
) -> Axes:
    """The coefficients against the columns: of every response, unless ``response`` is given.

    ``intervals`` is a pair (lower, upper) shaped like ``model.coef()``, or has a method
    ``interval(confidence)`` that returns one.
    """
    chosen, coef = response_indices(model, response), model.coef(k)
    bounds = None
    if intervals is not None:
        bounds = read_intervals(intervals, confidence, coef.shape)[:, chosen]
    ax, curves = get_axes(ax), coef.reshape(len(coef), -1).T[chosen]
    draw_columns(ax, curves, response_labels(model, chosen), model.column_names, bounds)
    subject = f" for {response_name(model, chosen[0])}" if len(chosen) == 1 else ""
    ax.set_ylabel(f"coefficient{subject}, k = {model._count(k)}")
    add_legend(ax)
    return ax


def vip(model: PLSModel, k: int | None = None, ax: Axes | None = None) -> Axes:
    """Variable importance in projection against the columns, with a line at 1."""
    values, ax = model.vip(k), get_axes(ax)
    draw_columns(ax, values[None], [None], model.column_names)
    label = f"above 1: {(values > 1).sum()} of {len(values)} columns"
    ax.axhline(1, color="C3", linestyle="--", linewidth=1, label=label)
    ax.set(ylabel=f"VIP, k = {model._count(k)}", ylim=(0, None))
    add_legend(ax)
    return ax
