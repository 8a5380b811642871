"""Which columns of a table are the ID, the targets and the features."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs import brief
from .._numerics import Array
from .cells import is_missing
from .dataset import Dataset, Finder, Request, numbered, one_or_several

_ID_NAME = re.compile(
    r"|unnamed: 0|__index_level_0__|index|row|row.?names?|name|#|barcode"
    r"|(.*[ _.-])?id|(sample|specimen|subject)([ _.-]?(id|name|no\.?|nr\.?|number|code))?",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"(grand )?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)


@dataclass(frozen=True)
class Roles:
    names: list[str]
    named: bool  # whether the names are the file's
    id: int | None
    features: list[int]
    targets: list[int]
    blank: list[int]  # columns without values so far, and with no name that promises any
    notes: list[str]
    id_is_stated: bool

    @property
    def numeric(self) -> list[int]:
        return self.features + self.targets

    def dataset(self, values: Array, ids: list[str] | None) -> Dataset:
        """``values`` has the columns ``numeric``."""
        if len(values) == 0:
            raise ValueError("it has no rows of data.")
        if ids and not self.id_is_stated and _SUMMARY.fullmatch(ids[-1]):
            raise ValueError(
                f"its last row, {ids[-1]!r}, is ambiguous: it could be a sample or sum up the "
                f"others. Remove it, or keep it with --id {self.names[self.id or 0]!r}."
            )
        p = len(self.features)
        return Dataset(
            X=values[:, :p],
            y=one_or_several(values[:, p:]),
            column_names=[self.names[j] for j in self.features] if self.named else None,
            response_names=[self.names[j] for j in self.targets] or None,
            ids=ids,
            id_name=None if self.id is None else self.names[self.id],
            notes=list(self.notes),
        )


def locate_wanted(names: Sequence[Any], wanted: Sequence[Any]) -> list[int]:
    """Where each of a model's columns is."""
    finder = Finder(names)
    places = [finder.find(name) for name in wanted]
    if missing := [name for name, place in zip(wanted, places, strict=True) if place is None]:
        raise ValueError(f"it lacks {len(missing)} of the model's columns: {brief(missing)}.")
    return [place for place in places if place is not None]


def _choose_id(
    names: list[str],
    given: list[str] | None,
    free: list[int],
    cells: list[Any],
    values: Array,
    request: Request,
) -> int | None:
    def is_text(j: int) -> bool:
        return bool(np.isnan(values[:, j]).all()) and not all(map(is_missing, cells[j]))

    def is_distinct(j: int) -> bool:
        return len(set(cells[j])) == len(cells[j])

    def is_label(j: int) -> bool:
        """A column that is only called "row" or "index" may well be a measurement."""
        whole = not (values[:, j] % 1 > 0).any()
        return is_text(j) or (whole and (is_distinct(j) or names[j].casefold().endswith("id")))

    if given is not None:
        for j in free:
            if given[j] == request.likely_id:
                return j
        for j in free:
            if _ID_NAME.fullmatch(given[j]) and (given[j] or j == free[0]) and is_label(j):
                return j
    for j in free:
        if is_text(j) and is_distinct(j):
            return j
    first = values[:, free[0]] if free and len(values) >= 5 else np.array([np.nan])
    spare = request.wanted is not None or (request.targets_only and request.target)
    if first[0] in (0, 1) and (np.diff(first) == 1).all() and len(names) > 1 and not spare:
        name = names[free[0]]
        raise ValueError(
            f"{name!r} is ambiguous: it counts the rows, so it could be an ID or a variable. "
            f"Say which with {request.flag('id')} {name!r} or {request.flag('no-id')}."
        )
    return None


def assign_roles(
    given: list[str] | None, cells: list[Any], values: Array, request: Request, notes: list[str]
) -> Roles:
    """From the first rows: ``cells`` by column as text, and ``values`` by row, NaN for text."""
    names = numbered(len(cells))
    if given is not None:
        names = [name or number for name, number in zip(given, names, strict=True)]
    finder = Finder(names)
    blank = [
        j
        for j, column in enumerate(cells)
        if not any(column) and (given is None or _ID_NAME.fullmatch(given[j]))
    ]
    targets = list(dict.fromkeys(finder.require(name, "the target") for name in request.target))
    ignored = {finder.require(name, "ignored") for name in request.ignore}
    if given is not None or len(cells) - len(blank) != request.width:
        unwanted = {finder.find(name) for name in request.unwanted} - {None}
        if given is not None or request.width is not None:
            notes = notes + [f"left out the target {names[j]!r}" for j in unwanted if j is not None]
            ignored |= {j for j in unwanted if j is not None}
    features = None
    if request.wanted is not None and given is not None:
        features = locate_wanted(names, request.wanted)
    taken = {*blank, *targets, *ignored, *(features or ())}
    free = [j for j in range(len(names)) if j not in taken]

    identifier = None
    if isinstance(request.id, str):
        identifier = finder.require(request.id, "the ID")
    elif request.id is None:
        identifier = _choose_id(names, given, free, cells, values, request)
    rest = [j for j in free if j != identifier]
    if request.targets_only:
        features, targets = [], targets or rest
    elif features is None:
        features = rest
        if repeated := [
            name for name, count in Counter(names[j] for j in rest).items() if count > 1
        ]:
            raise ValueError(
                f"several columns are called {brief(repeated)}. Give them different names."
            )
    if not (targets if request.targets_only else features or targets):
        raise ValueError("it has no columns of numbers.")
    return Roles(
        names,
        given is not None,
        identifier,
        features,
        targets,
        blank,
        notes,
        request.id is not None,
    )
