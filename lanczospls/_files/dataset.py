"""What a reader is asked for, and what it gives back."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from .._inputs.matching import brief
from .._support.numerics import Array
from .._support.tables import counted
from .._support.types import DaskArray, StoredArray

if TYPE_CHECKING:
    from scipy.sparse import sparray, spmatrix


@dataclass
class Dataset:
    """The contents of a file."""

    X: Array | sparray | spmatrix | DaskArray | StoredArray
    """An array, a sparse matrix, or an array that is still on disk: all as `pls` takes them."""
    y: Array | None = None
    """(n,) for one target, (n, m) for several, None for none."""
    column_names: list[Hashable] | None = None
    response_names: list[str] | None = None
    ids: list[str] | None = None
    id_name: str | None = None
    notes: list[str] = field(default_factory=list)
    """What the reader decided that the file does not state."""

    def __repr__(self) -> str:
        return f"Dataset({self._summary()})"

    def _summary(self, columns: int | None = None) -> str:
        n, p = self.X.shape
        parts = [f"{counted(n, 'row')}, {counted(p if columns is None else columns, 'column')}"]
        if self.response_names:
            parts.append(f"target {brief(self.response_names)}")
        if self.ids is not None:
            parts.append(f"IDs from {self.id_name!r}")
        return "; ".join(parts + self.notes)


@dataclass(frozen=True)
class Request:
    """The arguments of `read`, and what the commands add to them."""

    target: Sequence[str] = ()
    header: bool | None = None
    id: str | bool | None = None
    ignore: Sequence[str] = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    key: str | None = None
    format: str | None = None
    index_base: int | None = None

    targets_only: bool = False  # the file holds Y
    wanted: Sequence[Hashable] | None = None  # a model's columns: no others need be read
    width: int | None = None  # a model's number of columns
    unwanted: Sequence[str] = ()  # columns to leave out if they are there
    likely_id: str | None = None  # the other file's

    def flag(self, name: str) -> str:
        """An option as the command line spells it."""
        return f"--y-{name}" if self.targets_only else f"--{name}"


def loosely(name: Hashable) -> str | float:
    """A name without what people vary: case, spaces, and how a wavelength is written."""
    text = " ".join(str(name).split()).casefold()
    try:
        return float(text.replace(",", ".")) if text[-1:].isdigit() else text
    except ValueError:
        return text


class Finder:
    """Looks names up exactly, or else loosely if that leaves no doubt."""

    def __init__(self, names: Sequence[Hashable]) -> None:
        self.names = names
        self._exact: dict[str, list[int]] = {}
        self._loose: dict[str | float, list[int]] = {}
        for j, name in enumerate(names):
            self._exact.setdefault(str(name), []).append(j)
            self._loose.setdefault(loosely(name), []).append(j)

    def find(self, name: Hashable) -> int | None:
        places = self._exact.get(str(name)) or self._loose.get(loosely(name))
        if places and len(places) > 1:
            raise ValueError(
                f"{str(name)!r} could mean any of the columns {brief([j + 1 for j in places])} "
                f"({brief([self.names[j] for j in places])}). Give them different names."
            )
        return places[0] if places else None

    def require(self, name: str, role: str) -> int:
        """Failing a name, a number counts columns from 1."""
        place = self.find(name)
        if place is None and str(name).isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        if place is None:
            raise ValueError(
                f"there is no {str(name)!r} to be {role}. There are {brief(list(self.names), 8)}."
            )
        return place


def numbered(count: int) -> list[str]:
    """Names for columns that have none."""
    return [f"column {j + 1}" for j in range(count)]


def one_or_several(columns: Array) -> Array | None:
    if columns.shape[1] == 0:
        return None
    return columns[:, 0] if columns.shape[1] == 1 else columns
