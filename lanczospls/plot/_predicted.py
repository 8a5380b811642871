"""Predicted against measured values."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._inputs.matching import check_row_order
from .._inputs.values import check_responses, new_responses
from .._model.model import PLSModel
from .._resampling.result import CrossValidation
from .._support.axes import get_axes
from .._support.numerics import Array
from .._support.types import CovariatesLike, MatrixLike, ValuesLike
from ._choices import EVERY_RESPONSE, response_indices, response_labels, response_name
from ._confusion import confusion
from ._legend import MOST_COLORS, add_legend
from ._points import draw_groups, draw_points
from ._subjects import model_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def predicted(
    model: PLSModel | CrossValidation,
    X: MatrixLike | None,
    y: ValuesLike,
    k: int | None = None,
    response: Hashable = EVERY_RESPONSE,
    ax: Axes | None = None,
    *,
    covariates: CovariatesLike = None,
) -> Axes:
    """Draw predicted against measured values, with their RMSE and R².

    Every row that is drawn counts equally in both. Several responses are each standardized by
    the mean and spread of their measured values. For classes this draws `confusion`.

    Parameters
    ----------
    model : PLSModel or CrossValidation
        A model predicts X. A cross-validation shows its held-out rows.
    X : matrix or None
        The rows to predict. It may be None with a cross-validation.
    y : vector or matrix
        The measured values of all the responses, or of the one that is drawn.
    k : int, optional
        How many components to use. The default is all of a model's, or a cross-validation's
        ``best()``.
    response : name, class or int, optional
        The one response to draw, by name or by position from 0. If it is omitted or None, all
        are drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    covariates : vector or table, optional
        Those of X's rows, for a model that was fitted with covariates.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.

    Raises
    ------
    TypeError
        If ``model`` is neither of its two kinds, or is a model and X is None.
    ValueError
        If k is out of range, the response is unknown, or y does not match the rows.

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y = lp.datasets.sparse_counts(100, 50)
    >>> cv = lp.cross_validate(X, y, 3, cv=3)
    >>> lp.plot.predicted(cv, None, y, 2).get_ylabel()
    'cross-validated y, k = 2'
    """
    fitted = model_of(model)
    if fitted.classes is not None:
        if response is not EVERY_RESPONSE and response is not None:
            raise ValueError("Classes are drawn together, as a confusion matrix. Omit response.")
        return confusion(model, X, y, k, ax, covariates=covariates)
    chosen, count = response_indices(fitted, response), len(fitted.y_loadings)
    if isinstance(model, CrossValidation):
        k = max(1, model.best()) if k is None else k
        if not 1 <= k < len(model.rmse):
            raise ValueError(f"k must be from 1 to {len(model.rmse) - 1}, not {k}.")
        values, kind = np.asarray(model.predicted(k)), "cross-validated"
    elif X is None:
        raise TypeError("X may be None only with a cross-validation. Pass the rows to predict.")
    else:
        values, kind, k = (
            np.asarray(model.predict(X, k, covariates=covariates)),
            "predicted",
            model._count(k),
        )
    check_row_order(X=X, y=y)
    measured, _, own_names = check_responses(y, len(values))
    if count > 1 and len(measured) == 1:
        chosen = [_sole_response(fitted, own_names, chosen)]
    else:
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


def _sole_response(model: PLSModel, own: Sequence[Hashable] | None, chosen: list[int]) -> int:
    """Which of several responses a vector holds: by its name, else the one asked for, or first."""
    names = model.response_names or []
    if own is None or own[0] not in names:
        return chosen[0]
    if (i := names.index(own[0])) not in chosen:
        raise ValueError(
            f"y is named {own[0]!r}, but the response to draw is {names[chosen[0]]!r}. Pass that "
            "column, or all of them."
        )
    return i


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
