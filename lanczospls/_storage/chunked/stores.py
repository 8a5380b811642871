"""Arrays on disk as dask arrays: Zarr, HDF5, and the CSR and CSC groups that AnnData writes."""

from __future__ import annotations

import uuid
from functools import partial
from itertools import pairwise
from typing import Any

import dask.array as da
import numpy as np
import scipy.sparse

from ..._support import tuning
from ..containers.arrays import check_real, check_shape


def dense_store(array: Any) -> Any:
    """Whole rows at a time where that is affordable, cut only where the store is cut."""
    check_shape(array.shape, allow_no_rows=True)
    check_real(array.dtype, "X")
    p, itemsize = array.shape[1], array.dtype.itemsize
    height, width = getattr(array, "chunks", None) or (1, p)
    if height * p * itemsize <= tuning.LARGEST_BAND:
        chunks = (height * max(1, tuning.CHUNK_BYTES // (height * p * itemsize)), p)
    else:
        chunks = (height, width * max(1, tuning.CHUNK_BYTES // (height * width * itemsize)))
    return da.from_array(array, chunks=chunks, name=False, meta=np.empty((0, 0), array.dtype))


def _read_lines(kind: Any, values: Any, indices: Any, pointers: Any, shape: tuple[int, int]) -> Any:
    entries = slice(int(pointers[0]), int(pointers[-1]))
    # Given 64-bit pointers, SciPy would widen every index to match.
    pointers = (pointers - pointers[0]).astype(
        np.result_type(np.min_scalar_type(-entries.stop - 1), "i4")
    )
    return kind((values[entries], indices[entries], pointers), shape=shape)


def sparse_store(group: Any) -> Any:
    """Cut into chunks with about equal numbers of entries. Only the pointers are read now."""
    encoding = group.attrs.get("encoding-type", "")
    encoding = encoding.decode() if isinstance(encoding, bytes) else encoding
    if encoding not in ("csr_matrix", "csc_matrix") or "shape" not in group.attrs:
        raise TypeError(
            f"X is a group ({', '.join(list(group)[:8])}), not an array or a sparse matrix in "
            "AnnData's layout. Pass the member that holds the data, such as group['X']."
        )
    by_rows, (n, p) = encoding == "csr_matrix", map(int, group.attrs["shape"])
    values, indices = group["data"], group["indices"]
    pointers = np.asarray(group["indptr"][:], dtype=np.int64)
    n_lines = n if by_rows else p
    sound = len(pointers) == n_lines + 1 and pointers[0] == 0 and (np.diff(pointers) >= 0).all()
    if not (sound and pointers[-1] <= values.shape[0] == indices.shape[0]):
        raise ValueError(
            "X is a corrupt sparse matrix: its indptr does not agree with its shape, indices and "
            "data. Write it again from its source."
        )
    entries = tuning.CHUNK_BYTES // (values.dtype.itemsize + indices.dtype.itemsize)
    cuts = np.searchsorted(pointers, np.arange(entries, pointers[-1], entries))
    bounds = [0, *sorted(set(cuts.tolist()) - {0, n_lines}), n_lines]

    name, graph = f"sparse-store-{uuid.uuid4().hex}", {}
    kind = scipy.sparse.csr_array if by_rows else scipy.sparse.csc_array
    for i, (start, stop) in enumerate(pairwise(bounds)):
        shape, place = ((stop - start, p), (i, 0)) if by_rows else ((n, stop - start), (0, i))
        read = partial(_read_lines, kind, values, indices, pointers[start : stop + 1], shape)
        graph[name, *place] = (read,)
    lengths = tuple(np.diff(bounds).tolist())
    chunks = (lengths, (p,)) if by_rows else ((n,), lengths)
    return da.Array(graph, name, chunks, meta=scipy.sparse.csr_array((0, 0), dtype=values.dtype))
