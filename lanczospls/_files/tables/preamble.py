"""Where a table begins: titles, comments, and a first row that is out of line."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ..._support.numerics import Array
from ..cells import Numbers, stands_for_number
from ..request import Request
from .identifiers import names_an_id
from .lines import Row


def used_width(cells: list[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def _later(rows: list[Row]) -> list[Row]:
    """Those that are past any title."""
    return [row for row in rows[len(rows) // 2 :] if not is_comment(row)] or rows[-1:]


def usual_width(rows: list[Row]) -> int:
    return Counter(used_width(row.cells) for row in _later(rows)).most_common(1)[0][0]


def sample_values(rows: list[Row], width: int, numbers: Numbers) -> Array:
    """NaN where a cell is no number."""
    values = np.full((len(rows), width), np.nan)
    for i, row in enumerate(rows):
        parsed = [numbers.parse(cell) for cell in row.cells[:width]]
        values[i, : len(parsed)] = np.array(parsed, dtype=np.float64)
    return values


def _has_words(row: Row, columns: Array, numbers: Numbers) -> bool:
    cells = [cell for cell, wanted in zip(row.cells, columns, strict=False) if wanted]
    return any(not stands_for_number(cell) and numbers.parse(cell) is None for cell in cells)


def is_comment(row: Row) -> bool:
    return row.cells[0] == "#" or row.cells[0].startswith("# ")


def _is_title(row: Row, below: Row, numeric: Array, numbers: Numbers) -> bool:
    """Words that are too few to name the columns, or that stand above a row that does."""
    width, filled = len(numeric), sum(map(bool, row.cells))
    if is_comment(row) and (_is_bare_comment(below, width) or filled not in (width, width + 1)):
        return True
    if not _has_words(row, np.ones(len(row.cells)), numbers):
        return False
    if not numeric.any():
        return (
            filled == 1
            and width > 1
            and sum(map(bool, below.cells)) == width
            and " " in row.cells[0]
        )
    has_numbers = np.isfinite(sample_values([row], width, numbers)).any()
    if has_numbers and not _has_words(row, numeric, numbers):
        return False  # an ID and some numbers: a row of data with gaps
    if row.cells[0].startswith("sep=") or (filled < width - 1 and filled <= max(2, width // 2)):
        return True
    if row.cells[0] == "#" and filled == width + 1:
        return _has_words(below, numeric, numbers)
    if below.has_row_name and filled == width - 1:
        return False
    return (width == 1 or used_width(row.cells) != width) and _has_words(below, numeric, numbers)


def _is_bare_comment(row: Row, width: int) -> bool:
    """As against a row whose ID is something like "# 1"."""
    return row.cells[0] == "#" or (is_comment(row) and used_width(row.cells) != width)


def _without_comment_mark(row: Row, width: int, numbers: Numbers) -> Row:
    """numpy.savetxt writes its header as a comment."""
    first, *rest = row.cells
    if first == "#" and used_width(row.cells) == width + 1:
        return Row(row.line, rest)
    if first.startswith("# ") or (first[:1] == "#" and numbers.parse(first[1:]) is not None):
        return Row(row.line, [first[1:].strip(), *rest])
    return row


def _one_name_short(line: int) -> ValueError:
    return ValueError(
        f"line {line} is ambiguous: it has one name fewer than the rows have cells, so the "
        "first or the last column could be the nameless one. Add its name to that line."
    )


def _with_row_names(
    header: Row, below: list[Row], numeric: Array, numbers: Numbers, request: Request
) -> Row:
    """R leaves out the name of its row names, which are text, are quoted, or count from 1."""
    width, column = len(numeric), sample_values(below, 1, numbers)[:, 0]
    if used_width(header.cells) != width - 1 or request.header is False or not below:
        return header
    is_text = bool(np.isnan(column).all())
    starts_with_number = numbers.parse(header.cells[0]) is not None
    if len(header.cells) >= len(below[-1].cells):  # a sheet, or a line that ends in a delimiter
        if is_text and starts_with_number:
            raise _one_name_short(header.line)
        return header
    are_row_names = (
        is_text
        or all(row.has_row_name for row in below)
        or (column == np.arange(len(column)) + 1).all()
    )
    has_words = _has_words(header, numeric[1:] | (not numeric.any()), numbers)
    if is_text and not starts_with_number and not header.cells[1:]:
        has_words = True
    if are_row_names and not (is_text and header.cells[0] and names_an_id(header.cells[0])):
        if has_words or starts_with_number:
            return Row(header.line, ["", *header.cells])
    elif has_words or request.header:
        raise _one_name_short(header.line)
    return header


def trim_top(rows: list[Row], numbers: Numbers, request: Request) -> tuple[list[Row], list[str]]:
    """Skip titles, and put the first row's cells above their columns. Also gives notes."""
    later, width = _later(rows), usual_width(rows)
    numeric = np.asarray(np.isfinite(sample_values(later[:5], width, numbers)).any(axis=0))
    notes = []
    while (
        request.skip_rows is None
        and len(rows) > 1
        and _is_title(rows[0], rows[1], numeric, numbers)
    ):
        notes.append(f"skipped line {rows[0].line} as a title")
        rows = rows[1:]
    first = rows[0]
    if numeric[0] or first.cells[0] == "#" or not first.cells[0][1:].strip().isdecimal():
        first = _without_comment_mark(first, width, numbers)
    below = [row for row in rows[1:] if not is_comment(row)]
    first = _with_row_names(first, below, numeric, numbers, request)
    return [first, *rows[1:]], notes
