"""Products with a compressed sparse matrix ``(pointers, indices, values)``, indices unsigned.

A *line* is a row of CSR or a column of CSC. ``bounds`` gives each task its range of lines.
"""

from typing import TypeAlias

import numpy as np

from ...._native.compiler import inlined, kernel
from ...._native.rows import Rows, finish_row
from ...._native.simd import LANES, fma, gather, load, load_one, prefetch, splat, store, total
from ...._native.tasks import parallel, share
from ...._support.numerics import Array

Sparse: TypeAlias = tuple[Array, Array, Array]

# How many entries ahead to prefetch the matrix itself, and the rows of a table that it points to:
# each about as many as are worked through while memory answers.
_STREAM_AHEAD = 512
_TABLE_AHEAD = np.uint64(24)
_RUN = 256  # terms that are summed apart: see `numerics.RUN`


@inlined
def _entries(pointers: Array, line: int) -> range:
    """Unsigned positions spare each access numba's test for a negative index."""
    return range(np.uint64(pointers[line]), np.uint64(pointers[line + 1]))


@inlined
def _dot(matrix: Sparse, line: int, v: Array, squared: bool) -> float:
    pointers, indices, values = matrix
    start, stop = np.int64(pointers[line]), np.int64(pointers[line + 1])
    rest = stop - (stop - start) % LANES
    sums = splat(0.0)
    while start < rest:
        run, end = splat(0.0), min(start + _RUN * LANES, rest)
        for entry in range(start, end, LANES):
            prefetch(indices, entry + _STREAM_AHEAD)
            prefetch(values, entry + _STREAM_AHEAD)
            x = load(values, entry)
            run = fma(x * x if squared else x, gather(v, indices, entry), run)
        sums, start = sums + run, end
    result = total(sums)
    for position in range(np.uint64(rest), np.uint64(stop)):
        value = np.float64(values[position])
        result += (value * value if squared else value) * v[indices[position]]
    return result


@inlined
def _add(matrix: Sparse, line: int, factor: float, out: Array, squared: bool) -> None:
    pointers, indices, values = matrix
    for entry in _entries(pointers, line):
        value = np.float64(values[entry])
        out[indices[entry]] += factor * (value * value if squared else value)


@parallel
def _dot_range(
    task: int, bounds: Array, matrix: Sparse, v: Array, squared: bool, out: Array
) -> None:
    for line in range(bounds[task], bounds[task + 1]):
        out[line] = _dot(matrix, line, v, True) if squared else _dot(matrix, line, v, False)


@kernel
def dot_lines(
    board: Array, bounds: Array, matrix: Sparse, v: Array, squared: bool, out: Array
) -> None:
    """Each line, or its square, times v."""
    _dot_range(board, len(bounds) - 1, (bounds, matrix, v, squared, out))


@parallel
def _add_range(
    task: int, bounds: Array, matrix: Sparse, u: Array, squared: bool, parts: Array
) -> None:
    out = parts[task]
    out[:] = 0.0
    for line in range(bounds[task], bounds[task + 1]):
        _add(matrix, line, u[line], out, squared)


@kernel
def add_lines(
    board: Array, bounds: Array, matrix: Sparse, u: Array, squared: bool, parts: Array
) -> None:
    """The combination of the lines, or their squares, that u gives, in parts to be summed."""
    _add_range(board, len(parts), (bounds, matrix, u, squared, parts))


@parallel
def _sweep_range(
    task: int, bounds: Array, matrix: Sparse, v: Array, rows: Rows, parts: Array
) -> None:
    out, stop = parts[task], bounds[task + 1]
    out[:] = 0.0
    for i in range(bounds[task], stop):
        _add(matrix, i, finish_row(i, stop, _dot(matrix, i, v, False), rows), out, False)


@kernel
def sweep(board: Array, bounds: Array, matrix: Sparse, v: Array, rows: Rows, parts: Array) -> None:
    """Both products from one reading of the rows of CSR."""
    _sweep_range(board, len(parts), (bounds, matrix, v, rows, parts))


@parallel
def _interleave(task: int, n_tasks: int, V: Array, table: Array) -> None:
    start, stop = share(task, n_tasks, V.shape[1], LANES)
    for j in range(start, stop):
        for f in range(table.shape[1]):
            table[j, f] = V[f, j] if f < len(V) else 0.0


@parallel
def _dot_range_many(
    task: int, bounds: Array, matrix: Sparse, table: Array, squared: bool, sums: Array, out: Array
) -> None:
    pointers, indices, values = matrix
    width, last = table.shape[1], np.uint64(len(indices) - 1)
    for line in range(bounds[task], bounds[task + 1]):
        all_low = all_high = splat(0.0)
        start, stop = np.int64(pointers[line]), np.int64(pointers[line + 1])
        while start < stop:
            low, high, end = splat(0.0), splat(0.0), min(start + _RUN, stop)
            for entry in range(np.uint64(start), np.uint64(end)):
                value = load_one(values, np.int64(entry))
                x = splat(value * value if squared else value)
                row = np.int64(indices[entry]) * width
                later = np.int64(indices[min(entry + _TABLE_AHEAD, last)]) * width
                prefetch(table, later)
                low = fma(x, load(table, row), low)
                if width > LANES:
                    prefetch(table, later + LANES)
                    high = fma(x, load(table, row + LANES), high)
            all_low, all_high, start = all_low + low, all_high + high, end
        store(sums[task], 0, all_low)
        store(sums[task], LANES, all_high)
        for f in range(len(out)):
            out[f, line] = sums[task, f]


@kernel
def dot_lines_many(
    board: Array, bounds: Array, matrix: Sparse, V: Array, squared: bool, table: Array, out: Array
) -> None:
    """`dot_lines` for up to 16 vectors, laid side by side in ``table``: one index serves all."""
    n_tasks = len(bounds) - 1
    sums = np.empty((n_tasks, 4 * LANES))  # half of it padding, so tasks share no cache line
    _interleave(board, n_tasks, (n_tasks, V, table))
    _dot_range_many(board, n_tasks, (bounds, matrix, table, squared, sums, out))
