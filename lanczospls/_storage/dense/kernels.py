"""Products with a dense matrix, described as in `lines`."""

from typing import TypeAlias

from ..._native.compiler import inlined, kernel
from ..._native.lines import (
    GROUP,
    Dense,
    Four,
    add,
    add_after_dot,
    add_three,
    distance,
    dot,
    dot_three,
    dot_while_adding,
    four,
    group,
    spaced_group,
    stream_ahead,
)
from ..._native.rows import Rows, finish_row
from ..._native.simd import LANES
from ..._native.tasks import parallel, share
from ..._support.numerics import Array

Pair: TypeAlias = tuple[int, int]

_TILE = 512  # positions: four lines of this length stay in L1 while every vector visits them
_WHOLE_LINE = 1 << 14  # a single vector of this length stays in L2, and needs no tiles


@inlined
def _quarters(task: int, n_tasks: int, n_rows: int) -> tuple[int, int, int]:
    """A task's rows. A group takes one from each quarter, so that memory sees four long streams."""
    start, stop = share(task, n_tasks, n_rows, GROUP)
    return start, stop, (stop - start + GROUP - 1) // GROUP


@inlined
def _finish_group(i: int, gap: int, stop: int, z: Four, rows: Rows) -> Four:
    return (
        finish_row(i, stop, z[0], rows),
        finish_row(i + gap, stop, z[1], rows),
        finish_row(i + 2 * gap, stop, z[2], rows),
        finish_row(i + 3 * gap, stop, z[3], rows),
    )


@parallel
def _sweep_rows(task: int, matrix: Dense, n_rows: int, v: Array, rows: Rows, parts: Array) -> None:
    (start, stop, gap), g = _quarters(task, len(parts), n_rows), parts[task]
    g[:] = 0.0
    for i in range(start, start + gap):
        lines = spaced_group(matrix, i, gap, stop)
        u = _finish_group(i, gap, stop, dot(matrix, lines, 0, len(v), v, None, False), rows)
        add_after_dot(matrix, lines, u, g, distance(matrix, i, 1, stop))


@kernel
def sweep(board: Array, matrix: Dense, n_rows: int, v: Array, rows: Rows, parts: Array) -> None:
    """Both products from one reading of the rows. Each task leaves its share of g in ``parts``."""
    _sweep_rows(board, len(parts), (matrix, n_rows, v, rows, parts))


@parallel
def _sweep_overlapped(
    task: int, matrix: Dense, n_rows: int, v: Array, rows: Rows, parts: Array
) -> None:
    (start, stop, gap), g = _quarters(task, len(parts), n_rows), parts[task]
    g[:] = 0.0
    if start == stop:
        return
    earlier = spaced_group(matrix, start, gap, stop)
    u: Four = (0.0, 0.0, 0.0, 0.0)
    for i in range(start, start + gap):
        lines = spaced_group(matrix, i, gap, stop)
        z = dot_while_adding(matrix, lines, v, earlier, u, g, stream_ahead(matrix, i, stop, len(v)))
        earlier, u = lines, _finish_group(i, gap, stop, z, rows)
    add(matrix, earlier, 0, len(g), u, g, None, False)


@kernel
def sweep_overlapped(
    board: Array, matrix: Dense, n_rows: int, v: Array, rows: Rows, parts: Array
) -> None:
    """`sweep` with each group's second product done during the next group's first."""
    _sweep_overlapped(board, len(parts), (matrix, n_rows, v, rows, parts))


@inlined
def _block(task: int, grid: Pair, shape: Pair, n_vectors: int) -> tuple[Pair, Pair, int]:
    """A task's lines and positions, and the tile length to take them in."""
    lines = share(task // grid[1], grid[0], shape[0], GROUP)
    positions = share(task % grid[1], grid[1], shape[1], LANES)
    return lines, positions, _TILE if n_vectors > 1 else _WHOLE_LINE


@inlined
def _collect(z: Four, i: int, stop: int, out: Array) -> None:
    for r in range(min(GROUP, stop - i)):
        out[i + r] += z[r]


@parallel
def _dot_block(
    task: int, grid: Pair, matrix: Dense, shape: Pair, V: Array, plain: int, out: Array
) -> None:
    (start, stop), (first, last), tile = _block(task, grid, shape, len(V))
    Z, threes = out[task % grid[1]], plain - plain % 3
    Z[:, start:stop] = 0.0
    for low in range(first, last, tile):
        high = min(low + tile, last)
        for i in range(start, stop, GROUP):
            lines, ahead = group(matrix, i, stop), distance(matrix, i, GROUP, stop)
            for f in range(0, threes, 3):
                z = dot_three(matrix, lines, low, high, (V[f], V[f + 1], V[f + 2]), ahead)
                for j in range(3):
                    _collect(z[j], i, stop, Z[f + j])
            for f in range(threes, len(V)):
                _collect(dot(matrix, lines, low, high, V[f], ahead, f >= plain), i, stop, Z[f])


@parallel
def _add_block(
    task: int, grid: Pair, matrix: Dense, shape: Pair, U: Array, plain: int, out: Array
) -> None:
    (start, stop), (first, last), tile = _block(task, grid, shape, len(U))
    G, threes = out[task // grid[1]], plain - plain % 3
    G[:, first:last] = 0.0
    for low in range(first, last, tile):
        high = min(low + tile, last)
        for i in range(start, stop, GROUP):
            lines, ahead = group(matrix, i, stop), distance(matrix, i, GROUP, stop)
            for f in range(0, threes, 3):
                u = four(U[f], i, stop), four(U[f + 1], i, stop), four(U[f + 2], i, stop)
                add_three(matrix, lines, low, high, u, (G[f], G[f + 1], G[f + 2]), ahead)
            for f in range(threes, len(U)):
                add(matrix, lines, low, high, four(U[f], i, stop), G[f], ahead, f >= plain)


@kernel
def dot_lines(
    board: Array, grid: Pair, matrix: Dense, shape: Pair, V: Array, plain: int, out: Array
) -> None:
    """Each line times each row of V; rows from ``plain`` on take the squares of the entries.

    ``grid`` cuts the lines and the positions among tasks. ``out`` has a part for each cut of the
    positions, to be summed.
    """
    _dot_block(board, grid[0] * grid[1], (grid, matrix, shape, V, plain, out))


@kernel
def add_lines(
    board: Array, grid: Pair, matrix: Dense, shape: Pair, U: Array, plain: int, out: Array
) -> None:
    """The combinations of the lines that U's rows give, with a part for each cut of the lines."""
    _add_block(board, grid[0] * grid[1], (grid, matrix, shape, U, plain, out))
