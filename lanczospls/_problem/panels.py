"""Reading tall rows as panels of [1, X − pilot, Y − pilot], and drawing a sample of them.

The *pilot* is a guess at the means. The column of ones finds the rest.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import zip_longest
from typing import Literal

import numpy as np

from .._native.team import deal_out
from .._storage.contract import Matrix
from .._storage.dense.compiled import LineProducts
from .._storage.dense.panels import DenseMatrix
from .._support import tuning
from .._support.numerics import Array, blocks


def panel_threads(matrix: Matrix, width: int) -> int:
    if not isinstance(matrix, DenseMatrix):
        return 1
    return max(1, min(matrix.team.size, matrix.shape[0] // (tuning.CHOLESKY_THREAD_ROWS * width)))


def for_each_panel(
    matrix: Matrix,
    Y: Array,
    pilot: Array,
    work: Callable[[int, slice, Array], None],
    for_squares: bool = True,
) -> None:
    """Call ``work(thread, rows, panel)``, which may overwrite the panel but not keep it.

    Hold BLAS to one thread meanwhile: its own would wait while each panel is copied.
    """
    (n, p), width = matrix.shape, len(pilot) + 1
    threads = panel_threads(matrix, width)
    fewest = tuning.PANEL_ROWS * width if for_squares else tuning.CACHED_PANEL_ROWS
    tallest = max(fewest, tuning.SCRATCH // width)
    height = -(-n // (threads * -(-n // (threads * tallest))))  # as many for each thread
    by_columns = isinstance(matrix, LineProducts) and not matrix.by_rows
    order: Literal["C", "F"] = "F" if by_columns else "C"
    scratch = [np.empty((height, width), order=order) for _ in range(threads)]

    def fill(thread: int, rows: slice, block: Array | None = None) -> None:
        panel = scratch[thread][: rows.stop - rows.start]
        with np.errstate(all="ignore"):  # bad entries show in the results
            panel[:, 0] = 1.0
            if isinstance(matrix, DenseMatrix):
                matrix.subtract_from_rows(rows, pilot[:p], panel[:, 1 : p + 1])
            elif block is not None:
                np.subtract(block, pilot[:p], panel[:, 1 : p + 1])
            np.subtract(Y[:, rows].T, pilot[p:], panel[:, p + 1 :])
            work(thread, rows, panel)

    if isinstance(matrix, DenseMatrix):
        # Consecutive panels go to one thread, so that threads share few groups and fresh pages.
        panels = blocks(n, height)
        hands = [panels[share] for share in blocks(len(panels), -(-len(panels) // threads))]
        dealt = [rows for turn in zip_longest(*hands) for rows in turn if rows is not None]
        deal_out(fill, dealt, len(hands))
    else:
        for rows, block in matrix.row_blocks(height):
            fill(0, rows, block)


def choose_sample(n: int, width: int, weights: Array | None) -> Array | None:
    """A mask of some rows that have weight, unless there are too few."""
    usable = np.arange(n) if weights is None else np.flatnonzero(weights)
    fewest, most = (rows * (width + 1) for rows in tuning.SAMPLE_ROWS)
    size = min(max(fewest, len(usable) // tuning.ROWS_PER_SAMPLED_ROW), most)
    if len(usable) < 2 * size:
        return None
    # Not evenly spaced rows, which might all be from one phase of periodic data.
    bounds = np.arange(size + 1) * len(usable) // size
    mask = np.zeros(n, bool)
    mask[usable[np.random.default_rng(0).integers(bounds[:-1], bounds[1:])]] = True
    return mask


def _marked_rows(matrix: Matrix, mask: Array) -> list[Array]:
    if matrix.entries is not None:
        return [matrix.entries.rows(np.flatnonzero(mask))]
    return [b[mask[rows]] for rows, b in matrix.row_blocks(tuning.SCRATCH // matrix.shape[1])]


def read_sample(matrix: Matrix, Y: Array, mask: Array) -> Array:
    """[1, X, Y] for the marked rows. Chunks must be read in full for that."""
    sample = np.ones((np.count_nonzero(mask), 1 + matrix.shape[1] + len(Y)))
    if matrix.entries is None:
        parts = matrix.reduce_rows(_marked_rows, (mask,), list.__add__)
    else:
        parts = _marked_rows(matrix, mask)
    np.concatenate(parts, out=sample[:, 1 : -len(Y)])
    sample[:, -len(Y) :] = Y[:, mask].T
    return sample
