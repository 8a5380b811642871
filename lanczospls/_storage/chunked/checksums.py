"""What each reading of a chunk leaves behind, so that a change between passes is noticed."""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import dask
import numpy as np

from ..._support.numerics import Array
from ..containers.arrays import comes_from
from .graphs import Key
from .places import Place

Chunk: TypeAlias = Any  # whatever a user's task returns: NumPy, SciPy, pydata or pandas

_CHECK = "lanczospls.check-chunks"  # the key in dask's configuration
_LINE = 512  # a vector is hashed in lines this long, which makes NumPy's inner loop pay
_SAMPLED_ROWS = 8  # go into the CRC whole: in a row's hash, two changes of sign cancel


class ChunkChecksum(NamedTuple):
    n_rows: int
    nbytes: int
    checksum: int


@lru_cache(maxsize=8)
def _multipliers(length: int, itemsize: int) -> Array:
    """Odd, so that a change to any one entry changes its row's hash."""
    return (np.random.PCG64(0).random_raw(length) | np.uint64(1)).astype(f"u{itemsize}")


def _checksum(values: Array, crc: int) -> int:
    """A CRC of the rows' hashes: a quarter of the cost of a CRC of the entries, in any layout."""
    if values.dtype.kind not in "biuf" or values.itemsize > 8:
        return zlib.crc32(repr(values.tolist()).encode(), crc)
    if values.ndim != 2:
        flat = values.ravel()
        whole = len(flat) - len(flat) % _LINE
        values, crc = flat[:whole].reshape(-1, _LINE), zlib.crc32(flat[whole:].tobytes(), crc)
    bits = values.view(f"u{values.itemsize}")
    hashes = np.einsum("ij,j->i", bits, _multipliers(bits.shape[1], bits.itemsize))
    sample = bits[:: max(_SAMPLED_ROWS, len(bits) // _SAMPLED_ROWS)]
    return zlib.crc32(hashes.tobytes(), zlib.crc32(sample.tobytes(), crc))


def _arrays_in(chunk: Chunk) -> list[Array]:
    if comes_from(chunk, "pandas"):
        return [np.asarray(column) for _, column in chunk.items()]
    if comes_from(chunk, "numpy.ma"):  # what lies under the mask is no data, and may be anything
        return [chunk.filled(0), np.ma.getmaskarray(chunk)]
    if not (comes_from(chunk, "scipy.sparse") or comes_from(chunk, "sparse")):
        return [np.asarray(chunk)]
    if hasattr(chunk, "indptr"):
        return [chunk.data, np.asarray(chunk.indices), np.asarray(chunk.indptr)]
    entries = chunk.asformat("coo")
    if comes_from(chunk, "sparse"):
        return [entries.data, *entries.coords]
    return [entries.data, entries.row, entries.col]


def checksum_of(chunk: Chunk) -> ChunkChecksum:
    arrays, crc = _arrays_in(chunk), 0
    for values in arrays:
        crc = _checksum(values, crc)
    return ChunkChecksum(np.shape(chunk)[0], sum(values.nbytes for values in arrays), crc)


def check_unchanged(place: Place, first: ChunkChecksum, now: ChunkChecksum) -> None:
    if first.checksum != now.checksum:
        raise ValueError(
            f"The data changed between two passes: {place} has other values, or rows in another "
            "order, than when it was first read. If it is being written to, fit when that is done. "
            "If it is made with random numbers or a shuffle, call .persist() on it, or write it to "
            "disk and read it back. If only its last bits vary, as between unlike CPUs, use "
            f"dask.config.set({{'{_CHECK}': False}})."
        )


class ChecksumLog:
    """The first checksum for each chunk. All views of a matrix share one."""

    def __init__(self) -> None:
        self.first: dict[Key, ChunkChecksum] = {}

    def expected(self, place: Place) -> ChunkChecksum | None:
        return self.first.get(place.label) if dask.config.get(_CHECK, True) else None

    def enter(self, checksums: Iterable[tuple[Place, ChunkChecksum]]) -> None:
        for place, checksum in checksums:
            if (first := self.expected(place)) is None:
                self.first[place.label] = checksum
            else:
                check_unchanged(place, first, checksum)
