"""A target or a covariate: numbers or labels, with the place of each cell for messages."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._support.numerics import Array
from .cells import Numbers, as_text, is_missing, is_quantity
from .request import Request

_NO_LABEL = {"", "?", "na", "n/a", "#n/a", "nan", "null", "<na>"}  # "none" and "-" can be classes
_PADDED = re.compile(r"0\d+")  # a code such as 01


@dataclass(frozen=True)
class Column:
    name: str  # empty if the file gives none
    values: Array  # float64 with NaN for a gap, or text with ""
    place: Callable[[int], str]  # of a row's cell
    cells: Sequence[str] | None = None  # as written, in a table

    @property
    def is_labels(self) -> bool:
        return self.values.dtype.kind == "U"

    def gaps(self) -> Array:
        """A mask of the cells that are empty, or that cannot be read."""
        return np.asarray(self.values == "" if self.is_labels else ~np.isfinite(self.values))

    def cell(self, i: int) -> str:
        return str(self.values[i]) if self.cells is None else self.cells[i]

    def as_whole_numbers(self) -> Column:
        """If it holds only such, so that the class 2 is not written as 2.0."""
        if self.is_labels or not (np.abs(self.values) < 2**53).all() or (self.values % 1).any():
            return self
        return replace(self, values=self.values.astype(np.int64))

    def as_labels(self) -> Column:
        if self.is_labels:
            return self
        return replace(self, values=_labels(list(map(as_text, self.values.tolist()))))

    def take(self, rows: Array) -> Column:
        cells = None if self.cells is None else [self.cells[i] for i in rows]
        return Column(self.name, self.values[rows], lambda i: self.place(int(rows[i])), cells)


def _labels(cells: Sequence[str]) -> Array:
    return np.array(["" if cell.casefold() in _NO_LABEL else cell for cell in cells], dtype=str)


def column_of_labels(name: str, cells: Sequence[str], place: Callable[[int], str]) -> Column:
    return Column(name, _labels(cells), place, cells)


def _spelling_matters(distinct: dict[str, float | None]) -> bool:
    """Whether classes would lose something as numbers, as 01, TRUE, and 1.1 beside 1.10 would."""
    fractions = [value for value in distinct.values() if value is not None and value % 1]
    return len(set(fractions)) < len(fractions) or any(
        _PADDED.fullmatch(cell) or cell.isalpha() or value is None
        for cell, value in distinct.items()
        if not is_missing(cell)
    )


def column_of_cells(
    name: str, cells: Sequence[str], place: Callable[[int], str], numbers: Numbers, request: Request
) -> Column:
    """Labels if most cells are words. A stray word among numbers is a fault, not a class."""
    distinct = {cell: numbers.parse(cell) for cell in set(cells)}
    words = {
        cell
        for cell, value in distinct.items()
        if value is None and not is_missing(cell) and not is_quantity(cell)
    }
    is_covariate = name.casefold() in map(str.casefold, request.covariates)
    if request.is_for_a_model:
        is_labels = name.casefold() in map(str.casefold, request.earlier.labels)
    elif request.classify and not is_covariate:
        is_labels = _spelling_matters(distinct)
    elif is_covariate and any(map(_PADDED.fullmatch, distinct)):
        is_labels = True
    else:
        filled = [cell for cell in cells if not is_missing(cell)]
        is_labels = 2 * sum(cell in words for cell in filled) > len(filled)
    if is_labels:
        return column_of_labels(name, cells, place)
    values = np.array([distinct[cell] for cell in cells], dtype=np.float64)
    return Column(name, values, place, cells)


def column_of_array(name: str, values: Array) -> Column:
    """A file that has types says itself which columns are text."""
    if values.dtype.kind in "SUOT":
        values = _labels([text.strip() for text in decoded(values)])
    else:
        values = values.astype(np.float64)
    of = f" of {name!r}" if name else ""
    return Column(name, values, lambda i: f"row {i + 1}{of}")


def decoded(values: Array) -> list[str]:
    return [
        value.decode(errors="replace") if isinstance(value, bytes) else str(value)
        for value in values.tolist()
    ]
