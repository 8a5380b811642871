"""Excel workbooks."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

from .._inputs.matching import brief
from .._support.extras import require
from .cells import as_text, detect_numbers, is_quantity
from .dataset import Contents
from .grid import first_rows, plan
from .names import Finder
from .request import Request
from .text import Row

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.worksheet.worksheet import Worksheet

_MOST_ROWS = 1_048_576  # Excel's own limit; openpyxl would count up to any row that is declared
_ROWS_FOR_THE_MARK = 100


def _lines(sheet: Worksheet) -> Iterator[tuple[int, tuple[object, ...]]]:
    """The rows that are not empty."""
    for line, row in enumerate(sheet.values, 1):
        if line > _MOST_ROWS:
            raise ValueError(
                f"it declares more than the {_MOST_ROWS:,} rows that a sheet can have."
            )
        if any(value is not None for value in row):
            yield line, row


def _has_numbers(sheet: Worksheet) -> bool:
    """As against a sheet of notes. Numbers may be typed as text."""
    top = islice(_lines(sheet), _ROWS_FOR_THE_MARK)
    return any(is_quantity(as_text(value)) for _, row in top for value in row)


def _choose_sheet(book: Workbook, request: Request) -> Worksheet:
    sheets = []
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record them wrongly
        if any(_lines(sheet)):
            sheets.append(sheet)
    if not sheets:
        raise ValueError("it is empty.")
    finder = Finder([sheet.title for sheet in sheets])
    if request.key is not None:
        return sheets[finder.require(request.key, "the sheet")]
    if request.earlier.key and (places := finder.present([request.earlier.key])):
        return sheets[places[0]]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(visible) > 1 and not request.targets_only:  # targets may be words
        visible = list(filter(_has_numbers, visible)) or visible
    if len(visible) > 1:
        raise ValueError(
            f"it has the sheets {brief(finder.names)}. Choose with {request.flag('key')}."
        )
    return visible[0]


def read_excel(path: Path, request: Request) -> Contents:
    openpyxl = require("openpyxl", "files", "Reading .xlsx")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheet = _choose_sheet(book, request)
        lines = (entry for entry in _lines(sheet) if entry[0] > (request.skip_rows or 0))
        top = list(islice(lines, _ROWS_FOR_THE_MARK))
        # Only numbers that were typed as text have a decimal mark.
        typed = (cell.strip() for _, row in top[1:] for cell in row if isinstance(cell, str))
        numbers = detect_numbers(typed, None, request)
        width = max((len(row) for _, row in top), default=0)

        def as_cell(value: object) -> str:
            text = as_text(value)
            return text.replace(".", numbers.mark) if isinstance(value, float) else text

        def as_row(line: int, values: tuple[object, ...]) -> Row:
            return Row(line, [*map(as_cell, values), *[""] * (width - len(values))])

        rows = (row for entry in chain(top, lines) if any((row := as_row(*entry)).cells))
        table, rest = plan(first_rows(rows), rows, numbers, request)
        contents = table.read(rest)
        contents.reading.key = sheet.title
        if len(book.worksheets) > 1:
            contents.notes.insert(0, f"sheet {sheet.title!r}")
        return contents
