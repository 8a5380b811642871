"""Xᵀu for many vectors u, where arithmetic and not memory sets the pace, so that BLAS is faster."""

import numpy as np

from ..._native.blas import limit_blas
from ..._native.team import deal_out
from ..._support import tuning
from ..._support.numerics import RUN, Array, blocks, sum_parts


def sums_by_blocks(
    array: Array, center: Array | None, U: Array, weights: Array, threads: int
) -> tuple[Array, Array]:
    """`StoredMatrix.sums_and_squares`. Each thread centres its own blocks, in its own cache."""
    (n, p), count = array.shape, len(U)
    height = min(n, RUN)
    across = -(-p // (threads * tuning.SCRATCH // height)) * threads
    width = max(-(-p // across), min(p, tuning.NARROWEST_BLOCK))
    strips = blocks(p, width)
    # Only where the columns are too few to share out do threads need sums of their own.
    bands = blocks(n, -(-n // max(1, threads // len(strips))))
    parts = np.zeros((len(bands), count + len(weights), p))

    def add(_: int, task: tuple[int, slice]) -> None:
        band, columns = bands[task[0]], task[1]
        out, shift = parts[task[0], :, columns], 0.0 if center is None else center[columns]
        with np.errstate(over="ignore", invalid="ignore"):
            for start in range(band.start, band.stop, height):
                rows = slice(start, min(start + height, band.stop))
                block = np.subtract(array[rows, columns], shift, dtype=np.float64)
                out[:count] += U[:, rows] @ block
                out[count:] += weights[:, rows] @ np.square(block, out=block)

    with limit_blas(1):
        deal_out(add, [(i, strip) for i in range(len(bands)) for strip in strips], threads)
    both = sum_parts(parts)
    return both[:count], both[count:]
