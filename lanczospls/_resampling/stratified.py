"""Folds that keep the classes in proportion."""

from __future__ import annotations

import numbers
from collections.abc import Mapping

import numpy as np

from .._inputs.classes import class_codes
from .._inputs.data import Data
from .._inputs.matching import brief
from .._model.discriminant import label_array
from .._support.numerics import Array
from .._support.tables import counted
from .._support.types import FoldsLike
from .._support.warnings import warn_caller
from .splits import (
    Fold,
    check_fold_weights,
    consecutive_ranges,
    folds_from_numbers,
    in_order_of_appearance,
    make_folds,
)

_MOST_PLACED = 2000  # groups that are placed one at a time, in a loop of Python
_MOST_NAMED = 3  # classes that get a warning of their own


def stratified(n_folds: int, codes: Array) -> list[Fold]:
    """Each class is cut into consecutive runs, as by scikit-learn's ``StratifiedKFold``."""
    consecutive_ranges(n_folds, len(codes), "rows")  # checks the number
    firsts = np.unique(codes, return_index=True)[1]
    order = firsts[codes].argsort(kind="stable")  # by class, as the classes first appear
    # Dealing the sorted rows round says how many of each class a fold gets.
    dealt = np.arange(len(codes)) % n_folds
    fold_of_row = np.empty(len(codes), dtype=np.intp)
    fold_of_row[order] = dealt[np.lexsort((dealt, firsts[codes][order]))]
    return folds_from_numbers(fold_of_row)


def stratified_groups(n_folds: int, codes: Array, groups: Array) -> list[Fold]:
    """Whole groups, so that each fold has nearly the same share of every class.

    The groups that hold the most of a class go first, each to the fold where it adds least to the
    sum of the squared shares. If there are very many, the slight ones are just dealt round.
    """
    members, sizes = in_order_of_appearance(groups), np.bincount(codes)
    n_groups, n_classes = int(members.max()) + 1, len(sizes)
    consecutive_ranges(n_folds, n_groups, "groups")  # checks the number
    # A cell is the rows of one class in one group.
    cells, counts = np.unique(members * n_classes + codes, return_counts=True)
    owners, classes = np.divmod(cells, n_classes)
    shares, starts = counts / sizes[classes], np.searchsorted(owners, np.arange(n_groups + 1))
    order = np.argsort(-np.bincount(owners, shares**2), kind="stable")
    placed, dealt = order[:_MOST_PLACED], order[_MOST_PLACED:]
    main_class = classes[np.lexsort((-shares, owners))[starts[:-1]]]
    dealt = dealt[main_class[dealt].argsort(kind="stable")]
    fold_of_group = np.full(n_groups, n_folds)  # a spare fold holds those that are still to place
    fold_of_group[dealt] = np.arange(len(dealt)) % n_folds
    held = np.zeros((n_classes, n_folds + 1))
    np.add.at(held, (classes, fold_of_group[owners]), counts)
    held, n_rows = held[:, :-1], held[:, :-1].sum(axis=0)
    for group in placed.tolist():
        own = slice(starts[group], starts[group + 1])
        # Not by BLAS, whose rounding would break ties differently from one machine to the next.
        costs = (held[classes[own]] * (shares[own] / sizes[classes[own]])[:, None]).sum(axis=0)
        fold = fold_of_group[group] = np.where(costs == costs.min(), n_rows, np.inf).argmin()
        held[classes[own], fold] += counts[own]
        n_rows[fold] += counts[own].sum()
    return folds_from_numbers(fold_of_group[members])


def _absences(folds: list[Fold], codes: Array, n_classes: int, weights: Array | None) -> Array:
    """(folds, classes): whether none of a fold's training rows that have weight is of the class."""
    counts = np.ones(len(codes)) if weights is None else weights > 0

    def sizes(rows: Array | slice) -> Array:
        return np.bincount(codes[rows], counts[rows], n_classes)

    total = sizes(slice(None))
    trained = [total - sizes(test) if train is None else sizes(train) for test, train in folds]
    return np.asarray((np.array(trained) == 0) & (total > 0))


def _why_absent(rows: Array, groups: Array | None) -> tuple[str, str]:
    """The cause and the remedy, for the class that has these rows."""
    if len(rows) == 1:
        return "has only 1 row", "Add rows of it, or merge it with another class."
    if groups is not None and not in_order_of_appearance(groups[rows]).any():
        return (
            f"is in only one group, {groups[rows[:1]].tolist()[0]!r}",
            "Nothing can tell the class from that group: add groups that have it.",
        )
    return f"has {len(rows)} rows", "Split otherwise, as a number of folds does."


def _warn_of_absences(absent: Array, data: Data, groups: Array | None) -> None:
    codes, classes = class_codes(data.Y), data.labels.classes or ()
    has_weight = True if data.weights is None else data.weights > 0
    lost = np.flatnonzero(absent.any(axis=0)).tolist()
    for code in lost[:_MOST_NAMED]:
        cause, remedy = _why_absent(np.flatnonzero((codes == code) & has_weight), groups)
        warn_caller(
            f"The class {classes[code]!r} {cause}, and fold {absent[:, code].argmax()} is fitted "
            f"without it, so its held-out rows there count as missed. {remedy}"
        )
    if others := [classes[code] for code in lost[_MOST_NAMED:]]:
        warn_caller(f"Some fold is also fitted without {brief(others)}, with the same result.")


def _warn_of_few(n_folds: int, data: Data, groups: Array | None, is_named: Array) -> None:
    codes, classes = class_codes(data.Y), data.labels.classes or ()
    if groups is not None:
        codes = np.unique(in_order_of_appearance(groups) * len(classes) + codes) % len(classes)
    sizes = np.where(is_named, n_folds, np.bincount(codes))
    if sizes.min() < n_folds:
        few = counted(int(sizes.min()), "row" if groups is None else "group")
        warn_caller(
            f"The class {classes[int(sizes.argmin())]!r} has only {few}, too few for "
            f"each of the {n_folds} folds to test it. Its error is uncertain; use fewer folds."
        )


def class_folds(
    cv: FoldsLike,
    X: object,
    data: Data,
    groups: Array | None,
    metadata: Mapping[str, object] | None,
) -> list[Fold]:
    codes, classes = class_codes(data.Y), data.labels.classes or ()
    if isinstance(cv, numbers.Integral):
        count = int(cv)
        folds = (
            stratified(count, codes) if groups is None else stratified_groups(count, codes, groups)
        )
        check_fold_weights(folds, data.weights)
    else:
        folds = make_folds(cv, X, label_array(classes)[codes], groups, data.weights, metadata)
    absent = _absences(folds, codes, len(classes), data.weights)
    n_present = np.count_nonzero(np.bincount(codes, data.weights))
    if n_present > 1 and (n_present - absent.sum(axis=1) < 2).all():
        raise ValueError(
            "Every fold's training rows are of one class only, so no fold can learn to tell the "
            "classes apart. Each class needs rows, or groups, in at least two folds."
        )
    _warn_of_absences(absent, data, groups)
    if isinstance(cv, numbers.Integral):
        _warn_of_few(len(folds), data, groups, absent.any(axis=0))
    return folds
