"""Matrix Market. SciPy reads as much of a number as suits it, so each line is checked first."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterator
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, BinaryIO

from ..dataset import Contents, Values
from ..limits import check_declared, check_fits
from ..request import Request
from ..selection.arrays import from_matrix
from ..tables.lines import open_binary

_BYTES_AN_ENTRY = 16  # of a sparse matrix: the value and two indices
_BLOCK_BYTES = 1 << 20
_WHOLE = rb"-?\d++"
_REAL = rb"-?(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?+"
_FORTRAN = re.compile(rb"(?<=[\d.])(?:[dD]|(?=[-+]\d+$))")  # 1.5D+02 and 1.5-100


def sparse_matrices(reader: Callable[..., Any]) -> dict[str, bool]:
    """The argument, new in SciPy 1.15, that keeps a reader's result the same in every version."""
    return {"spmatrix": True} if "spmatrix" in inspect.signature(reader).parameters else {}


def _read_header(file: BinaryIO) -> bytes:
    """Up to the line of sizes."""
    top = BytesIO()
    for line in file:
        top.write(line)
        if line.strip() and not line.startswith(b"%"):
            break
    return top.getvalue()


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    """Of whole lines."""
    while block := file.read(_BLOCK_BYTES) + file.readline():
        yield block if block.endswith(b"\n") else block + b"\n"


def _plain_lines(n_indices: int, field: str) -> re.Pattern[bytes]:
    values = {"pattern": [], "integer": [_WHOLE]}.get(field, [_REAL])
    words = rb"[ \t]++".join([rb"\d++"] * n_indices + values)
    return re.compile(rb"(?:[ \t]*+%b[ \t\r]*+\n)*+" % words)


def _respelled(line: bytes, number: int, n_indices: int, n_values: int) -> bytes:
    try:
        words = [float(_FORTRAN.sub(b"e", word)) for word in line.split()]
    except ValueError:
        words = []
    indices, values = words[:n_indices], words[n_indices:]
    if (
        len(words) != n_indices + n_values
        or b"_" in line
        or not all(map(float.is_integer, indices))
    ):
        wanted = ["a row and a column"] * bool(n_indices) + ["one number"] * n_values
        raise ValueError(
            f"line {number} is {line.strip()[:60].decode(errors='replace')!r}, but should hold "
            f"{', then '.join(wanted)}. Correct it; the decimal mark must be a point."
        )
    return " ".join([*(str(int(i)) for i in indices), *map(repr, values)]).encode() + b"\n"


def _read_entries(file: BinaryIO, header: bytes, layout: str, field: str) -> Values:
    """``file`` stands after its header."""
    from scipy.io import mmread

    n_indices, options = 2 * (layout == "coordinate"), sparse_matrices(mmread)
    if field == "complex":
        raise ValueError("it holds complex numbers. Save their real parts or their sizes.")
    plain = _plain_lines(n_indices, field)
    if all(map(plain.fullmatch, _blocks(file))):
        file.seek(0)
        return mmread(file, **options)
    file.seek(len(header))
    number, plain = header.count(b"\n"), _plain_lines(n_indices, field.replace("integer", "real"))
    with TemporaryFile() as copy:
        copy.write(re.sub(rb"(?i)(unsigned-)?integer", b"real", header, count=1))
        for block in _blocks(file):
            if plain.fullmatch(block):
                copy.write(block)
            else:
                for i, line in enumerate(block.split(b"\n"), number + 1):
                    if line.strip():
                        copy.write(_respelled(line, i, n_indices, field != "pattern"))
            number += block.count(b"\n")
        copy.seek(0)
        return mmread(copy, **options)


def load_matrix_market(path: Path, request: Request) -> Values:
    import scipy.io

    with open_binary(path) as file:
        # SciPy's reader keeps a hold on a stream that it has not read to the end.
        header = _read_header(file)
        n, p, entries, layout, field, _ = scipy.io.mminfo(BytesIO(header))
        check_declared((n, p), request.transpose)
        check_fits(_BYTES_AN_ENTRY * entries, f"{entries:,} entries")
        return _read_entries(file, header, layout, field)


def read_matrix_market(path: Path, request: Request) -> Contents:
    return from_matrix(load_matrix_market(path, request), request)
