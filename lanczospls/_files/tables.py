"""Tables: CSV and its relatives, and Excel workbooks."""

from __future__ import annotations

import codecs
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._inputs.matching import brief
from .._support.extras import require
from .._support.numerics import Array
from .cells import Numbers, detect_numbers
from .dataset import Dataset, Finder, Request
from .header import Head, find_head, sample_values
from .roles import Roles, assign_roles
from .text import Row, detect_delimiter, detect_encoding, lines_of, open_binary, split

# The first rows settle the layout and the roles. A wide table gives fewer, for speed.
_SAMPLE_ROWS, _FEWEST_SAMPLE_ROWS, _SAMPLE_CELLS = 100, 16, 30_000
_TOP_LINES = 30  # enough to get past a title
# pyarrow has a cost for each column of each block, so wide tables get larger blocks.
_BLOCK_BYTES_A_COLUMN, _SMALLEST_BLOCK, _LARGEST_BLOCK = 8192, 4 << 20, 256 << 20
_LARGEST_WHOLE = 1e15  # float64 holds every integer below it
_SMALL_FILE = 1 << 20  # bytes; not worth loading pyarrow for


def sample_size(width: int) -> int:
    return max(_FEWEST_SAMPLE_ROWS, min(_SAMPLE_ROWS, _SAMPLE_CELLS // width))


def _first_rows(rows: Iterator[Row]) -> list[Row]:
    sample, cells = [], 0
    for row in islice(rows, _SAMPLE_ROWS):
        sample.append(row)
        cells += len(row.cells)
        if cells > _SAMPLE_CELLS and len(sample) >= _FEWEST_SAMPLE_ROWS:
            break
    if not sample:
        raise ValueError("it is empty.")
    return sample


def _plan(sample: list[Row], numbers: Numbers, request: Request) -> tuple[Head, Roles]:
    head = find_head(sample, numbers, request)
    if not head.body:
        raise ValueError("it has no rows of data.")
    padded = [row.padded(head.width) for row in head.body]
    values = sample_values(head.body, head.width, numbers)
    notes = [*head.notes, "decimal commas"] if numbers.mark == "," else head.notes
    return head, assign_roles(head.names, list(zip(*padded, strict=True)), values, request, notes)


def bad_cell(cell: str, where: str, name: str, request: Request) -> ValueError:
    if not cell:
        return ValueError(f"{where} is empty. Fill it in, or remove the row.")
    if any(Numbers(mark).parse(cell) is not None for mark in ".,"):
        return ValueError(
            f"{where} is {cell!r}, but other cells use another decimal mark. Use one throughout; "
            f"or if this one separates thousands, name the other with {request.flag('decimal')}."
        )
    return ValueError(
        f"{where} is {cell[:40]!r}, which is not a number. Correct it; or if the column is not "
        f"data, use {request.flag('id')} or {request.flag('ignore')} {name!r}."
    )


def _row_values(
    row: Row, roles: Roles, columns: list[int], numbers: Numbers, request: Request
) -> Array:
    with suppress(ValueError, IndexError):  # most rows need no more than float()
        text = "\n".join([row.cells[j] for j in columns])
        if text.isascii() and "_" not in text and numbers.other not in text:
            values = np.array(list(map(float, text.replace(",", ".").split("\n"))))
            if len(values) == len(columns) and np.isfinite(values).all():
                return values
    values = sample_values([row], len(roles.names), numbers)[0, columns]
    if np.isnan(values).any():
        j = min(np.array(columns)[np.isnan(values)])
        where, name = f"line {row.line}, column {j + 1}", roles.names[j]
        if roles.named:
            where += f" ({name!r})"
        raise bad_cell(row.padded(j + 1)[j], where, name, request)
    return values


def _read_rows(rows: Iterable[Row], roles: Roles, numbers: Numbers, request: Request) -> Dataset:
    """Cell by cell. This defines what a table means, and it alone reports faults."""
    values, ids, columns, width = [], [], roles.numeric, len(roles.names)
    for row in rows:
        stray = [
            j for j in (*roles.blank, *range(width, len(row.cells))) if any(row.cells[j : j + 1])
        ]
        if stray:
            raise ValueError(
                f"line {row.line} has a value in column {stray[0] + 1}, where the rows above have "
                "none. Remove it, or quote cells that hold the delimiter."
            )
        values.append(_row_values(row, roles, columns, numbers, request))
        if roles.id is not None:
            ids.append("".join(row.cells[roles.id : roles.id + 1]))
    return roles.split(np.array(values), None if roles.id is None else ids)


def _read_quickly(
    file: BinaryIO, delimiter: str, encoding: str, head: Head, roles: Roles, mark: str
) -> Dataset | None:
    """With pyarrow, which rounds correctly too. None if it is missing, or balks at anything."""
    try:
        import pyarrow
        from pyarrow import csv

        names = [str(j) for j in range(len(head.body[0].cells))]
        types = {names[j]: pyarrow.float64() for j in roles.numeric}
        types |= {names[j]: pyarrow.null() for j in (*roles.blank, *range(head.width, len(names)))}
        if roles.id is not None:
            types[names[roles.id]] = pyarrow.string()
        block = min(max(_SMALLEST_BLOCK, _BLOCK_BYTES_A_COLUMN * len(names)), _LARGEST_BLOCK)
        table = csv.read_csv(
            file,
            csv.ReadOptions(column_names=names, encoding=encoding, block_size=block),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=[""],
                decimal_point=mark,
            ),
        )
    except (ImportError, ValueError, IndexError):
        return None
    values = np.empty((table.num_rows, len(roles.numeric)), order="F")
    for place, j in enumerate(roles.numeric):
        values[:, place] = table[names[j]].to_numpy()
    ids = None if roles.id is None else list(map(as_text, table[names[roles.id]].to_pylist()))
    if not np.isfinite(values).all() or any('"' in name for name in ids or ()):
        return None
    return roles.split(values, ids)


def _read_text(path: Path, encoding: str, request: Request) -> Dataset:
    skipped = request.skip_rows or 0
    with closing(lines_of(path, encoding)) as lines:  # type: ignore[type-var]
        top = list(islice(lines, skipped + _TOP_LINES))
        if not top[skipped:]:
            raise ValueError("it is empty.")
        delimiter = detect_delimiter(top[skipped:], request)
        rows = split(chain(top[skipped:], lines), delimiter, skipped + 1)
        sample = _first_rows(rows)
        below_header = sample[1:] or sample
        cells = (cell for row in below_header for cell in row.cells)
        numbers = detect_numbers(cells, delimiter, request)
        head, roles = _plan(sample, numbers, request)
        above = head.body[0].line - 1
        one_byte = codecs.lookup(encoding).name in ("utf-8", "cp1252")
        if path.stat().st_size > _SMALL_FILE and one_byte and above <= len(top):
            with open_binary(path) as file:
                file.read(len("".join(top[:above]).encode(encoding)))
                dataset = _read_quickly(file, delimiter, encoding, head, roles, numbers.mark)
            if dataset is not None:
                return dataset
        return _read_rows(chain(head.body, rows), roles, numbers, request)


def read_text(path: Path, request: Request) -> Dataset:
    encoding = request.encoding or detect_encoding(path)
    with suppress(UnicodeDecodeError):
        return _read_text(path, encoding, request)
    if request.encoding is None and encoding == "utf-8":
        with suppress(UnicodeDecodeError):
            dataset = _read_text(path, "cp1252", request)
            dataset.notes.append(
                f"not UTF-8, so read as Windows-1252 (see {request.flag('encoding')})"
            )
            return dataset
    raise ValueError(
        f"it is not valid {encoding}. Name its encoding with {request.flag('encoding')}."
    )


def as_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_WHOLE:
        return str(int(value))
    return "" if value is None else str(value).strip()


def read_excel(path: Path, request: Request) -> Dataset:
    openpyxl = require("openpyxl", "files", "Reading .xlsx")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs record them wrongly
            if any(value is not None for row in sheet.values for value in row):
                sheets[sheet.title] = sheet
        titles = list(sheets)
        if len(titles) > 1 and request.key is None:
            raise ValueError(
                f"it has the sheets {brief(titles)}. Choose with {request.flag('key')}."
            )
        if not titles:
            raise ValueError("it is empty.")
        sheet = sheets[titles[Finder(titles).require(request.key or titles[0], "the sheet")]]

        def as_cell(value: object) -> str:
            is_number = isinstance(value, float) and request.decimal == ","
            return as_text(value).replace(".", ",") if is_number else as_text(value)

        every = (Row(line, list(map(as_cell, row))) for line, row in enumerate(sheet.values, 1))
        rows = (row for row in islice(every, request.skip_rows, None) if any(row.cells))
        sample, numbers = _first_rows(rows), Numbers(request.decimal or ".", bool(request.decimal))
        head, roles = _plan(sample, numbers, request)
        return _read_rows(chain(head.body, rows), roles, numbers, request)
