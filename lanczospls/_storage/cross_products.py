"""Reading tall rows as panels of [1, X − origin, Y − origin], and summing their cross products.

The *origin* is a guess at the means. The column of ones finds the rest.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import zip_longest
from typing import Literal, TypeAlias

import numpy as np

from .._native.blas import limit_blas
from .._native.team import deal_out
from .._support import tuning
from .._support.numerics import Array, blocks
from .contract import Matrix
from .dense.compiled import LineProducts
from .dense.panels import DenseMatrix

Change: TypeAlias = Callable[[Array], None]  # of a panel's columns, in place


def _panel_threads(matrix: Matrix, width: int) -> int:
    if not isinstance(matrix, DenseMatrix):
        return 1
    return max(1, min(matrix.team.size, matrix.shape[0] // (tuning.CHOLESKY_THREAD_ROWS * width)))


def for_each_panel(
    matrix: Matrix,
    Y: Array,
    origin: Array,
    work: Callable[[int, slice, Array], None],
    for_squares: bool = True,
) -> None:
    """Call ``work(thread, rows, panel)``, which may overwrite the panel but not keep it.

    Hold BLAS to one thread meanwhile: its own would wait while each panel is copied.
    """
    (n, p), width = matrix.shape, len(origin) + 1
    threads = _panel_threads(matrix, width)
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
                matrix.subtract_from_rows(rows, origin[:p], panel[:, 1 : p + 1])
            elif block is not None:
                np.subtract(block, origin[:p], panel[:, 1 : p + 1])
            np.subtract(Y[:, rows].T, origin[p:], panel[:, p + 1 :])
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


@dataclass
class _Sum:
    """Cross products. Rows wait until they are enough to repay adding up another square."""

    square: Array | None = None
    waiting: list[Array] = field(default_factory=list)

    def plus(self, other: _Sum) -> _Sum:
        """Neither is changed, since a scheduler may use a task's result twice."""
        waiting = self.waiting + other.waiting
        squares = [square for square in (self.square, other.square) if square is not None]
        if waiting and sum(map(len, waiting)) >= tuning.PANEL_ROWS * waiting[0].shape[1]:
            return _Sum(_products(waiting, squares))
        if len(squares) == 2:
            return _Sum(squares[0] + squares[1], waiting)
        return _Sum(squares[0] if squares else None, waiting)

    def total(self) -> Array:
        squares = [] if self.square is None else [self.square]
        return _products(self.waiting, squares) if self.waiting else squares[0]


def _products(parts: list[Array], squares: Sequence[Array] = ()) -> Array:
    rows = parts[0] if len(parts) == 1 else np.concatenate(parts)
    with np.errstate(all="ignore"):
        result: Array = rows.T @ rows
        for square in squares:
            result += square
    return result


def _join(ours: dict[int, _Sum], theirs: dict[int, _Sum]) -> dict[int, _Sum]:
    return ours | {key: ours.get(key, _Sum()).plus(part) for key, part in theirs.items()}


def _of_band(
    origin: Array,
    change: Change,
    matrix: Matrix,
    Y: Array,
    weights: Array | None,
    groups: Array | None,
) -> dict[int, _Sum]:
    width = len(origin) + 1
    sums: list[dict[int, _Sum]] = [{} for _ in range(_panel_threads(matrix, width))]

    def add(thread: int, rows: slice, panel: Array) -> None:
        if weights is not None:
            panel *= np.sqrt(weights[rows])[:, None]
        change(panel)
        labels = np.zeros(1, int) if groups is None else groups[rows]
        if labels.min() < labels.max():
            parts = {int(g): _Sum(None, [panel[labels == g]]) for g in np.unique(labels)}
        elif len(panel) < width and len(panel) < matrix.shape[0]:
            parts = {int(labels[0]): _Sum(None, [panel.copy()])}
        elif len(panel) == matrix.shape[0]:  # the only panel, so it can be kept
            parts = {int(labels[0]): _Sum(None, [panel])}
        else:
            parts = {int(labels[0]): _Sum(_products([panel]))}
        sums[thread] = _join(sums[thread], parts)

    with limit_blas(1):
        for_each_panel(matrix, Y, origin, add)
        total = sums[0]
        for part in sums[1:]:
            total = _join(total, part)
    return total


def cross_products(
    matrix: Matrix,
    Y: Array,
    weights: Array | None,
    groups: Array | None,
    origin: Array,
    change: Change,
) -> list[Array]:
    """One pass. Those of each group of the weighted and changed rows; groups count from 0."""
    sums = matrix.reduce_rows(partial(_of_band, origin, change), (Y, weights, groups), _join)
    totals = [np.empty(0)] * len(sums)

    def finish(_: int, group: int) -> None:
        totals[group] = sums.pop(group).total()

    with limit_blas(1):
        deal_out(finish, list(sums), min(len(sums), matrix.team.size))
    return totals
