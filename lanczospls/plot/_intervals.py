"""Reading the intervals that a picture of coefficients is given."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol, TypeAlias, runtime_checkable

import numpy as np

from .._model.model import PLSModel
from .._support.checks import check_confidence
from .._support.numerics import Array

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@runtime_checkable
class HasInterval(Protocol):
    """Gives (lower, upper), each shaped like ``model.coef()``."""

    def interval(self, confidence: float, /) -> tuple[ArrayLike, ArrayLike]: ...


IntervalsLike: TypeAlias = "tuple[ArrayLike, ArrayLike] | HasInterval"


def components_for(intervals: IntervalsLike | None, model: PLSModel, k: int | None) -> int | None:
    """A bootstrap holds for its own k only, and another k's intervals would have the same shape."""
    own = getattr(intervals, "k", None)
    if own is None:
        return k
    own = min(own, getattr(intervals, "model", model).n_components)  # it may have stopped early
    drawn = min(own, model.n_components) if k is None else model._count(k)
    if drawn != own:
        raise ValueError(
            f"The intervals are for k = {own}, but the coefficients are for k = {drawn}. Draw the "
            "bootstrap's own model and omit k, or run it again with this k."
        )
    return own


def read_intervals(intervals: IntervalsLike, confidence: float, shape: tuple[int, ...]) -> Array:
    """(2, m, p): the lower and upper ends, for coefficients of this shape."""
    if isinstance(intervals, HasInterval):
        check_confidence(confidence)
        intervals = intervals.interval(confidence)
    try:
        lower, upper = (np.asarray(end, dtype=np.float64) for end in intervals)
    except (TypeError, ValueError):
        raise TypeError(
            "intervals must be a pair (lower, upper) of arrays, or have a method "
            "interval(confidence) that returns one."
        ) from None
    if lower.shape != shape or upper.shape != shape:
        raise ValueError(
            f"The ends of the intervals must have the shape of model.coef(), {shape}, but have "
            f"{lower.shape} and {upper.shape}."
        )
    if (lower > upper).any():
        raise ValueError("Some intervals end below their start. Pass them as (lower, upper).")
    return np.array([end.reshape(shape[0], -1).T for end in (lower, upper)])
