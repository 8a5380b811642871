"""Whether a table's first rows name its columns."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ..._inputs.matching import brief
from ..._support.numerics import Array
from ..cells import Numbers, is_quantity, stands_for_number
from ..request import Request
from ..selection.names import Finder
from .identifiers import names_an_id
from .lines import Row
from .preamble import sample_values, used_width, usual_width

# Random numbers are in order once in n!/2 rows: once in 360 for 6, and practically never for 12.
_LIKELY_ORDERED, _SURELY_ORDERED = 6, 12
_AXIS_NAME = re.compile(r"wave.?(length|number)|raman shift|\b(nm|cm-1|1/cm)\b", re.IGNORECASE)


class Head(NamedTuple):
    names: list[str] | None
    body: list[Row]  # the first rows of data
    width: int
    notes: list[str]


def _is_monotonic(values: Array) -> Array:
    steps = np.diff(values, axis=-1)
    return np.asarray((steps > 0).all(axis=-1) | (steps < 0).all(axis=-1))


def _is_far(first: Array, body: Array) -> bool:
    low, high = np.fmin.reduce(body), np.fmax.reduce(body)
    margin = 5 * (high - low) if len(body) >= 5 else 10 * np.maximum(np.abs(low), np.abs(high))
    return bool(((first < low - margin) | (first > high + margin)).mean() > 0.5)


def _numbers_are_names(first: Array, body: Array) -> bool | None:
    """Whether a first row of numbers is wavelengths or the like. None if it could be either."""
    ordered = len(first) >= 3 and bool(_is_monotonic(first))
    if len(body) == 0:
        return None if ordered else False
    far = _is_far(first, body)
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


def _is_header(rows: list[Row], values: Array, request: Request) -> bool:
    row, first, body = rows[0], values[0], values[1:]
    cells = row.padded(len(first))
    numeric = np.isfinite(body).mean(axis=0) > 0.5 if len(body) else np.ones(len(first), bool)
    words = [
        j for j in np.flatnonzero(numeric & np.isnan(first)) if not stands_for_number(cells[j])
    ]
    shared = numeric & np.isfinite(first)
    verdict = _numbers_are_names(first[shared], body[:, shared]) if shared.any() else None
    finder = Finder(list(dict.fromkeys(cells[j] for j in words)))
    if any(finder.find(name) is not None for name in (*request.target, *request.unwanted)):
        return True
    if any(cells[j] and names_an_id(cells[j]) for j in np.flatnonzero(~numeric)):
        return True
    if len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))] and numeric[0]:
        return True  # pandas's own names, after its index
    if request.wanted and set(map(str, request.wanted)) <= set(cells):
        return True
    if not words and request.earlier.header is False:
        return False
    if words and (verdict is not False or len(words) >= shared.sum()):
        return True
    if verdict is not None and not words:
        return verdict
    if not shared.any():  # a list of labels has no header if its first one comes again
        return bool(numeric.any()) or all(other.cells[-1] != cells[-1] for other in rows[1:])
    raise ValueError(
        f"line {row.line} ({brief(cells, 4)}) is ambiguous: it could name the columns or be data. "
        f"Say which with {request.flag('header')} or {request.flag('no-header')}."
    )


def _continues_header(row: Row, first: Array, body: Array) -> bool:
    """A row of units or other words, or a second axis such as wavenumbers."""
    numeric = np.isfinite(body).mean(axis=0) > 0.5
    cells = row.padded(len(first))
    shared = numeric & np.isfinite(first)
    if not shared.any():
        words = [j for j in np.flatnonzero(numeric) if not stands_for_number(cells[j])]
        if not (numeric[0] or cells[0]) and set(cells) == {"", "-"}:
            return True  # the units of quantities that have none
        if not words:  # pandas gives the name of its index a line of its own
            return bool(cells[0]) and names_an_id(cells[0]) and not any(cells[1:])
        is_worded = not any(is_quantity(cells[j]) for j in words)
        # Alone in its column and beside an ID, a word is more likely a faulty cell.
        return is_worded and (len(words) > 1 or (not numeric[0] and not cells[0]))
    if shared.sum() < 3 or not _is_monotonic(first[shared]):
        return False
    if _AXIS_NAME.search(cells[0]):
        return True
    rest = body[:, shared]
    is_unlike = shared.sum() >= _LIKELY_ORDERED and _is_monotonic(rest).mean() < 0.5
    return bool(is_unlike) and _is_far(first[shared], rest)


def find_head(rows: list[Row], numbers: Numbers, request: Request) -> Head:
    """From the first rows of a table, as `trim_top` leaves them."""
    width = max(used_width(rows[0].cells), usual_width(rows))
    values = sample_values(rows, width, numbers)
    is_header = _is_header(rows, values, request) if request.header is None else request.header
    if not is_header:
        return Head(None, rows, width, ["no header"])
    names, notes, start = rows[0].padded(width), [], 1
    while (
        request.header is None
        and start + 1 < len(rows)
        and _continues_header(rows[start], values[start], values[start + 1 :])
    ):
        row = rows[start]
        notes.append(
            f"skipped {brief(row.cells, 3)} as more of the header "
            f"({request.flag('header')} reads it as data)"
        )
        if request.wanted and set(map(str, request.wanted)) <= set(row.cells):
            names = [cell or name for cell, name in zip(row.padded(width), names, strict=True)]
        start += 1
    return Head(names, rows[start:], width, notes)
