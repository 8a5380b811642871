"""Products with a compressed sparse matrix ``(pointers, indices, values)``, indices unsigned.

A *line* is a row of CSR or a column of CSC. ``bounds`` gives each task its range of lines.
"""

from typing import Any, TypeAlias

import numpy as np

from ...._native.compiler import inlined, kernel
from ...._native.rows import Rows, finish_row
from ...._native.simd import (
    LANES,
    Lanes,
    fma,
    gather,
    load,
    load_one,
    prefetch,
    splat,
    store,
    total,
)
from ...._native.tasks import parallel, share
from ...._support.numerics import Array

Sparse: TypeAlias = tuple[Array, Array, Array]
Flag: TypeAlias = bool | None  # True or None, so that each case is compiled apart
# Whether there are 16 vectors, the entries are squared, and the table is too large for the cache.
Form: TypeAlias = tuple[Flag, Flag, Flag]

# How many entries ahead to prefetch the matrix itself, and the rows of a table that it points to:
# each about as many as are worked through while memory answers.
_STREAM_AHEAD = 512
_TABLE_AHEAD = 24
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
def _transpose(task: int, n_tasks: int, V: Array, table: Array, back: bool) -> None:
    start, stop = share(task, n_tasks, V.shape[1], LANES)
    for low in range(start, stop, _RUN):
        high = min(low + _RUN, stop)
        if not back:
            table[low:high] = 0.0
        for f in range(len(V)):
            for j in range(np.uint64(low), np.uint64(high)):
                if back:
                    V[f, j] = table[j, f]
                else:
                    table[j, f] = V[f, j]


@kernel
def interleave(board: Array, n_tasks: int, V: Array, table: Array, back: bool) -> None:
    """Lay the rows of V side by side in the table, or take them ``back`` from it."""
    _transpose(board, n_tasks, (n_tasks, V, table, back))


@parallel
def _dot_range_many(
    task: int, bounds: Array, matrix: Sparse, table: Array, out: Array, form: Form
) -> None:
    _dot_many(matrix, bounds[task], bounds[task + 1], table, out, form[0], form[1], form[2])


@inlined
def _dot_many(
    matrix: Sparse,
    first: int,
    last: int,
    table: Array,
    out: Array,
    is_wide: Flag,
    squared: Flag,
    is_far: Flag,
) -> None:
    pointers, width = matrix[0], LANES if is_wide is None else 2 * LANES
    for line in range(first, last):
        total_low = total_high = zero = splat(0.0)
        start, stop = np.int64(pointers[line]), np.int64(pointers[line + 1])
        while start < stop:
            # Several running sums, since each addition would wait for the one before.
            a = b = c = d = zero, zero
            end = min(start + 4 * _RUN, stop)
            while start + 4 <= end:
                a = _plus_entry(a, matrix, start, table, is_wide, squared, is_far)
                b = _plus_entry(b, matrix, start + 1, table, is_wide, squared, is_far)
                c = _plus_entry(c, matrix, start + 2, table, is_wide, squared, is_far)
                d = _plus_entry(d, matrix, start + 3, table, is_wide, squared, is_far)
                start += 4
            while start < end:
                a = _plus_entry(a, matrix, start, table, is_wide, squared, is_far)
                start += 1
            total_low = total_low + ((a[0] + b[0]) + (c[0] + d[0]))
            total_high = total_high + ((a[1] + b[1]) + (c[1] + d[1]))
        store(out, line * width, total_low)
        if is_wide is not None:
            store(out, line * width + LANES, total_high)


@inlined
def _plus_entry(
    sums: tuple[Lanes, Lanes],
    matrix: Sparse,
    entry: Any,  # an int64
    table: Array,
    is_wide: Flag,
    squared: Flag,
    is_far: Flag,
) -> tuple[Lanes, Lanes]:
    indices, width = matrix[1], LANES if is_wide is None else 2 * LANES
    x, row = splat(load_one(matrix[2], entry)), np.int64(indices[np.uint64(entry)]) * width
    if squared is not None:
        x = x * x
    if is_far is not None:
        later = np.int64(indices[np.uint64(min(entry + _TABLE_AHEAD, len(indices) - 1))]) * width
        prefetch(table, later), prefetch(table, later + width - LANES)
    low = fma(x, load(table, row), sums[0])
    return low, sums[1] if is_wide is None else fma(x, load(table, row + LANES), sums[1])


@kernel
def dot_lines_many(
    board: Array, bounds: Array, matrix: Sparse, table: Array, out: Array, form: Form
) -> None:
    """`dot_lines` for the 8 or 16 columns of ``table``: one index serves them all."""
    _dot_range_many(board, len(bounds) - 1, (bounds, matrix, table, out, form))
