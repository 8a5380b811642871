"""Products with a dense matrix, described as in `lines`."""

from typing import Any

from .compiler import inlined, kernel
from .lines import (
    GROUP,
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
from .simd import LANES
from .tasks import parallel, share

_TILE = 512  # positions: four lines of this length stay in L1 while every vector visits them
_WHOLE_LINE = 1 << 14  # a single vector of this length stays in L2, and needs no tiles


@inlined
def finish_row(i: int, stop: int, product: float, rows: Any) -> Any:
    """Store row i's z and s (see `Matrix.sweep`), and return its multiplier in the product back."""
    offset, root_weight, shift, z, s = rows
    if i >= stop:
        return 0.0
    root = root_weight[i] if len(root_weight) else 1.0
    z[i] = product - offset
    s[i] = root * z[i] - shift[i]
    return root * s[i]


@inlined
def _quarters(task: int, n_tasks: int, n_rows: int) -> Any:
    """A task's rows. A group takes one from each quarter, so that memory sees four long streams."""
    start, stop = share(task, n_tasks, n_rows, GROUP)
    return start, stop, (stop - start + GROUP - 1) // GROUP


@inlined
def _finish_group(i: int, gap: int, stop: int, z: Any, rows: Any) -> Any:
    return (
        finish_row(i, stop, z[0], rows),
        finish_row(i + gap, stop, z[1], rows),
        finish_row(i + 2 * gap, stop, z[2], rows),
        finish_row(i + 3 * gap, stop, z[3], rows),
    )


@parallel
def _sweep_rows(task: int, matrix: Any, n_rows: int, v: Any, rows: Any, parts: Any) -> None:
    (start, stop, gap), g = _quarters(task, len(parts), n_rows), parts[task]
    g[:] = 0.0
    for i in range(start, start + gap):
        lines = spaced_group(matrix, i, gap, stop)
        u = _finish_group(i, gap, stop, dot(matrix, lines, 0, len(v), v, None, False), rows)
        add_after_dot(matrix, lines, u, g, distance(matrix, i, 1, stop))


@kernel
def sweep(board: Any, matrix: Any, n_rows: int, v: Any, rows: Any, parts: Any) -> None:
    """Both products from one reading of the rows. Each task leaves its share of g in ``parts``."""
    _sweep_rows(board, len(parts), (matrix, n_rows, v, rows, parts))


@parallel
def _sweep_overlapped(task: int, matrix: Any, n_rows: int, v: Any, rows: Any, parts: Any) -> None:
    (start, stop, gap), g = _quarters(task, len(parts), n_rows), parts[task]
    g[:] = 0.0
    if start == stop:
        return
    earlier, u = spaced_group(matrix, start, gap, stop), (0.0, 0.0, 0.0, 0.0)
    for i in range(start, start + gap):
        lines = spaced_group(matrix, i, gap, stop)
        z = dot_while_adding(matrix, lines, v, earlier, u, g, stream_ahead(matrix, i, stop, len(v)))
        earlier, u = lines, _finish_group(i, gap, stop, z, rows)
    add(matrix, earlier, 0, len(g), u, g, None, False)


@kernel
def sweep_overlapped(board: Any, matrix: Any, n_rows: int, v: Any, rows: Any, parts: Any) -> None:
    """`sweep` with each group's second product done during the next group's first."""
    _sweep_overlapped(board, len(parts), (matrix, n_rows, v, rows, parts))


@inlined
def _block(task: int, grid: Any, shape: Any, n_vectors: int) -> Any:
    """A task's lines and positions, and the tile length to take them in."""
    lines = share(task // grid[1], grid[0], shape[0], GROUP)
    positions = share(task % grid[1], grid[1], shape[1], LANES)
    return lines, positions, _TILE if n_vectors > 1 else _WHOLE_LINE


@inlined
def _collect(z: Any, i: int, stop: int, out: Any) -> None:
    for r in range(min(GROUP, stop - i)):
        out[i + r] += z[r]


@parallel
def _dot_block(task: int, grid: Any, matrix: Any, shape: Any, V: Any, plain: int, out: Any) -> None:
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
def _add_block(task: int, grid: Any, matrix: Any, shape: Any, U: Any, plain: int, out: Any) -> None:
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
def dot_lines(board: Any, grid: Any, matrix: Any, shape: Any, V: Any, plain: int, out: Any) -> None:
    """Each line times each row of V; rows from ``plain`` on take the squares of the entries.

    ``grid`` cuts the lines and the positions among tasks. ``out`` has a part for each cut of the
    positions, to be summed.
    """
    _dot_block(board, grid[0] * grid[1], (grid, matrix, shape, V, plain, out))


@kernel
def add_lines(board: Any, grid: Any, matrix: Any, shape: Any, U: Any, plain: int, out: Any) -> None:
    """The combinations of the lines that U's rows give, with a part for each cut of the lines."""
    _add_block(board, grid[0] * grid[1], (grid, matrix, shape, U, plain, out))
