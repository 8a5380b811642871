"""Folds that keep the classes in proportion, and how well their held-out rows are classified."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._inputs.classes import class_codes
from .._inputs.data import Data
from .._model.discriminant import Discriminant, fit_temperature, label_array, log_loss
from .._problem.scaling import Scaling
from .._storage.contract import Names
from .._support.numerics import Array
from .._support.tables import counted
from .._support.types import FoldsLike
from .._support.warnings import warn_caller
from .splits import Fold, consecutive_ranges, make_folds

_MOST_CALIBRATED = 100_000  # held-out rows: more would not change one temperature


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


class Classified(NamedTuple):
    """For k = 0, 1, … components."""

    confusion: Array  # (k + 1, true class, predicted class), weighted
    log_loss: Array  # (k + 1,), after calibration
    temperatures: tuple[float, ...]
    priors: tuple[float, ...] | None
    codes: Array  # (k + 1, n): each row's predicted class, or −1 if it was never held out


class ClassTally:
    def __init__(self, data: Data, priors: tuple[float, ...] | None) -> None:
        self._codes, self._priors = class_codes(data.Y), priors
        self._weights = np.ones(len(self._codes)) if data.weights is None else data.weights
        self._rows: list[Array] = []
        self._values: list[Array] = []  # (k + 1, rows, classes) for each fold

    def add(self, rows: Array, path: Array, y_loadings: Array, scaling: Scaling) -> None:
        """``path`` has a fold's centred predictions of the indicators: (k + 1, rows, m)."""
        rules = (Discriminant.of(y_loadings[:k], scaling, self._priors) for k in range(len(path)))
        self._values.append(np.array([rule(step) for rule, step in zip(rules, path, strict=True)]))
        self._rows.append(rows)

    def result(self) -> Classified:
        rows, (n_steps, _, n_classes) = np.concatenate(self._rows), self._values[0].shape
        truth, weights = self._codes[rows], self._weights[rows]
        sample = np.random.default_rng(0).permutation(np.flatnonzero(weights))[:_MOST_CALIBRATED]
        confusion, losses, temperatures = np.zeros((n_steps, n_classes, n_classes)), [], []
        codes = np.full((n_steps, len(self._codes)), -1, dtype=np.int32)
        for k in range(n_steps):
            values = np.concatenate([fold[k] for fold in self._values])
            np.add.at(confusion[k], (truth, values.argmax(axis=1)), weights)
            temperature = (
                fit_temperature(values[sample], truth[sample], weights[sample]) if k else 1.0
            )
            seen = weights > 0
            losses.append(log_loss(values[seen] / temperature, truth[seen], weights[seen]))
            temperatures.append(temperature)
            pooled = np.zeros((len(self._codes), n_classes))  # over a row's times as a test row
            np.add.at(pooled, rows, values)
            codes[k, rows] = pooled[rows].argmax(axis=1)
        return Classified(confusion, np.array(losses), tuple(temperatures), self._priors, codes)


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
