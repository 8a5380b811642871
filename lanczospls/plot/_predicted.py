"""Predicted against measured values."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from .._inputs.matching import check_row_order
from .._inputs.values import new_responses
from .._model.model import PLSModel
from .._resampling.result import CrossValidation
from .._support.axes import get_axes
from .._support.numerics import Array
from .._support.types import MatrixLike, ValuesLike
from ._choices import EVERY_RESPONSE, response_indices, response_labels, response_name
from ._confusion import confusion
from ._legend import MOST_COLORS, add_legend
from ._points import draw_groups, draw_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def predicted(
    model: PLSModel | CrossValidation,
    X: MatrixLike | None,
    y: ValuesLike,
    k: int | None = None,
    response: Hashable = EVERY_RESPONSE,
    ax: Axes | None = None,
) -> Axes:
    """Predicted against measured, with RMSE and R²: every response, unless ``response`` is given.

    Given a cross-validation it shows the held-out predictions, by default for ``best()``, and X
    may be None. For classes it draws `confusion`.
    """
    fitted = model.model if isinstance(model, CrossValidation) else model
    if fitted.classes is not None:
        if response is not EVERY_RESPONSE and response is not None:
            raise ValueError("Classes are drawn together, as a confusion matrix. Omit response.")
        return confusion(model, X, y, k, ax)
    chosen, count = response_indices(fitted, response), len(fitted.y_loadings)
    if isinstance(model, CrossValidation):
        k = max(1, model.best()) if k is None else k
        if not 1 <= k <= len(model.predictions):
            raise ValueError(f"k must be from 1 to {len(model.predictions)}, not {k}.")
        values, kind = np.asarray(model.predictions[k - 1]), "cross-validated"
    elif X is None:
        raise TypeError("X may be None only with a cross-validation. Pass the rows to predict.")
    else:
        values, kind, k = np.asarray(model.predict(X, k)), "predicted", model._count(k)
    check_row_order(X=X, y=y)
    if chosen[0] == 0 and np.ndim(y) == 1:  # type: ignore[arg-type]
        chosen, count = [0], 1  # the first response will do
    measured = new_responses(y, len(values), fitted._labels.response_names, count)[chosen]
    values = values.reshape(len(values), -1).T[chosen]
    known = np.isfinite(values).all(axis=0)  # a row that was never held out has NaN
    measured, values, ax = measured[:, known], values[:, known], get_axes(ax)
    if len(chosen) == 1:
        name, middle = response_name(fitted, chosen[0]), float(measured.mean())
        draw_points(ax, measured[0], values[0])
        ax.text(0.03, 0.97, _quality(measured[0], values[0]), transform=ax.transAxes, va="top")
    else:
        name, middle = "y, standardized", 0.0
        _draw_several(ax, measured, values, response_labels(fitted, chosen))
    ax.axline((middle, middle), slope=1, color="0.3", linewidth=1)
    ax.set(xlabel=f"measured {name}", ylabel=f"{kind} {name}, k = {k}")
    return ax


def _quality(measured: Array, values: Array) -> str:
    mean_square = np.mean((values - measured) ** 2)
    text = f"RMSE {np.sqrt(mean_square):.3g}"
    if np.ptp(measured) == 0:  # R² is not defined
        return text
    return f"{text}, R² {1 - mean_square / measured.var():.3f}"


def _draw_several(ax: Axes, measured: Array, values: Array, labels: list[str | None]) -> None:
    for i, label in enumerate(labels[:MOST_COLORS]):
        labels[i] = f"{label}: {_quality(measured[i], values[i])}"
    # Each has its own units, in which the largest would squeeze the others into a dot.
    means = measured.mean(axis=1, keepdims=True)
    spreads = np.where(np.ptp(measured, axis=1) > 0, measured.std(axis=1), 1.0)[:, None]
    x, y = (((side - means) / spreads).ravel() for side in (measured, values))
    draw_groups(ax, x, y, np.repeat(np.arange(len(labels)), measured.shape[1]), labels)
    add_legend(ax)
