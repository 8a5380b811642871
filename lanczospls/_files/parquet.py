"""Parquet: a file, or a folder of parts. A large X stays on disk, as a dask array."""

from __future__ import annotations

import os
import re
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._support import tuning
from .._support.extras import require
from .._support.numerics import Array, blocks
from .._support.types import DaskArray
from .cells import Numbers
from .dataset import Dataset, Request
from .header import sample_values
from .roles import Roles, assign_roles
from .tables import as_text, bad_cell, sample_size
from .text import Row

if TYPE_CHECKING:
    import pyarrow
    from pyarrow.parquet import FileMetaData, ParquetFile

_MOST_IN_MEMORY = 256 << 20  # bytes of X as float64: no concern, and then it is decoded only once
_COLUMNS_AT_A_TIME = 32  # the reader holds a few megabytes for each column that it is decoding
_BUFFER_BYTES = 1 << 16  # unbuffered, it would fetch a row group's whole column for its first rows


@dataclass(frozen=True)
class _Part:
    """One file. Tasks carry this and not an open file, so that they can go to a cluster."""

    path: str
    label: str  # for messages; empty if it is the only file
    stamp: tuple[int, int]
    keys: tuple[tuple[str, object], ...]  # the columns that folders such as year=2020 stand for

    def open(self) -> ParquetFile:
        from pyarrow.parquet import ParquetFile

        if _stamp(self.path) != self.stamp:
            raise ValueError(f"{self.path} has changed since it was opened. Read it again.")
        return ParquetFile(
            self.path, metadata=_footer(self), buffer_size=_BUFFER_BYTES, pre_buffer=False
        )

    def column(self, table: pyarrow.Table, name: str, n_rows: int) -> pyarrow.ChunkedArray:
        import pyarrow

        if name in table.column_names:
            return table[name]
        if name in (keys := dict(self.keys)):
            return pyarrow.repeat(keys[name], n_rows)
        raise ValueError(f"{self.label} has no column {name!r}. Give all parts the same columns.")


class _Group(NamedTuple):
    """A row group."""

    part: _Part
    number: int
    first_row: int  # in its part
    n_rows: int


def _stamp(path: str) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


@lru_cache(maxsize=4)
def _footer(part: _Part) -> FileMetaData:
    """It describes every row group, so parsing it for each would take quadratic time."""
    from pyarrow.parquet import read_metadata

    try:
        return read_metadata(part.path)
    except ValueError as error:
        raise ValueError(f"{part.label or 'it'} is no whole Parquet file ({error})") from error


def _naturally(path: str) -> list[str | int]:
    """A key by which part.10 follows part.9."""
    return [int(run) if run.isdecimal() else run for run in re.split(r"(\d+)", path)]


def _survey(path: Path) -> tuple[list[str], list[_Group]]:
    """The columns' names, and the row groups that have rows."""
    arrow = require("pyarrow.dataset", "files", "Reading Parquet")
    root = path.absolute()  # for workers that were started elsewhere
    whole = arrow.dataset(root, format="parquet", partitioning="hive")
    groups = []
    for fragment in sorted(whole.get_fragments(), key=lambda fragment: _naturally(fragment.path)):
        label = os.path.relpath(fragment.path, root) if root.is_dir() else ""
        keys = arrow.get_partition_keys(fragment.partition_expression)
        part, first_row = _Part(fragment.path, label, _stamp(fragment.path), tuple(keys.items())), 0
        for number in range(_footer(part).num_row_groups):
            if n_rows := _footer(part).row_group(number).num_rows:
                groups.append(_Group(part, number, first_row, n_rows))
                first_row += n_rows
    return whole.schema.names, groups


def _first_cells(groups: list[_Group], names: list[str]) -> list[list[str]]:
    """The top of each column, as text."""
    cells: list[list[str]] = [[] for _ in names]
    for part, number, _, n_rows in groups:
        count = min(n_rows, sample_size(len(names)) - len(cells[0]))
        if count == 0:
            break
        with part.open() as file:
            for some in blocks(len(names), _COLUMNS_AT_A_TIME):
                top = next(file.iter_batches(count, [number], names[some], use_threads=False))
                for name, column in zip(names[some], cells[some], strict=True):
                    if name in top.column_names or name in dict(part.keys):
                        column += map(as_text, part.column(top, name, count).to_pylist())
                    else:  # it is an error only if the column turns out to be needed
                        column += [""] * count
    return cells


def _columns(group: _Group, names: list[str]) -> Iterator[pyarrow.ChunkedArray]:
    with group.part.open() as file:
        for some in blocks(len(names), _COLUMNS_AT_A_TIME):
            table = file.read_row_group(group.number, names[some], use_threads=False)
            yield from (group.part.column(table, name, group.n_rows) for name in names[some])


def _numbers(column: pyarrow.ChunkedArray) -> Array:
    """Not finite where a cell is no number. Text is read as in a CSV file."""
    with suppress(ValueError, NotImplementedError):
        return column.cast("float64", safe=False).to_numpy(zero_copy_only=False)
    parse = Numbers(".").parse
    return np.array([parse(as_text(cell)) for cell in column.to_pylist()], dtype=np.float64)


def _read(groups: list[_Group], places: list[int], names: list[str], request: Request) -> Array:
    """The columns at these places, which have these names."""
    values, start = np.empty((sum(group.n_rows for group in groups), len(names)), order="F"), 0
    for group in groups:
        block, start = values[start : start + group.n_rows], start + group.n_rows
        faults = []
        for j, column in enumerate(_columns(group, names)):
            block[:, j] = _numbers(column)
            if not (finite := np.isfinite(block[:, j])).all():
                i = int(finite.argmin())
                faults.append((i, places[j], names[j], as_text(column[i].as_py())))
        if faults:
            i, place, name, cell = min(faults)
            where = f"row {group.first_row + i + 1}, column {place + 1} ({name!r})"
            if group.part.label:
                where = f"{group.part.label}, {where}"
            raise bad_cell(cell, where, name, request)
    return values


def _bands(groups: Iterable[_Group], most_rows: int) -> list[list[_Group]]:
    """Small row groups are joined, since each task has a cost of its own."""
    bands: list[list[_Group]] = []
    height = most_rows
    for group in groups:
        if height + group.n_rows > most_rows:
            bands.append([])
            height = 0
        bands[-1].append(group)
        height += group.n_rows
    return bands


def _on_disk(
    groups: list[_Group], places: list[int], names: list[str], request: Request
) -> DaskArray:
    """A row group cannot be read from its middle, so a large one is cut into columns."""
    import dask.array as da

    most_entries, p = tuning.CHUNK_BYTES // 8, len(names)
    bands = _bands(groups, most_entries // p)
    heights = tuple(sum(group.n_rows for group in band) for band in bands)
    is_affordable = 8 * max(heights) * p <= tuning.LARGEST_BAND
    panels = list(blocks(p, p if is_affordable else most_entries // max(heights)))
    name = f"parquet-{uuid.uuid4().hex}"
    graph = {
        (name, i, j): (partial(_read, band, places[panel], names[panel], request),)
        for i, band in enumerate(bands)
        for j, panel in enumerate(panels)
    }
    widths = tuple(len(names[panel]) for panel in panels)
    return da.Array(graph, name, (heights, widths), meta=np.empty((0, 0)))


def _roles(groups: list[_Group], names: list[str], request: Request) -> Roles:
    cells = _first_cells(groups, names)
    sample = [Row(0, list(row)) for row in zip(*cells, strict=True)]
    return assign_roles(names, cells, sample_values(sample, len(names), Numbers(".")), request, [])


def read_parquet(path: Path, request: Request) -> Dataset:
    names, groups = _survey(path)
    if not groups:
        raise ValueError("it has no rows of data.")
    roles = _roles(groups, names, request)
    features, targets = [names[j] for j in roles.features], [names[j] for j in roles.targets]
    is_small = 8 * len(features) * sum(group.n_rows for group in groups) <= _MOST_IN_MEMORY
    X = (_read if is_small else _on_disk)(groups, roles.features, features, request)
    Y, ids = _read(groups, roles.targets, targets, request), None
    if roles.id is not None:
        pieces = (piece for group in groups for piece in _columns(group, [names[roles.id]]))
        ids = [as_text(cell) for piece in pieces for cell in piece.to_pylist()]
    dataset = roles.dataset(X, Y, ids)
    if not is_small:
        dataset.notes.append("X left on disk")
    return dataset
