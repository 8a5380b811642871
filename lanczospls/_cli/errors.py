"""How far predictions are from the measured values that came with the new rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._files.cells import as_text
from .._files.column import Column
from .._files.selection.names import Finder
from .._inputs.matching import brief
from .._support.numerics import Array
from .._support.tables import counted


def _of_numbers(name: str, measured: Array, predicted: Array) -> str:
    errors = predicted - measured
    mean_square = np.mean(errors**2)
    figures = f"RMSE {np.sqrt(mean_square):#.5g}, bias {errors.mean():#.3g}"
    if np.ptp(measured) > 0:
        figures += f", R2 {1 - mean_square / measured.var():.4f}"
    return f"Error of {name!r} over {counted(len(errors), 'row')}: {figures}"


def _of_classes(name: str, measured: Array, predicted: Array, classes: Array) -> str:
    truth, given, known = (
        np.array([as_text(label) for label in side.tolist()])
        for side in (measured, predicted, classes)
    )
    line = f"Accuracy of {name!r} over {counted(len(truth), 'row')}: {np.mean(truth == given):.4f}"
    if unknown := np.setdiff1d(truth, known).tolist():
        line += f" (the model has no class {brief(unknown)}, so those rows count as wrong)"
    return line


def describe_errors(
    measured: list[Column], names: list[str], predicted: Array, classes: Array | None
) -> Iterator[str]:
    """``predicted`` has a column for each name. Rows without a measured value are passed over."""
    places = [Finder(names).find(column.name) for column in measured]
    if None in places and len(measured) == len(names):
        places = list(range(len(names)))
    for column, j in zip(measured, places, strict=True):
        known = ~column.gaps()
        if j is None or not known.any() or (column.is_labels and classes is None):
            continue
        if classes is None:
            yield _of_numbers(names[j], column.values[known], predicted[known, j])
        else:
            yield _of_classes(names[j], column.values[known], predicted[known, j], classes)
