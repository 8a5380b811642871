"""The figures by which a number of components is chosen for classes, with standard errors."""

from __future__ import annotations

import numpy as np

from .._support.numerics import Array
from .classes import Classified


def _weights(classified: Classified, n_rows: int) -> tuple[Array, Array]:
    """For each class, the sum of its rows' weights and that of their squares."""
    sizes, squares = classified.confusion[0].sum(axis=1), classified.weight_squares
    return sizes, sizes * (sizes.sum() / n_rows) if squares is None else squares


def accuracy(classified: Classified, n_rows: int) -> tuple[Array, Array]:
    sizes, squares = _weights(classified, n_rows)
    right = np.trace(classified.confusion, axis1=1, axis2=2) / classified.confusion[0].sum()
    return right, np.sqrt(np.maximum(right * (1 - right), 0) * squares.sum()) / sizes.sum()


def balanced_accuracy(classified: Classified, n_rows: int) -> tuple[Array, Array]:
    """Over the classes that have held-out rows."""
    sizes, squares = _weights(classified, n_rows)
    tested = sizes > 0
    recalls = np.diagonal(classified.confusion, axis1=1, axis2=2)[:, tested] / sizes[tested]
    variances = np.maximum(recalls * (1 - recalls), 0) * squares[tested] / sizes[tested] ** 2
    return recalls.mean(axis=1), np.sqrt(variances.sum(axis=1)) / tested.sum()
