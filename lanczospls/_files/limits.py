"""The largest sizes that a file may declare. They are checked before anything is allocated."""

from __future__ import annotations

from collections.abc import Sequence

from .._support.memory import memory_limit

MOST_IN_MEMORY = 256 << 20  # bytes of an X that could stay on disk: no concern, and faster to use
_MOST_COLUMNS = 250_000_000  # the widest public sets have 55 million; each costs 8 bytes a vector
_MOST_ROWS = 10_000_000_000  # y alone would take 80 GB


def check_shape(shape: Sequence[int]) -> None:
    for size, most, what in zip(
        shape, (_MOST_ROWS, _MOST_COLUMNS), ("rows", "columns"), strict=False
    ):
        if size > most:
            raise ValueError(
                f"it declares {size:,} {what}, and the limit is {most:,}. Check that it is "
                f"whole, and that its {what} are numbered without large gaps."
            )


def check_fits(nbytes: float, what: str) -> None:
    """For what has to be loaded."""
    if nbytes > memory_limit():
        raise ValueError(
            f"it declares {what}, which would take {nbytes / 1e9:,.1f} GB of the "
            f"{memory_limit() / 1e9:,.1f} GB of memory. If that is right, store it as Zarr or "
            "HDF5, which stay on disk."
        )


def check_declared(shape: tuple[int, ...], is_transposed: bool | None) -> None:
    check_shape(shape[::-1] if is_transposed else shape)
    check_fits(8 * max(shape), f"the shape {shape}")  # a fit holds vectors of both lengths
