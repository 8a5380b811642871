"""Each row's distance within the model against its distance from it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._inputs.matching import check_row_order
from .._inputs.values import plain_array
from .._model.diagnostics import q_limit
from .._model.model import PLSModel
from .._storage.containers.arrays import comes_from
from .._storage.containers.labels import row_labels
from .._support.axes import get_axes
from .._support.numerics import Array
from .._support.types import MatrixLike, ValuesLike
from ._legend import add_legend
from ._points import draw_points, in_memory
from ._text import name_points, names_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes
_MOST_NAMED_ROWS = 5  # IDs are long, and more hide the points


def outliers(
    model: PLSModel,
    X: MatrixLike,
    k: int | None = None,
    new_X: MatrixLike | None = None,
    confidence: float = 0.95,
    ax: Axes | None = None,
    *,
    ids: ValuesLike | None = None,
) -> Axes:
    """T² against Q for the training rows X, or for ``new_X``, with the control limits.

    The rows farthest beyond the limits are named: by ``ids``, which has one for each row drawn;
    else by their own labels; else by their numbers.
    """
    t2_limit = model.t2_limit(k, confidence, new_rows=new_X is not None)
    if new_X is None:
        check_row_order(X=X, ids=ids)
        rows = X
        t2, q = in_memory(model.hotelling_t2(X, k), model.q_residuals(X, k))
        training_q = q
    else:
        check_row_order(new_X=new_X, ids=ids)
        rows = new_X
        t2, q, training_q = in_memory(
            model.hotelling_t2(new_X, k), model.q_residuals(new_X, k), model.q_residuals(X, k)
        )
    limit, names = q_limit(training_q, confidence), _row_names(rows, ids)
    if names is not None and names.shape != q.shape:
        raise ValueError(f"ids must have one value for each of the {len(q)} rows that are drawn.")
    ax = get_axes(ax)
    draw_points(ax, t2, q)
    ax.axvline(t2_limit, color="C3", linestyle="--", label=f"{100 * confidence:g}% limits")
    ax.axhline(limit, color="C3", linestyle="--")
    excess = np.maximum(t2 / t2_limit, q / (limit or np.inf))
    worst = np.argsort(-excess)[: min(_MOST_NAMED_ROWS, np.count_nonzero(excess > 1))]
    ax.scatter(t2[worst], q[worst], 20, color="C3", linewidths=0)
    name_points(ax, t2[worst], q[worst], names_at(names, worst))
    ax.set(xlabel=f"Hotelling's T², k = {model._count(k)}", ylabel="Q residual")
    add_legend(ax)
    return ax


def _row_names(rows: object, ids: object) -> Array | None:
    if ids is None and comes_from(rows, "lanczospls"):  # `row_labels` would need pandas for these
        ids = getattr(rows, "ids", None)
    if ids is None and (found := row_labels(rows)) is not None and found.labels is not None:
        ids = found.labels.astype(str) if found.labels.dtype.kind == "M" else found.labels
    return None if ids is None else plain_array(ids, "ids")
