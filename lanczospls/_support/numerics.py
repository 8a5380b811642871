"""Small numerical helpers that every layer uses."""

import math
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]

EPS = 2.0**-52
# Sums of squares of numbers in this range neither overflow nor lose digits to underflow.
SMALLEST, LARGEST = 1e-140, 1e140
# Terms that are added in one run. Few distinct values, as in one-hot columns, round the same way
# again and again, so that a sum's error grows with its length and not with the root of it.
RUN = 1024
LANES = 8  # the float64 of a cache line, which a kernel works on together


def spacing(dtype: np.dtype[Any]) -> float:
    """The relative gap between neighbouring numbers of a type, once they are read as float64."""
    return max(EPS, float(np.finfo(dtype).eps)) if dtype.kind == "f" else EPS


def norm(vector: Array) -> float:
    """The 2-norm of a vector, or the Frobenius norm of a matrix, whatever its magnitude."""
    result = math.sqrt(np.vdot(vector, vector))  # unlike `@`, vdot does not warn of overflow
    if SMALLEST < result < LARGEST:
        return result
    largest = float(np.abs(vector).max(initial=0.0))
    if not 0 < largest < math.inf:
        return largest
    scaled = vector / largest
    return largest * math.sqrt(np.vdot(scaled, scaled))


def row_norms(rows: Array) -> Array:
    if len(rows) > 3 and rows.ndim == 2:
        with np.errstate(over="ignore"):
            lengths: Array = np.sqrt(np.vecdot(rows, rows))
        if lengths[lengths.argmin()] > SMALLEST and lengths[lengths.argmax()] < LARGEST:
            return lengths
    return np.array([norm(row) for row in rows])


def reciprocal(value: float) -> float:
    """1/value, or 0 at an exact breakdown, which the stopping rule then reports."""
    return 1.0 / value if abs(value) > 1e-300 else 0.0


def reciprocals(values: Array) -> Array:
    result: Array = np.divide(1.0, values, out=np.zeros(values.shape), where=values != 0)
    return result


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def kernel_input(array: Array) -> Array:
    """Contiguous and read-only, so that a kernel is compiled for one type of array alone."""
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)  # quicker than `flags.writeable`
    return view


def aligned_rows(count: int, length: int) -> Array:
    """An empty array whose rows, of at least this length, each start a cache line."""
    width = -(-length // 8) * 8
    spare = np.empty(count * width + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + count * width].reshape(count, width)


def sum_parts(parts: Array) -> Array:
    """Add up the tasks' partial results, in a fixed order."""
    result: Array = parts[0] if len(parts) == 1 else np.add.reduce(parts)
    return result


def combine_rows(U: Array, block: Array) -> Array:
    """``U @ block``, summed in runs."""
    if len(block) <= RUN:
        return U.dot(block)
    whole = len(block) // RUN * RUN
    factors = U[..., :whole].reshape(-1, whole // RUN, RUN).swapaxes(0, 1)
    parts = factors @ block[:whole].reshape(-1, RUN, block.shape[1])
    return parts.sum(axis=0).reshape(*U.shape[:-1], block.shape[1]) + U[..., whole:] @ block[whole:]


def blocks(length: int, size: int) -> list[slice]:
    """Consecutive slices of at most ``size`` that cover ``range(length)``."""
    size = max(1, size)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def kernel_view(array: Array) -> Array:
    """A vector as the kernels take it. They are compiled once for each type, so read-only."""
    return read_only(array.view(np.uint8) if array.dtype == bool else array)


def column_spacing(sample: Array) -> float | Array:
    """`spacing` for each column of some rows. Small whole numbers were not rounded."""
    coarse = spacing(sample.dtype)
    if coarse == EPS or not sample.size:
        return coarse
    with np.errstate(invalid="ignore"):
        whole = ((sample == np.rint(sample)) & (np.abs(sample) <= 2 / coarse)).all(axis=0)
    # A column that shows one value may be 1 but for rounding, or sparse fractions.
    is_exact = whole & (sample != sample[0]).any(axis=0)
    if whole.all():
        is_exact |= sample[0] == 0
    return np.where(is_exact, EPS, coarse)


def spread_out(length: int, count: int = 256) -> slice:
    """About ``count`` evenly spaced places, as a sample."""
    return slice(None, None, length // count | 1)
