"""Folds that keep the classes in proportion."""

from __future__ import annotations

import numbers
from collections.abc import Mapping

import numpy as np

from .._inputs.classes import class_codes
from .._inputs.data import Data
from .._model.discriminant import label_array
from .._storage.contract import Names
from .._support.numerics import Array
from .._support.tables import counted
from .._support.types import FoldsLike
from .._support.warnings import warn_caller
from .splits import Fold, consecutive_ranges, make_folds


def stratified(n_folds: int, codes: Array) -> list[Fold]:
    """Each class is cut into consecutive runs, as by scikit-learn's ``StratifiedKFold``."""
    consecutive_ranges(n_folds, len(codes), "rows")  # checks the number
    firsts = np.unique(codes, return_index=True)[1]
    order = firsts[codes].argsort(kind="stable")  # by class, as the classes first appear
    # Dealing the sorted rows round says how many of each class a fold gets.
    dealt = np.arange(len(codes)) % n_folds
    fold_of_row = np.empty(len(codes), dtype=np.intp)
    fold_of_row[order] = dealt[np.lexsort((dealt, firsts[codes][order]))]
    return [Fold(np.flatnonzero(fold_of_row == number)) for number in range(n_folds)]


def check_classes_in_folds(
    folds: list[Fold], codes: Array, classes: Names, weights: Array | None
) -> None:
    def sizes(row_weights: Array | None) -> Array:
        return np.bincount(codes, None if row_weights is None else row_weights > 0, len(classes))

    total = sizes(weights)
    for number, fold in enumerate(folds):
        if (lost := (sizes(fold.weights(len(codes), weights)) == 0) & (total > 0)).any():
            rare = int(lost.argmax())
            raise ValueError(
                f"The class {classes[rare]!r} is too rare for these folds: it has "
                f"{counted(int(total[rare]), 'row')}, and none is among fold {number}'s training "
                "rows. Drop the class, merge it with another, or split otherwise."
            )


def class_folds(
    cv: FoldsLike, X: object, data: Data, groups: object, metadata: Mapping[str, object] | None
) -> list[Fold]:
    codes, classes = class_codes(data.Y), data.labels.classes or ()
    if isinstance(cv, numbers.Integral) and groups is None:
        folds = stratified(int(cv), codes)
    else:
        folds = make_folds(cv, X, label_array(classes)[codes], groups, data.weights, metadata)
    check_classes_in_folds(folds, codes, classes, data.weights)
    sizes = np.bincount(codes)
    if isinstance(cv, numbers.Integral) and sizes.min() < len(folds):
        warn_caller(
            f"The class {classes[int(sizes.argmin())]!r} has only {sizes.min()} rows, too few for "
            f"each of the {len(folds)} folds to test it. Its error is uncertain; use fewer folds."
        )
    return folds
