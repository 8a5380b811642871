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
from ._intervals import IntervalsLike, components_for, read_intervals
from ._subjects import check_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def loadings(
    model: PLSModel, components: int | Sequence[int] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the loadings of some components against the columns.

    Parameters
    ----------
    model : PLSModel
        The fitted model.
    components : int or sequence of int, optional
        The components, numbered from 1. The default is the first two.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.

    Raises
    ------
    TypeError
        If ``model`` is not a `PLSModel`.
    ValueError
        If the model does not have one of the components.

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y = lp.datasets.sparse_counts(100, 50)
    >>> model = lp.pls(X, y, 3)
    >>> lp.plot.loadings(model, (1, 3)).get_ylabel()
    'loading'
    """
    check_model(model)
    if components is None:
        components = (1, 2) if model.n_components > 1 else (1,)
    chosen = component_indices(model, components)
    ax = get_axes(ax)
    labels = [component_label(model, j) for j in chosen]
    draw_columns(ax, model.loadings[:, chosen].T, labels, model.column_names)
    ax.set_ylabel("loading")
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
    """Draw the coefficients against the columns, in the units of X and y.

    Parameters
    ----------
    model : PLSModel
        The fitted model.
    k : int, optional
        How many components to use. The default is the k of ``intervals`` if it has one, else all.
    response : name, class or int, optional
        The one response to draw, by name or by position from 0. If it is omitted or None, all
        are drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    intervals : bootstrap result or (lower, upper), optional
        What `bootstrap` returns, or two arrays shaped like ``model.coef()``.
    confidence : float, default 0.95
        The level of a bootstrap's intervals. A pair of arrays is drawn as it is.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.

    Raises
    ------
    TypeError
        If ``model`` is not a `PLSModel`, or ``intervals`` is neither of its two kinds.
    ValueError
        If the response is unknown, or the intervals are for another shape or another k.

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y = lp.datasets.sparse_counts(100, 50)
    >>> model = lp.pls(X, y, 3)
    >>> lp.plot.coefficients(model, 2).get_ylabel()
    'coefficient for y, k = 2'
    """
    check_model(model)
    k = components_for(intervals, model, k)
    chosen, coef = response_indices(model, response), model.coef(k)
    bounds = None
    if intervals is not None:
        bounds = read_intervals(intervals, confidence, coef.shape)[:, chosen]
    ax, curves = get_axes(ax), coef.reshape(len(coef), -1).T[chosen]
    draw_columns(ax, curves, response_labels(model, chosen), model.column_names, bounds)
    subject = f" for {response_name(model, chosen[0])}" if len(chosen) == 1 else ""
    ax.set_ylabel(f"coefficient{subject}, k = {model._count(k)}")
    return ax


def vip(model: PLSModel, k: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw the variable importance in projection (VIP) against the columns.

    The squares of VIP average 1, so a line at 1 sets off the columns that matter more than most.

    Parameters
    ----------
    model : PLSModel
        The fitted model.
    k : int, optional
        How many components to use. The default is all of them.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.

    Raises
    ------
    TypeError
        If ``model`` is not a `PLSModel`.
    ValueError
        If k is out of range.

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y = lp.datasets.sparse_counts(100, 50)
    >>> model = lp.pls(X, y, 3)
    >>> lp.plot.vip(model).get_ylabel()
    'VIP, k = 3'
    """
    check_model(model)
    values, ax = model.vip(k), get_axes(ax)
    label = f"above 1: {(values > 1).sum()} of {len(values)} columns"
    ax.axhline(1, color="C3", linestyle="--", linewidth=1, label=label, zorder=3)
    # The room at the top is the legend's.
    ax.set(ylabel=f"VIP, k = {model._count(k)}", ylim=(0, 1.2 * max(values.max(), 1)))
    draw_columns(ax, values[None], [None], model.column_names)
    return ax
