"""Reading data files. See docs/command-line.md for the formats and the rules."""

from __future__ import annotations

import codecs
import errno
import os
from collections.abc import Callable, Sequence
from pathlib import Path

from .._support.types import PathLike
from . import matrices, parquet, stores, tables
from .dataset import Dataset, Request
from .text import open_binary

_READERS: dict[str, Callable[[Path, Request], Dataset]] = {
    **dict.fromkeys(("csv", "tsv"), tables.read_text),
    **dict.fromkeys(("xlsx", "xlsm"), tables.read_excel),
    **dict.fromkeys(("parquet", "pq"), parquet.read_parquet),
    "npy": matrices.read_npy,
    "npz": matrices.read_npz,
    **dict.fromkeys(("mtx", "mm"), matrices.read_matrix_market),
    **dict.fromkeys(("svmlight", "svm", "libsvm"), matrices.read_svmlight),
    "mat": matrices.read_matlab,
    "zarr": stores.read_zarr,
    **dict.fromkeys(("hdf5", "h5", "hdf", "h5ad"), stores.read_hdf5),
}
_SIGNATURES = {
    b"\x93NUMPY": "npy",
    b"%%MatrixMarket": "mtx",
    b"MATLAB": "mat",
    b"\x89HDF": "hdf5",
    b"PAR1": "parquet",
}
_SNIFFED_BYTES, _SNIFFED_WORDS = 1 << 16, 200  # enough to tell svmlight from a table


def _format_of(path: Path) -> str:
    """By its ending; failing that, by its first bytes."""
    endings = [s[1:].lower() for s in path.suffixes if s.lower() not in (".gz", ".bz2", ".xz")]
    if endings and endings[-1] in _READERS:
        return endings[-1]
    if path.is_dir():
        is_zarr = any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))
        has_parts = not is_zarr and (any(path.rglob("*.parquet")) or any(path.rglob("*.pq")))
        return "parquet" if has_parts else "zarr"
    if endings and endings[-1] in ("xls", "ods"):
        raise ValueError("this kind of workbook is not supported. Save it as .xlsx or CSV.")
    with open_binary(path) as file:
        start = file.read(_SNIFFED_BYTES)
    for signature, name in _SIGNATURES.items():
        if start.startswith(signature):
            return name
    pairs = [word.partition(b":") for word in start.split()[:_SNIFFED_WORDS]]
    indexed = sum(
        index.isdigit() and bool(value) and b":" not in value for index, _, value in pairs
    )
    return "svmlight" if indexed > len(pairs) / 3 else "csv"


def _check(request: Request) -> None:
    if request.format is not None and request.format not in _READERS:
        raise ValueError(
            f"the format must be one of {', '.join(_READERS)}, not {request.format!r}."
        )
    if request.decimal not in (None, ".", ","):
        raise ValueError(f"the decimal mark must be '.' or ',', not {request.decimal!r}.")
    if request.delimiter is not None and len(request.delimiter) != 1:
        raise ValueError(f"the delimiter must be one character, not {request.delimiter!r}.")
    if request.index_base not in (None, 0, 1) or (request.skip_rows or 0) < 0:
        raise ValueError("the index base must be 0 or 1, and the rows to skip 0 or more.")
    if request.encoding is not None:
        codecs.lookup(request.encoding)


def read_file(name: PathLike, request: Request) -> Dataset:
    path = Path(name)
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(name))
    kind = request.format
    try:
        _check(request)
        if not (path.is_file() or path.is_dir()):
            raise ValueError("it is a pipe or a device, and is read more than once. Save it first.")
        kind = kind or _format_of(path)
        dataset = _READERS[kind](path, request)
        if len(dataset.X.shape) == 1:  # most often a y on its own
            dataset.X = dataset.X[...].reshape(-1, 1)
        if len(dataset.X.shape) != 2:
            raise ValueError(f"it has the shape {dataset.X.shape}, and X must be a matrix.")
        return dataset
    except (ImportError, MemoryError, PermissionError):
        raise
    except Exception as error:  # each format's library has its own for a damaged file
        why = str(error)
        if not (isinstance(error, ValueError | TypeError) and why.endswith((".", ","))):  # not ours
            why = f"{why.rstrip('.')}. Is it a whole {kind or 'data'} file?"
        raise ValueError(f"Cannot read {name}: {why}") from error


def _names(value: str | int | Sequence[str] | None) -> list[str]:
    if value is None:
        return []
    return [str(value)] if isinstance(value, str | int) else [str(name) for name in value]


def read(
    path: PathLike,
    target: str | Sequence[str] | None = None,
    *,
    header: bool | None = None,
    id: str | bool | None = None,
    ignore: str | Sequence[str] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_rows: int | None = None,
    key: str | None = None,
    format: str | None = None,
    index_base: int | None = None,
) -> Dataset:
    """Read a data file, as the command line does. Sparse data stay sparse.

    Stores stay on disk, and so does a Parquet table whose X would take more than 256 MiB.

    Returns an object with ``X``, ``y``, ``column_names``, ``response_names``, ``ids``, ``id_name``
    and ``notes``. What is left as None is detected; where the file is ambiguous, the error names
    the flag that settles it, and the argument here has the same name.

    Parameters
    ----------
    target
        The column or columns that are y, by name or by number from 1; in a file of several
        arrays, the array; in AnnData, columns of ``obs``.
    header
        Whether the first row names the columns.
    id
        The column that labels the rows, or False for none.
    ignore
        Columns to leave out.
    delimiter, decimal, encoding
        Of a text file. A space as delimiter stands for any run of blanks.
    skip_rows
        How many lines stand above the table.
    key
        The sheet, or the array that is X.
    format
        The usual file ending, for a file that has another.
    index_base
        Whether an svmlight file counts its features from 0 or 1.
    """
    request = Request(
        target=_names(target),
        header=header,
        id=id if id is None or isinstance(id, bool) else str(id),
        ignore=_names(ignore),
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        skip_rows=skip_rows,
        key=key,
        format=format,
        index_base=index_base,
    )
    return read_file(path, request)
