"""Where chunks lie in X, so that an error can name the one at fault."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate

import dask.array as da
import numpy as np

from ..containers.arrays import comes_from
from ..contract import NotFinite
from .graphs import Key

_NIPALS_NEEDS_MEMORY = (
    ' missing="nipals" passes over gaps only in rows that are in memory, in a fit and in its '
    "model alike. For that, load them first, as with X.compute()."
)


@dataclass(frozen=True)
class Place:
    """Where a chunk lies in X. Offsets are NaN where the lengths of chunks are unknown."""

    index: tuple[int, int]
    start: tuple[float, int]
    shape: tuple[float, int]
    vector: str | None = None  # the name of a lazy vector, if this is its part beside the chunk

    @property
    def rows(self) -> slice:
        return slice(int(self.start[0]), int(self.start[0] + self.shape[0]))

    @property
    def columns(self) -> slice:
        return slice(self.start[1], self.start[1] + self.shape[1])

    @property
    def label(self) -> Key:
        return self.vector, *self.index

    def __str__(self) -> str:
        spans = [
            f"{axis} {int(start)}:{int(start + length)}"
            for axis, start, length in zip(("rows", "columns"), self.start, self.shape, strict=True)
            if not np.isnan(start + length)
        ]
        chunk = f"chunk {self.index} of X ({', '.join(spans)})"
        return chunk if self.vector is None else f"y or the weights beside {chunk}"

    def blame(self, error: Exception, what: str) -> Exception:
        """The same kind of error, where possible, with this chunk's name on it."""
        is_gap = isinstance(error, NotFinite) and np.isnan(error.args[2])
        advice = _NIPALS_NEEDS_MEMORY if is_gap else ""
        if isinstance(error, NotFinite) and not np.isnan(self.start[0]):
            row, column, value = error.args
            located = NotFinite(row + int(self.start[0]), column + self.start[1], value)
            return ValueError(f"{located} It is in {self}.{advice}")
        message = f"{what} {self}: {type(error).__name__}: {error}{advice}"
        kinds = (kind for kind in type(error).__mro__ if issubclass(kind, Exception))
        kind = next(kind for kind in kinds if kind.__module__ == "builtins")
        if issubclass(kind, UnicodeError | KeyError):  # these take no plain message
            return RuntimeError(message)
        return kind(message)


def places(array: da.Array) -> list[list[Place]]:
    heights, widths = array.chunks
    tops, lefts = [0, *accumulate(heights)], [0, *accumulate(map(int, widths))]
    return [
        [Place((i, j), (tops[i], lefts[j]), (height, int(width))) for j, width in enumerate(widths)]
        for i, height in enumerate(heights)
    ]


@contextmanager
def naming_failures(
    suspects: list[tuple[Key, Place]], attempt: Callable[[list[Key]], object]
) -> Iterator[None]:
    """If a task that the scheduler runs fails, find a chunk that needs it, by halving."""
    try:
        yield
    except Exception as error:
        if re.search(r"chunk \(\d+, \d+\) of X", str(error)) or comes_from(error, "distributed"):
            raise
        while suspects:
            half = suspects[: (len(suspects) + 1) // 2]
            try:
                attempt([key for key, _ in half])
            except Exception as again:
                if len(half) == 1:
                    raise half[0][1].blame(again, "Could not read") from again
                suspects = half
            else:
                suspects = suspects[len(half) :]
        raise
