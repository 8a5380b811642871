"""Gram-Schmidt for 8 or 16 fits at once, whose vectors are interleaved: one fit in each lane."""

import numpy as np

from .._support.numerics import Array
from .compiler import kernel
from .simd import LANES, fma, load, splat, store
from .tasks import parallel, share

_RUN = 2048  # elements that stay in the first-level cache, and are summed apart


@parallel
def _combine(
    task: int,
    out: Array,
    product: Array,
    scale: Array | None,
    ab: Array,
    previous: Array,
    basis: Array,
    parts: Array,
) -> None:
    width, size, sums = out.shape[1], out.size, parts[task]
    first, last = share(task, len(parts), size, _RUN)
    sums[:] = 0.0
    for low in range(first, last, _RUN):
        high = min(low + _RUN, last)
        for lane in range(0, width, LANES):
            a, b, squares = load(ab, lane), load(ab, width + lane), splat(0.0)
            for i in range(low + lane, high, width):
                x = a * load(product, i)
                if scale is not None:
                    x = x * load(scale, i)
                x = fma(b, load(previous, i), x)
                store(out, i, x)
                squares = fma(x, x, squares)
            place = len(basis) * width + lane
            store(sums, place, load(sums, place) + squares)
        for j in range(len(basis)):
            even = odd = splat(0.0)  # the two halves of 16 lanes, or alternate rows of 8
            i = low
            while i + LANES < high:
                even = fma(load(basis, j * size + i), load(out, i), even)
                odd = fma(load(basis, j * size + i + LANES), load(out, i + LANES), odd)
                i += 2 * LANES
            if i < high:
                even = fma(load(basis, j * size + i), load(out, i), even)
            store(sums, j * width, load(sums, j * width) + even)
            store(sums, (j + 1) * width - LANES, load(sums, (j + 1) * width - LANES) + odd)


@kernel
def combine(
    board: Array,
    n_tasks: int,
    out: Array,
    product: Array,
    scale: Array | None,
    ab: Array,
    previous: Array,
    basis: Array,
) -> Array:
    parts = np.empty((n_tasks, len(basis) + 1, out.shape[1]))
    _combine(board, n_tasks, (out, product, scale, ab, previous, basis, parts))
    return parts


@parallel
def _subtract(
    task: int,
    out: Array,
    basis: Array,
    rows: Array,
    factors: Array,
    scale: Array | None,
    scaled: Array,
    parts: Array,
) -> None:
    width, size, sums = out.shape[1], out.size, parts[task]
    first, last = share(task, len(parts), size, _RUN)
    sums[:] = 0.0
    for low in range(first, last, _RUN):
        high = min(low + _RUN, last)
        for j in rows:
            for lane in range(0, width, LANES):
                factor = load(factors, j * width + lane)
                for i in range(low + lane, high, width):
                    store(out, i, load(out, i) - factor * load(basis, j * size + i))
        for lane in range(0, width, LANES):
            squares = splat(0.0)
            for i in range(low + lane, high, width):
                x = load(out, i)
                squares = fma(x, x, squares)
                if scale is not None:
                    store(scaled, i, x * load(scale, i))
            store(sums, lane, load(sums, lane) + squares)


@kernel
def subtract(
    board: Array,
    n_tasks: int,
    out: Array,
    basis: Array,
    rows: Array,
    factors: Array,
    scale: Array | None,
    scaled: Array,
) -> Array:
    parts = np.empty((n_tasks, out.shape[1]))
    _subtract(board, n_tasks, (out, basis, rows, factors, scale, scaled, parts))
    return parts
