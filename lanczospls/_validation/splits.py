"""From the many forms of ``cv=`` to checked folds."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._numerics import Array


class Fold(NamedTuple):
    test: Array
    train: Array | None = None  # None: all the other rows, which leave-one-out could not afford

    def weights(self, n: int, sample_weight: Array | None) -> Array:
        """A row's weight in this fold's fit. A row listed twice counts twice."""
        if self.train is None:
            counts = np.ones(n)
            counts[self.test] = 0.0
        else:
            counts = np.bincount(self.train, minlength=n).astype(np.float64)
        return counts if sample_weight is None else counts * sample_weight


def _indices(values: Any, n: int, number: int, part: str) -> Array:
    indices = np.asarray(values)
    if indices.dtype == bool and indices.shape == (n,):
        indices = np.flatnonzero(indices)
    if indices.size == 0:
        raise ValueError(f"Fold {number} has no {part} rows. Every fold needs at least one.")
    if indices.ndim != 1 or indices.dtype.kind not in "iu":
        raise TypeError(
            f"Fold {number}'s {part} rows must be a vector of integers, or a mask of {n} bools, "
            f"not {indices.dtype} with shape {indices.shape}."
        )
    if indices.min() < 0 or indices.max() >= n:
        outside = indices.min() if indices.min() < 0 else indices.max()
        raise ValueError(
            f"Fold {number} has the {part} index {outside}, which is out of range: X's rows are "
            f"0 to {n - 1}."
        )
    return indices.astype(np.intp)


def _listed_fold(pair: Any, n: int, number: int) -> Fold:
    try:
        train, test = pair
    except (TypeError, ValueError):
        raise TypeError(f"Fold {number} is not a pair (training rows, test rows).") from None
    train, test = _indices(train, n, number, "training"), _indices(test, n, number, "test")
    once_each = (
        len(train) + len(test) == n and np.bincount(np.concatenate([train, test])).max() == 1
    )
    return Fold(test, None if once_each else train)


def _consecutive(n_folds: int | None, n: int, groups: Array | None) -> list[Fold]:
    """Runs of rows, or of groups in the order that they appear. None: one at a time."""
    unit, members = "rows", np.arange(n)
    if groups is not None:
        _, firsts, labels = np.unique(groups, return_index=True, return_inverse=True)
        unit, members = "groups", firsts.argsort().argsort()[labels]
    count = int(members.max()) + 1
    if n_folds is None:
        n_folds = max(count, 2)
    if n_folds < 2:
        raise ValueError(
            f"cv must be at least 2, not {n_folds}: fold 0 would have no training rows."
        )
    if n_folds > count:
        raise ValueError(
            f"cv={n_folds} asks for more folds than there are {unit} ({count}), so fold {count} "
            "would be empty. Use fewer folds."
        )
    sizes = count // n_folds + (np.arange(n_folds) < count % n_folds)
    fold_of_row = np.repeat(np.arange(n_folds), sizes)[members]
    order = fold_of_row.argsort(kind="stable")
    return [Fold(rows) for rows in np.split(order, np.bincount(fold_of_row).cumsum()[:-1])]


def make_folds(cv: Any, X: Any, y: Array, groups: Any, sample_weight: Array | None) -> list[Fold]:
    """Folds are numbered from 0."""
    n = len(y)
    if groups is not None:
        groups = np.asarray(groups)
        if groups.shape != (n,):
            raise ValueError(
                f"groups must have one label for each of the {n} rows, not shape {groups.shape}."
            )
        if groups.dtype.kind in "Of" and {"None", "nan", "<NA>"} & set(map(str, groups.tolist())):
            raise ValueError("groups has missing labels. Give every row a group.")
    if isinstance(cv, str) and cv == "loo":
        folds = _consecutive(None, n, groups)
    elif isinstance(cv, numbers.Integral):
        folds = _consecutive(int(cv), n, groups)
    elif isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise ValueError(
            f'cv must be a number of folds, "loo", a scikit-learn splitter, or pairs of '
            f"(training rows, test rows), not {cv!r}."
        )
    else:
        if hasattr(cv, "split"):  # splitters would convert a sparse X, and need only its length
            cv = cv.split(X if isinstance(X, np.ndarray) else np.zeros((n, 1)), y, groups)
        folds = [_listed_fold(pair, n, number) for number, pair in enumerate(cv)]
    if not folds:
        raise ValueError("cv gave no folds. A generator can be used only once: pass a list.")
    if sample_weight is not None:
        for number, fold in enumerate(folds):
            if not fold.weights(n, sample_weight).any():
                raise ValueError(
                    f"Fold {number}'s training rows all have weight zero. Split otherwise."
                )
        if not any(sample_weight[fold.test].any() for fold in folds):
            raise ValueError("Every fold's test rows all have weight zero. Split otherwise.")
    return folds
