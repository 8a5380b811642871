"""From any sparse format to CSR or CSC with sound indices and no duplicates.

Neither SciPy's conversions nor the kernels check bounds, so the indices are checked first.
The user's arrays are shared where they can be, and never written to.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import scipy.sparse

from ..._support import tuning
from ..._support.numerics import Array, read_only

if TYPE_CHECKING:
    from sparse import SparseArray

Compressed: TypeAlias = "scipy.sparse.csr_array | scipy.sparse.csc_array"

_POSITIONS_PER_ENTRY = 16  # with more, the kernel's number for each position outweighs X


def _corrupt(problem: str) -> ValueError:
    return ValueError(
        f"X is a corrupt sparse matrix: {problem}. Build it again from its source, "
        "for example from (values, (rows, columns)) with the right shape."
    )


def _check_indices(indices: Array, length: int, axis: str) -> None:
    if indices.dtype.kind not in "iu" or indices.ndim != 1:
        raise _corrupt(f"its {axis} indices are not a vector of integers")
    if len(indices):
        low, high = indices.min(), indices.max()
        if low < 0 or high >= length:
            raise _corrupt(f"{axis} index {low if low < 0 else high} is outside 0..{length - 1}")


def _check_compressed(X: Compressed, n_lines: int, length: int, axis: str) -> None:
    pointers = X.indptr
    if pointers.dtype.kind not in "iu" or pointers.shape != (n_lines + 1,):
        raise _corrupt(f"its index pointer (indptr) is not a vector of {n_lines + 1} integers")
    if pointers[0] != 0 or (pointers[1:] < pointers[:-1]).any():
        raise _corrupt("its index pointer (indptr) does not rise from 0")
    if not pointers[-1] <= len(X.indices) == len(X.data):
        raise _corrupt("its index pointer (indptr), indices and values disagree in length")
    _check_indices(X.indices[: pointers[-1]], length, axis)


def _storable(values: Array) -> Array:
    if values.dtype.kind == "f" and values.itemsize not in (4, 8):
        return values.astype(np.float64)
    return np.ascontiguousarray(values, dtype=values.dtype.newbyteorder("="))


def _from_coordinates(
    values: Array, rows: Array, columns: Array, shape: tuple[int, int]
) -> Compressed:
    if not len(values) == len(rows) == len(columns):
        raise _corrupt("its indices and values disagree in length")
    _check_indices(rows, shape[0], "row")
    _check_indices(columns, shape[1], "column")
    return scipy.sparse.coo_array((_storable(values), (rows, columns)), shape=shape).tocsr()


def _has_duplicates(X: Compressed, length: int) -> bool:
    if X.nnz <= tuning.SMALL_NNZ or length > _POSITIONS_PER_ENTRY * X.nnz:
        return not X.has_canonical_format
    from .duplicates import has_duplicates

    return bool(has_duplicates(read_only(X.indptr), read_only(X.indices), length))


def _from_compressed(X: Compressed, by_rows: bool) -> Compressed:
    n_lines, length = X.shape if by_rows else X.shape[::-1]
    _check_compressed(X, n_lines, length, "column" if by_rows else "row")
    nnz = X.indptr[-1]
    arrays = (_storable(X.data[:nnz]), _storable(X.indices[:nnz]), _storable(X.indptr))
    result = (scipy.sparse.csr_array if by_rows else scipy.sparse.csc_array)(arrays, shape=X.shape)
    if _has_duplicates(result, length):
        result = result.copy()
        result.sum_duplicates()
    return result


def from_scipy(X: scipy.sparse.sparray) -> Compressed:
    if X.format in ("csr", "csc"):
        return _from_compressed(X, by_rows=X.format == "csr")
    if X.format == "bsr":
        height, width = X.blocksize
        _check_compressed(X, X.shape[0] // height, X.shape[1] // width, "block column")
    elif X.format == "lil" and any(len(a) != len(b) for a, b in zip(X.rows, X.data, strict=True)):
        raise _corrupt("its indices and values disagree in length")
    if X.format in ("bsr", "lil"):
        return _from_compressed(X.tocsr(), by_rows=True)
    X = X.tocoo(copy=False)
    return _from_coordinates(X.data, X.row, X.col, X.shape)


def from_pydata(X: SparseArray) -> Compressed:
    if X.fill_value != 0:
        raise ValueError(
            f"X is a sparse array whose fill value is {X.fill_value}, and only 0 is supported. "
            "Subtract the fill value first: a centred fit has the same coefficients."
        )
    if hasattr(X, "compressed_axes"):
        return _from_compressed(X, by_rows=tuple(X.compressed_axes) == (0,))
    if hasattr(X, "coords"):
        return _from_coordinates(X.data, X.coords[0], X.coords[1], X.shape)
    rows, columns = np.array(list(X.data), dtype=np.int64).reshape(-1, 2).T
    return _from_coordinates(np.array(list(X.data.values()), X.dtype), rows, columns, X.shape)
