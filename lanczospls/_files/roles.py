"""Which columns of a table are the ID, the targets and the features."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._inputs.matching import brief
from .._support.numerics import Array
from .._support.types import DaskArray
from .cells import is_missing
from .dataset import Dataset, Finder, Request, numbered, one_or_several

_INDEX_NAME = re.compile(r"|Unnamed: 0|__index_level_0__")  # as pandas writes its index
_SAMPLE_NAME = re.compile(
    r"(.*[ _.-])?id|.*(?-i:[a-z](ID|Id))"
    r"|(sample|specimen|subject|patient)([ _.-]?(id|name|no\.?|nr\.?|num|number|code|#))?",
    re.IGNORECASE,
)
_LABEL_NAME = re.compile(r"index|row|row.?names?|name|#|barcode|(.*[ _.-])?n[or]\.?", re.IGNORECASE)
_SUMMARY = re.compile(
    r"((grand )?totals?|sum|mean|average|median|sd|std(ev)?|min|max):?|", re.IGNORECASE
)
_FEWEST_STEPS = 4  # a shorter count may be chance
_LEADING_COLUMNS = 3  # where labels stand


def names_an_id(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in (_INDEX_NAME, _SAMPLE_NAME, _LABEL_NAME))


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

    def split(self, values: Array, ids: list[str] | None) -> Dataset:
        """``values`` has the columns ``numeric``."""
        if len(values) == 0:
            raise ValueError("it has no rows of data.")
        p = len(self.features)
        return self.dataset(values[:, :p], values[:, p:], ids)

    def dataset(self, X: Array | DaskArray, Y: Array, ids: list[str] | None) -> Dataset:
        if ids and not self.id_is_stated and _SUMMARY.fullmatch(ids[-1]):
            raise ValueError(
                f"its last row, with the ID {ids[-1]!r}, is ambiguous: it could be a sample or sum "
                f"up the others. Remove it, or keep it with --id {self.names[self.id or 0]!r}."
            )
        return Dataset(
            X=X,
            y=one_or_several(Y),
            column_names=[self.names[j] for j in self.features] if self.named else None,
            response_names=[self.names[j] for j in self.targets] or None,
            ids=ids,
            id_name=None if self.id is None else self.names[self.id],
            notes=list(self.notes),
        )


def locate_wanted(names: Sequence[Hashable], wanted: Sequence[Hashable]) -> list[int]:
    """Where each of a model's columns is."""
    finder = Finder(names)
    places = [finder.find(name) for name in wanted]
    if missing := [name for name, place in zip(wanted, places, strict=True) if place is None]:
        raise ValueError(f"it lacks {len(missing)} of the model's columns: {brief(missing)}.")
    return [place for place in places if place is not None]


class _Sample(NamedTuple):
    """The first rows: ``cells`` by column as text, and ``values`` by row, NaN for text."""

    cells: Sequence[Sequence[str]]
    values: Array

    def is_text(self, j: int) -> bool:
        return bool(np.isnan(self.values[:, j]).all()) and not all(map(is_missing, self.cells[j]))

    def is_distinct(self, j: int) -> bool:
        return len(set(self.cells[j])) == len(self.cells[j])

    def counts_rows(self, j: int) -> bool:
        steps = np.diff(self.values[:, j])
        whole = self.values[0, j] % 1 == 0
        return (
            whole
            and len(steps) >= _FEWEST_STEPS
            and abs(steps[0]) == 1
            and bool((steps == steps[0]).all())
        )

    def is_label(self, j: int, name: str) -> bool:
        """A column that is only called "row" or "index" may well be a measurement."""
        if not names_an_id(name) or (self.values[:, j] % 1 > 0).any():
            return False
        return self.is_text(j) or self.is_distinct(j) or bool(_SAMPLE_NAME.fullmatch(name))


def _choose_id(
    given: list[str] | None, free: list[int], sample: _Sample, request: Request
) -> int | None:
    labels = []
    if given is not None:
        labels = [j for j in free if given[j] and given[j] == request.likely_id]
        labels += [j for j in free if (given[j] or j == free[0]) and sample.is_label(j, given[j])]
    labels += [j for j in free if sample.is_text(j) and sample.is_distinct(j)]
    # A numeric index says only where a row stood, so any other label is better.
    labels.sort(key=lambda j: _is_index(j, given, sample))
    return labels[0] if labels else None


def _is_index(j: int, given: list[str] | None, sample: _Sample) -> bool:
    if given is None or not _INDEX_NAME.fullmatch(given[j]) or (j > 0 and not given[j]):
        return False
    return sample.is_label(j, given[j]) and not sample.is_text(j)


def _check_no_label_among(
    variables: list[int], names: list[str], sample: _Sample, request: Request
) -> None:
    for j in variables[:_LEADING_COLUMNS]:
        counts = j == variables[0] and len(names) > 1 and sample.counts_rows(j)
        if counts or (sample.is_label(j, names[j]) and not sample.is_text(j)):
            raise ValueError(
                f"{names[j]!r} is ambiguous: it could label the rows or be a variable. Say which "
                f"with {request.flag('id')} or {request.flag('ignore')} {names[j]!r}; to keep it, "
                f"name another column with {request.flag('id')}, or use {request.flag('no-id')}."
            )


def assign_roles(
    given: list[str] | None,
    cells: Sequence[Sequence[str]],
    values: Array,
    request: Request,
    notes: list[str],
) -> Roles:
    """From the first rows: ``cells`` by column as text, and ``values`` by row, NaN for text."""
    names = numbered(len(cells))
    if given is not None:
        names = [name or number for name, number in zip(given, names, strict=True)]
    finder, sample = Finder(names), _Sample(cells, values)
    blank = [
        j
        for j, column in enumerate(cells)
        if not any(column) and (given is None or names_an_id(given[j]))
    ]
    targets = list(dict.fromkeys(finder.require(name, "the target") for name in request.target))
    ignored = {finder.require(name, "ignored") for name in request.ignore}
    numeric = [j for j in range(len(cells)) if j not in ignored and np.isfinite(values[:, j]).any()]
    if given is not None or len(numeric) != request.width:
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
        identifier = _choose_id(given, free, sample, request)
    rest = [j for j in free if j != identifier]
    rest_is_used = not targets if request.targets_only else features is None
    if rest_is_used and request.id is not False:
        indices = [j for j in rest if _is_index(j, given, sample)]
        notes = notes + [f"left out the index, {names[j]!r}" for j in indices]
        rest = [j for j in rest if j not in indices]
    if rest_is_used and request.id is None:
        _check_no_label_among(rest, names, sample, request)
    if request.targets_only:
        features, targets = [], targets or rest
    elif features is None:
        features = rest
        counts = Counter(names[j] for j in rest)
        if repeated := [name for name, count in counts.items() if count > 1]:
            raise ValueError(
                f"several columns are called {brief(repeated)}. Give them different names."
            )
    if not (targets if request.targets_only else features or targets):
        raise ValueError("it has no columns of numbers.")
    named, id_is_stated = given is not None, request.id is not None
    return Roles(names, named, identifier, features, targets, blank, notes, id_is_stated)
