"""Which column of a table labels its rows."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._support.numerics import Array
from ..cells import is_quantity, stands_for_number
from ..request import Request
from ..selection.names import as_wavelength, loosely

_INDEX_NAME = re.compile(r"|Unnamed: 0|__index_level_\d+__")  # as pandas writes its index
_SAMPLE_NAME = re.compile(
    r"(.*[ _.-])?id|.*(?-i:[a-z](ID|Id))"
    r"|(sample|specimen|subject|patient|lab)([ _.-]?(id|name|no\.?|nr\.?|num|number|code|#))"
    r"|sample|specimen|subject|patient",
    re.IGNORECASE,
)
_LABEL_NAME = re.compile(
    r"index|row|row.?names?|name|#|barcode|num|(.*[ _.-])?n[or]\.?", re.IGNORECASE
)
_NUMBER = re.compile(r"\d+([.,]\d+)?([eE][-+]\d+)?")
_FEWEST_STEPS = 4  # a shorter count, or fewer different codes, may be chance
_LEADING_COLUMNS = 3  # where labels stand
_FEWEST_WAVELENGTHS = 5  # fewer numbers among the names do not make a spectrum


def names_an_id(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in (_INDEX_NAME, _SAMPLE_NAME, _LABEL_NAME))


def strangers(names: Sequence[str], places: list[int]) -> list[int]:
    """The columns that are named by words, where most are named by wavelengths."""
    words = [j for j in places if not isinstance(as_wavelength(names[j]), float)]
    is_spectrum = len(places) - len(words) >= max(_FEWEST_WAVELENGTHS, len(words))
    return words if is_spectrum else []


def beside_a_spectrum(names: Sequence[str], places: list[int]) -> list[int]:
    """Like `strangers`, where the wavelengths may stand among any words, as in NIR.900 nm."""
    series = defaultdict[tuple[str, str], dict[int, float]](dict)
    for j in places:
        for number in _NUMBER.finditer(names[j]):
            words = names[j][: number.start()], names[j][number.end() :]
            series[words][j] = float(number[0].replace(",", "."))
    spectral = {j for j in places if isinstance(as_wavelength(names[j]), float)}
    for members in series.values():
        if len(members) >= _FEWEST_WAVELENGTHS:
            numbers = np.array(list(members.values()))
            steps = np.diff(numbers)
            only_counts = numbers.min() <= 1 and not (numbers % 1).any()  # as item1, item2 do
            if ((steps > 0).all() or (steps < 0).all()) and not only_counts:
                spectral.update(members)
    words_only = [j for j in places if j not in spectral]
    return words_only if len(spectral) >= max(_FEWEST_WAVELENGTHS, len(words_only)) else []


class Sample(NamedTuple):
    """A table's first rows."""

    names: list[str] | None
    cells: Sequence[Sequence[str]]  # by column
    values: Array  # by row, NaN for text
    index_columns: Sequence[int] = ()  # those that the file itself calls its index
    keys: Sequence[int] = ()  # those by which it is split into folders

    def is_text(self, j: int) -> bool:
        """Words, as against numbers that cannot be read, such as 12%."""
        if not np.isnan(self.values[:, j]).all():
            return False
        filled = [cell for cell in self.cells[j] if not stands_for_number(cell)]
        return 2 * sum(map(is_quantity, filled)) < len(filled)

    def is_distinct(self, j: int) -> bool:
        return len(set(self.cells[j])) == len(self.cells[j])

    def has_fractions(self, j: int) -> bool:
        return bool((self.values[:, j] % 1 > 0).any())

    def holds_codes(self, j: int) -> bool:
        """Whole numbers that are all different."""
        enough = np.isfinite(self.values[:, j]).sum() > _FEWEST_STEPS
        return bool(enough) and not self.has_fractions(j) and self.is_distinct(j)

    def counts_rows(self, j: int) -> bool:
        steps = np.diff(self.values[:, j])
        return self.holds_codes(j) and abs(steps[0]) == 1 and bool((steps == steps[0]).all())

    def is_label(self, j: int, name: str) -> bool:
        """A column that is only called "row" or "index" may well be a measurement."""
        if not names_an_id(name):
            return False
        if self.has_fractions(j):
            return False
        return self.is_text(j) or self.is_distinct(j) or bool(_SAMPLE_NAME.fullmatch(name))

    def is_row_number(self, j: int) -> bool:
        """A nameless index of numbers, which says only where a row stood."""
        if self.names is None or not _INDEX_NAME.fullmatch(self.names[j]):
            return False
        if j > 0 and not self.names[j]:
            return False
        return self.is_label(j, self.names[j]) and not self.is_text(j)


def expected_id(sample: Sample, free: list[int], request: Request) -> int | None:
    """The column that has the name of the other file's ID, or of the fit's."""
    if sample.names is None or not request.likely_id:
        return None
    expected = loosely(request.likely_id)
    return next((j for j in free if loosely(sample.names[j]) == expected), None)


def choose_id(sample: Sample, free: list[int], predictors: list[int]) -> int | None:
    """``predictors`` are those that are already settled, which show whether X is a spectrum."""
    given, labels = sample.names, [j for j in sample.index_columns if j in free]
    if given is not None:
        labels += [j for j in free if (given[j] or j == free[0]) and sample.is_label(j, given[j])]
    labels += [j for j in free if sample.is_text(j) and sample.is_distinct(j)]
    if given is not None and free and free[0] < min(predictors, default=len(given)):
        first = free[0]
        is_apart = bool(predictors) or first in strangers(given, free)
        if is_apart and sample.holds_codes(first):
            labels.append(first)
    labels.sort(key=sample.is_row_number)  # any other label is better
    return labels[0] if labels else None


def check_no_label_among(
    variables: list[int], names: list[str], sample: Sample, request: Request
) -> None:
    for j in variables[:_LEADING_COLUMNS]:
        counts = j == variables[0] and len(names) > 1 and sample.counts_rows(j)
        if counts or sample.is_label(j, names[j]):
            raise ValueError(
                f"{names[j]!r} is ambiguous: it could label the rows or be a variable. Say which "
                f"with {request.flag('id')} or {request.flag('ignore')} {names[j]!r}; to keep it, "
                f"name another column with {request.flag('id')}, or use {request.flag('no-id')}."
            )
