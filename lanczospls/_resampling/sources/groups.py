"""Sorting the rows into groups that every fold treats alike. For k folds there are k."""

from __future__ import annotations

import numpy as np

from ..._fit.plan import Groups
from ..._support import tuning
from ..._support.numerics import Array
from ..splits import Fold


def _roles(fold: Fold, n: int) -> Array:
    """For each row, twice the times that it is trained on, and 1 more if it is tested."""
    if fold.train is None:
        roles = np.full(n, 2)
        roles[fold.test] = 1
    else:
        roles = 2 * np.bincount(fold.train, minlength=n)
        roles[fold.test] += 1
    return roles


def find_groups(folds: list[Fold], n: int) -> Groups | None:
    """None if there are too many."""
    labels, table = np.zeros(n, np.intp), np.empty((0, 1), np.intp)
    for fold in folds:
        roles = _roles(fold, n)
        base = int(roles.max()) + 1
        roles += labels * base
        is_present = np.bincount(roles) > 0
        present = np.flatnonzero(is_present)
        if len(present) > tuning.MOST_GROUPS:
            return None
        labels = (is_present.cumsum() - 1).take(roles)
        table = np.vstack([table[:, present // base], present % base])
    table = np.vstack([table, np.full(table.shape[1], 3)])
    return Groups(labels.astype(np.uint16), table // 2, table % 2 == 1)
