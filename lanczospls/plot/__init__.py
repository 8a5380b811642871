"""Pictures of models and cross-validations. Each draws on ``ax``, or a new Axes, and returns it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._inputs.matching import check_row_order
from .._inputs.values import new_responses
from .._model.diagnostics import q_limit
from .._model.model import PLSModel
from .._resampling.result import CrossValidation
from .._support.axes import get_axes, integer_ticks
from .._support.types import MatrixLike, ValuesLike
from ._drawing import draw_columns, draw_rows, response_index, response_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["coefficients", "loadings", "outliers", "predicted", "scores", "validation"]

_MOST_MARKERS = 40  # on a line: more run together
_MOST_NAMED_CURVES = 8  # a longer legend hides them
_MOST_NUMBERED_ROWS = 5  # more numbers overlap


def _indices(model: PLSModel, components: int | Sequence[int]) -> list[int]:
    numbers = np.atleast_1d(components).tolist()
    if not all(isinstance(j, int) and 1 <= j <= model.n_components for j in numbers):
        raise ValueError(
            f"components are numbered from 1 to {model.n_components} in this model, "
            f"and you asked for {components}."
        )
    return [j - 1 for j in numbers]


def _component_label(model: PLSModel, j: int) -> str:
    return f"component {j + 1} ({model.explained_y[j]:.1%} of y)"


def validation(result: CrossValidation, rule: str = "one-sigma", ax: Axes | None = None) -> Axes:
    """The cross-validated error against the number of components, with the one ``rule`` chooses."""
    ax, best = get_axes(ax), result.best(rule)
    errors = result.rmse.reshape(len(result.rmse), -1)
    marker = "o" if len(errors) <= _MOST_MARKERS else None
    if errors.shape[1] > _MOST_NAMED_CURVES:
        ax.plot(errors, color="C0", alpha=0.4, linewidth=0.8)
    else:
        for i, curve in enumerate(errors.T):
            ax.plot(curve, marker=marker, markersize=4, label=response_name(result.model, i))
    ax.axvline(best, color="0.3", linestyle="--", label=f"{rule}: k = {best}")
    ax.set(xlabel="components", ylabel="cross-validated RMSE", ylim=(0, None))
    integer_ticks(ax.xaxis)
    ax.legend()
    return ax


def scores(
    model: PLSModel,
    X: MatrixLike | None = None,
    components: Sequence[int] = (1, 2),
    color: ValuesLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Two components' scores, of X or the training rows. ``color`` has a value for each row."""
    pair = _indices(model, components)
    if len(pair) != 2:
        raise ValueError(f"components must be a pair, such as (1, 2), not {components}.")
    check_row_order(X=X, color=color)
    T = model.scores if X is None else np.asarray(model.transform(X, max(pair) + 1))
    ax = get_axes(ax)
    draw_rows(ax, T[:, pair[0]], T[:, pair[1]], color)
    ax.set(xlabel=_component_label(model, pair[0]), ylabel=_component_label(model, pair[1]))
    return ax


def loadings(
    model: PLSModel, components: int | Sequence[int] | None = None, ax: Axes | None = None
) -> Axes:
    """The loadings against the columns; by default of the first two components."""
    if components is None:
        components = (1, 2) if model.n_components > 1 else (1,)
    chosen = _indices(model, components)
    ax = get_axes(ax)
    labels = [_component_label(model, j) for j in chosen]
    draw_columns(ax, model.loadings[:, chosen].T, labels, model.column_names)
    ax.set_ylabel("loading")
    ax.legend()
    return ax


def coefficients(
    model: PLSModel, k: int | None = None, response: Hashable = 0, ax: Axes | None = None
) -> Axes:
    """The coefficients against the columns, for one response, given by name or position."""
    i, coef = response_index(model, response), model.coef(k)
    ax = get_axes(ax)
    draw_columns(ax, coef.reshape(len(coef), -1).T[[i]], [None], model.column_names)
    ax.set_ylabel(f"coefficient for {response_name(model, i)}, k = {model._count(k)}")
    return ax


def predicted(
    model: PLSModel | CrossValidation,
    X: MatrixLike | None,
    y: ValuesLike,
    k: int | None = None,
    response: Hashable = 0,
    ax: Axes | None = None,
) -> Axes:
    """Predicted against measured.

    Given a cross-validation it shows the held-out predictions, by default for ``best()``, and X
    may be None.
    """
    if isinstance(model, CrossValidation):
        k = max(1, model.best()) if k is None else k
        if not 1 <= k <= len(model.predictions):
            raise ValueError(f"k must be from 1 to {len(model.predictions)}, not {k}.")
        values, kind, model = model.predictions[k - 1], "cross-validated", model.model
    elif X is None:
        raise TypeError("X may be None only with a cross-validation. Pass the rows to predict.")
    else:
        values, kind, k = np.asarray(model.predict(X, k)), "predicted", model._count(k)
    i = response_index(model, response)
    check_row_order(X=X, y=y)
    count = len(model.y_loadings)
    if i == 0 and np.ndim(y) == 1:  # type: ignore[arg-type]
        count = 1  # the first response will do
    Y = new_responses(y, len(values), model._labels.response_names, count)
    measured, values = Y[i], values.reshape(len(values), -1)[:, i]
    known, name, ax = np.isfinite(values), response_name(model, i), get_axes(ax)
    draw_rows(ax, measured[known], values[known])
    ax.axline((measured.mean(), measured.mean()), slope=1, color="0.3", linewidth=1)
    ax.set(xlabel=f"measured {name}", ylabel=f"{kind} {name}, k = {k}")
    return ax


def outliers(
    model: PLSModel,
    X: MatrixLike,
    k: int | None = None,
    new_X: MatrixLike | None = None,
    confidence: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """T² against Q for the training rows X, or for ``new_X``, with the control limits.

    The rows farthest beyond the limits are marked with their numbers.
    """
    training_q = np.asarray(model.q_residuals(X, k))
    limits = (
        model.t2_limit(k, confidence, new_rows=new_X is not None),
        q_limit(training_q, confidence),
    )
    t2 = np.asarray(model.hotelling_t2(X if new_X is None else new_X, k))
    q = training_q if new_X is None else np.asarray(model.q_residuals(new_X, k))
    ax = get_axes(ax)
    draw_rows(ax, t2, q)
    ax.axvline(limits[0], color="C3", linestyle="--", label=f"{100 * confidence:g}% limits")
    ax.axhline(limits[1], color="C3", linestyle="--")
    excess = np.maximum(t2 / limits[0], q / (limits[1] or np.inf))
    for row in np.argsort(-excess)[: min(_MOST_NUMBERED_ROWS, np.count_nonzero(excess > 1))]:
        ax.annotate(
            str(row), (t2[row], q[row]), xytext=(3, 3), textcoords="offset points", fontsize=8
        )
    ax.set(xlabel=f"Hotelling's T², k = {model._count(k)}", ylabel="Q residual")
    ax.legend()
    return ax
