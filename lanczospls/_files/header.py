"""Where a table begins, and whether its first row names the columns."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from .._inputs.matching import brief
from .._support.numerics import Array
from .cells import Numbers, is_missing
from .dataset import Finder, Request
from .roles import names_an_id
from .text import Row

# Random numbers are in order once in n!/2 rows: once in 360 for 6, and practically never for 12.
_LIKELY_ORDERED, _SURELY_ORDERED = 6, 12


class Head(NamedTuple):
    names: list[str] | None
    body: list[Row]  # the first rows of data
    width: int
    notes: list[str]


def used_width(cells: list[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def sample_values(rows: list[Row], width: int, numbers: Numbers) -> Array:
    """NaN where a cell is no number."""
    values = np.full((len(rows), width), np.nan)
    for i, row in enumerate(rows):
        parsed = [numbers.parse(cell) for cell in row.cells[:width]]
        values[i, : len(parsed)] = np.array(parsed, dtype=np.float64)
    return values


def _is_monotonic(values: Array) -> Array:
    steps = np.diff(values, axis=-1)
    return np.asarray((steps > 0).all(axis=-1) | (steps < 0).all(axis=-1))


def _numbers_are_names(first: Array, body: Array) -> bool | None:
    """Whether a first row of numbers is wavelengths or the like. None if it could be either."""
    ordered = len(first) >= 3 and bool(_is_monotonic(first))
    if len(body) == 0:
        return None if ordered else False
    low, high = np.fmin.reduce(body), np.fmax.reduce(body)
    margin = 5 * (high - low) if len(body) >= 5 else 10 * np.maximum(np.abs(low), np.abs(high))
    far = ((first < low - margin) | (first > high + margin)).mean() > 0.5
    unlike_the_rest = ordered and _is_monotonic(body).mean() < 0.1
    counting = len(first) >= 2 and first[0] in (0, 1) and (np.diff(first) == 1).all()
    whole_among_fractions = (first % 1 == 0).all() and (body % 1 > 0).mean() > 0.9
    if (ordered and far) or (counting and whole_among_fractions):
        return True
    if unlike_the_rest and len(first) >= _SURELY_ORDERED:
        return True
    evenly_spaced = ordered and (np.diff(first, 2) == 0).all()
    if far or evenly_spaced or (unlike_the_rest and (counting or len(first) >= _LIKELY_ORDERED)):
        return None
    return False


def _is_header(row: Row, first: Array, body: Array, request: Request) -> bool:
    cells = row.padded(len(first))
    numeric = np.isfinite(body).mean(axis=0) > 0.5 if len(body) else np.ones(len(first), bool)
    words = [j for j in np.flatnonzero(numeric & np.isnan(first)) if not is_missing(cells[j])]
    shared = numeric & np.isfinite(first)
    verdict = _numbers_are_names(first[shared], body[:, shared]) if shared.any() else None
    finder = Finder(list(dict.fromkeys(cells[j] for j in words)))
    if any(finder.find(name) is not None for name in (*request.target, *request.unwanted)):
        return True
    if any(cells[j] and names_an_id(cells[j]) for j in np.flatnonzero(~numeric)):
        return True
    if request.wanted and set(map(str, request.wanted)) <= set(cells):
        return True
    if words and (verdict is not False or len(words) >= shared.sum()):
        return True
    if verdict is not None and not words:
        return verdict
    if not shared.any():
        return True
    raise ValueError(
        f"line {row.line} ({brief(cells, 4)}) is ambiguous: it could name the columns or be data. "
        f"Say which with {request.flag('header')} or {request.flag('no-header')}."
    )


def _has_words(row: Row, columns: Array, numbers: Numbers) -> bool:
    cells = [cell for cell, wanted in zip(row.cells, columns, strict=False) if wanted]
    return any(not is_missing(cell) and numbers.parse(cell) is None for cell in cells)


def _is_title(row: Row, below: Row, numeric: Array, numbers: Numbers) -> bool:
    """Words that are too few to name the columns, or that stand above a row that does."""
    width, filled = len(numeric), sum(map(bool, row.cells))
    if not _has_words(row, np.ones(len(row.cells)), numbers):
        return False
    has_numbers = np.isfinite(sample_values([row], width, numbers)).any()
    if has_numbers and not _has_words(row, numeric, numbers):
        return False  # an ID and some numbers: a row of data with gaps
    if row.cells[0].startswith("sep=") or (filled < width - 1 and filled <= max(2, width // 2)):
        return True
    return (width == 1 or used_width(row.cells) != width) and _has_words(below, numeric, numbers)


def _with_row_names(header: Row, first_column: Array) -> Row:
    """R leaves out the name of its row names, which are text, or count from 1."""
    if np.isnan(first_column).all() or (first_column == np.arange(len(first_column)) + 1).all():
        return Row(header.line, ["", *header.cells])
    raise ValueError(
        f"line {header.line} is ambiguous: it has one name fewer than the rows have cells, so the "
        "first or the last column could be the nameless one. Add its name to that line."
    )


def find_head(rows: list[Row], numbers: Numbers, request: Request) -> Head:
    """From the first rows of a table."""
    later = rows[len(rows) // 2 :]
    width = Counter(used_width(row.cells) for row in later).most_common(1)[0][0]
    numeric = np.asarray(np.isfinite(sample_values(later[:5], width, numbers)).any(axis=0))
    notes = []
    while (
        request.skip_rows is None
        and len(rows) > 1
        and _is_title(rows[0], rows[1], numeric, numbers)
    ):
        notes.append(f"skipped line {rows[0].line} as a title")
        rows = rows[1:]

    first, below = rows[0], rows[1:]
    is_short = used_width(first.cells) == width - 1 and len(first.cells) < len(later[0].cells)
    if is_short and request.header is not False and _has_words(first, numeric[1:], numbers):
        first = _with_row_names(first, sample_values(below, 1, numbers)[:, 0])
    width = max(width, used_width(first.cells))
    is_header = request.header
    if is_header is None:
        values = sample_values([first, *below], width, numbers)
        is_header = _is_header(first, values[0], values[1:], request)
    if not is_header:
        return Head(None, rows, width, [*notes, "no header"])
    names = first.padded(width)
    if names[0].startswith("# "):  # as numpy.savetxt writes it
        names[0] = names[0][2:]
    return Head(names, below, width, notes)
