"""Which classes are taken for which."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._inputs.matching import brief, check_row_order
from .._inputs.values import check_length, read_labels
from .._model.model import PLSModel
from .._resampling.result import CrossValidation
from .._storage.containers.labels import plain_names
from .._support.axes import get_axes, name_ticks
from .._support.numerics import Array, reciprocals
from .._support.types import CovariatesLike, MatrixLike, ValuesLike
from ._subjects import model_of
from ._text import SMALL_FONT, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
_MOST_NAMED_CLASSES = 50  # more names overlap, even in small type
_MOST_DIGITS = 50  # across the matrix: more counts run into each other
_MOST_LARGE_CELLS = 6  # across the matrix, for counts in type of the usual size


def confusion(
    model: PLSModel | CrossValidation,
    X: MatrixLike | None = None,
    y: ValuesLike | None = None,
    k: int | None = None,
    ax: Axes | None = None,
    *,
    covariates: CovariatesLike = None,
) -> Axes:
    """Draw how many rows of each class were given each label.

    A cell is shaded by its share of the true class, so that rare classes stay in sight.

    Parameters
    ----------
    model : PLSModel or CrossValidation
        A model predicts X. A cross-validation shows its held-out rows.
    X : matrix, optional
        The rows to predict. A cross-validation does not use it.
    y : vector, optional
        Their true labels. A cross-validation does not use it.
    k : int, optional
        How many components to use. The default is all of a model's, or a cross-validation's
        ``best()``.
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
        If ``model`` is neither of its two kinds, or is a model and X or y is missing.
    ValueError
        If the model is a regression, or y has a label that it does not know.

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y = lp.datasets.sparse_counts(100, 50)
    >>> cv = lp.cross_validate(X, y > y.mean(), 3, cv=3, classify=True)
    >>> lp.plot.confusion(cv, k=2).get_xlabel()
    'cross-validated class, k = 2'
    """
    classes = model_of(model).classes
    if classes is None:
        raise ValueError(
            "A confusion matrix needs classes, not a regression. Use plot.predicted; or fit text "
            "labels, or pass classify=True."
        )
    if isinstance(model, CrossValidation):
        counts, kind, k = model.confusion(k), "cross-validated", model._count(k)
    elif X is None or y is None:
        raise TypeError("X and y may be None only with a cross-validation. Pass rows and labels.")
    else:
        check_row_order(X=X, y=y)
        counts = _tally(
            classes, read_labels(y, "y"), np.asarray(model.predict(X, k, covariates=covariates))
        )
        kind, k = "predicted", model._count(k)
    ax, shares = get_axes(ax), counts * reciprocals(counts.sum(axis=1))[:, None]
    image = ax.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="share of the true class")
    _write_counts(ax, counts, shares)
    if len(classes) <= _MOST_NAMED_CLASSES:
        for axis in ax.xaxis, ax.yaxis:
            name_ticks(axis, [plain(label) for label in classes])
    ax.set(xlabel=f"{kind} class, k = {k}", ylabel="true class")
    right, total = counts.trace(), counts.sum()
    ax.set_title(f"accuracy {right / total:.1%} ({_count_text(right)} of {_count_text(total)})")
    return ax


def _tally(classes: Array, truth: Array, predicted: Array) -> Array:
    if truth.ndim == 2 and truth.shape[1] == 1:
        truth = truth[:, 0]
    if truth.ndim != 1:
        raise ValueError(f"Class labels must be a vector, but y's shape is {truth.shape}.")
    check_length(len(truth), len(predicted))
    places = {label: i for i, label in enumerate(plain_names(classes))}
    labels = plain_names(truth.astype(str) if truth.dtype.kind in "SM" else truth)  # as a fit does
    if unknown := [label for label in dict.fromkeys(labels) if label not in places]:
        raise ValueError(
            f"y has labels that the model does not know: {brief(unknown)}. Its classes are "
            f"{brief(list(places))}."
        )
    counts = np.zeros((len(classes), len(classes)), dtype=np.int64)
    sides = labels, plain_names(predicted)
    np.add.at(counts, tuple([places[c] for c in side] for side in sides), 1)
    return counts


def _write_counts(ax: Axes, counts: Array, shares: Array) -> None:
    cells = {(i, j): _count_text(counts[i, j]) for i, j in np.argwhere(counts)}
    if len(counts) * max(map(len, cells.values()), default=0) > _MOST_DIGITS:
        return
    size = None if len(counts) <= _MOST_LARGE_CELLS else SMALL_FONT
    for (i, j), text in cells.items():
        color = "white" if shares[i, j] > 0.5 else "black"
        ax.text(j, i, text, ha="center", va="center", color=color, fontsize=size)


def _count_text(count: float) -> str:
    """Sample weights give fractions, which keep three digits."""
    text = f"{count:.3g}"
    return f"{count:.0f}" if "e+" in text else text
