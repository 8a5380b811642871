"""A text file's compression, encoding and delimiter."""

from __future__ import annotations

import bz2
import codecs
import csv
import gzip
import io
import lzma
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import BinaryIO, NamedTuple

from ..cells import Numbers
from ..request import Request

_COMPRESSIONS: dict[bytes, ModuleType] = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ": lzma}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECIMAL_COMMA = re.compile(r"\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?\s*")
_R_ROW = re.compile(r'"[^"]*" +\S')
_PADDING = " \t\u00a0\ufeff\x1a"


class Row(NamedTuple):
    line: int  # from 1
    cells: list[str]
    has_row_name: bool = False  # its first cell is quoted and its numbers are not, as R writes

    def cell(self, j: int) -> str:
        return self.cells[j] if j < len(self.cells) else ""

    def padded(self, width: int) -> list[str]:
        """Exactly this many cells."""
        return (self.cells + [""] * width)[:width]


def open_binary(path: Path) -> BinaryIO:
    with path.open("rb") as file:
        start = file.read(8)
    module = next((m for magic, m in _COMPRESSIONS.items() if start.startswith(magic)), None)
    return path.open("rb") if module is None else module.open(path, "rb")


def detect_encoding(path: Path) -> str:
    """UTF-8 unless the first bytes say otherwise. Windows-1252 shows only by failing as UTF-8."""
    with open_binary(path) as file:
        start = file.read(4096)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        raise ValueError(
            "it is not a text file, since it holds NUL bytes. Remove them, give it its usual "
            "ending, or name it with --format."
        )
    return "utf-8"


def lines_of(path: Path, encoding: str) -> Iterator[str]:
    with io.TextIOWrapper(open_binary(path), encoding, newline="") as file:
        yield from file


def split(lines: Iterable[str], delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """The rows that are not empty, their cells stripped. A space stands for any run of blanks."""
    lines = (line.lstrip("\ufeff") for line in lines)
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    latest = ""

    def remembered() -> Iterator[str]:
        nonlocal latest
        for text in lines:
            latest = text
            yield text

    reader = csv.reader(remembered(), delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        for cells in reader:
            cells = [cell.strip(_PADDING) for cell in cells]
            if any(cells):
                yield Row(line, cells, latest[:1] == '"' and latest.count('"') < 2 * len(cells))
            line = first_line + reader.line_num
    except csv.Error as error:
        raise ValueError(
            f"line {line} cannot be split into cells ({error}). Close its quotes."
        ) from None


def _usual_width(lines: list[str], delimiter: str) -> int:
    """Of the later rows, which are past any title."""
    try:
        widths = [len(row.cells) for row in split(lines, delimiter)]
    except ValueError:
        return 0
    return Counter(widths[len(widths) // 2 :] or [0]).most_common(1)[0][0]


def detect_delimiter(lines: list[str], request: Request) -> str:
    """From the first lines. Commas come last, because they may also be decimal marks."""
    if request.delimiter is not None:
        return request.delimiter
    if declared := re.fullmatch(r'\ufeff?"?sep=(.)"?[\r\n]*', lines[0]):
        return declared[1]
    lines = [line for line in lines if line.strip()]
    for delimiter in ";\t|":
        trimmed = [line.strip() for line in lines] if delimiter == "\t" else lines
        if _usual_width(trimmed, delimiter) > 1:
            return delimiter
    if _usual_width(lines, ",") > 1:
        return "\t" if _is_one_column_with_commas(lines, request) else ","
    last = next((line for line in reversed(lines) if not line.startswith("# ")), "")
    if sum(Numbers(".").parse(word) is not None for word in last.split()) > 1:
        return " "
    if _R_ROW.match(last):
        return " "
    return "\t"  # one column


def _is_one_column_with_commas(lines: list[str], request: Request) -> bool:
    body = [line for line in lines if _DECIMAL_COMMA.fullmatch(line.lstrip("\ufeff"))]
    above = lines[: len(lines) - len(body)]
    if not body or not set(above).isdisjoint(body):
        return False
    if request.decimal is not None:
        return request.decimal == ","
    if above:
        return _usual_width(above[-1:], ",") == 1
    if all("," in line for line in body):
        raise ValueError(
            f"{body[0].strip()!r} is ambiguous: one number with a decimal comma, or two numbers. "
            f"Say which with {request.flag('decimal')} , or {request.flag('delimiter')} ,"
        )
    return True
