"""Arrays on disk as dask arrays: Zarr, HDF5, and the CSR and CSC groups that AnnData writes."""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, TypeAlias

import dask.array as da
import numpy as np
import scipy.sparse
from dask.array.core import normalize_chunks, slices_from_chunks

from ..._support import tuning
from ..._support.numerics import Array
from ..containers.arrays import check_real, check_shape
from ..containers.wrappers import Selection
from .graphs import Graph, array_from, new_name

if TYPE_CHECKING:
    import anndata.abc
    import h5py

Store: TypeAlias = "h5py.Dataset"  # or a Zarr array, which is used in the same way
Group: TypeAlias = "h5py.Group"  # or a Zarr group
Backed: TypeAlias = "h5py.Dataset | anndata.abc.CSRDataset | anndata.abc.CSCDataset"
Sparse: TypeAlias = scipy.sparse.csr_array | scipy.sparse.csc_array

_MOSTLY_WANTED = 2  # a run of lines is read whole if it is at most this many times those wanted


def _read(store: Store, where: tuple[slice, ...]) -> Array:
    return np.asarray(store[where])


def from_store(store: Store, chunks: tuple[int | tuple[int, ...], ...]) -> da.Array:
    name, cuts = new_name("store"), normalize_chunks(chunks, store.shape)
    blocks = zip(np.ndindex(*map(len, cuts)), slices_from_chunks(cuts), strict=True)
    layer: Graph = {(name, *index): (partial(_read, store, where),) for index, where in blocks}
    return array_from(name, layer, cuts, np.empty((0,) * len(cuts), store.dtype))


def dense_store(array: Store) -> da.Array:
    """Whole rows at a time where that is affordable, cut only where the store is cut."""
    check_shape(array.shape, allow_no_rows=True)
    check_real(array.dtype, "X")
    p, itemsize = array.shape[1], array.dtype.itemsize
    height, width = getattr(array, "chunks", None) or (1, p)
    if height * p * itemsize <= tuning.LARGEST_BAND:
        chunks = (height * max(1, tuning.CHUNK_BYTES // (height * p * itemsize)), p)
    else:
        chunks = (height, width * max(1, tuning.CHUNK_BYTES // (height * width * itemsize)))
    return from_store(array, chunks)


def _read_lines(
    kind: type[Sparse], values: Store, indices: Store, pointers: Array, shape: tuple[int, int]
) -> Sparse:
    entries = slice(int(pointers[0]), int(pointers[-1]))
    # Given 64-bit pointers, SciPy would widen every index to match.
    pointers = (pointers - pointers[0]).astype(
        np.result_type(np.min_scalar_type(-entries.stop - 1), "i4")
    )
    return kind((values[entries], indices[entries], pointers), shape=shape)


def sparse_store(group: Group) -> da.Array:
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

    name = new_name("store")
    graph: Graph = {}
    kind = scipy.sparse.csr_array if by_rows else scipy.sparse.csc_array
    for i, (start, stop) in enumerate(pairwise(bounds)):
        shape, place = ((stop - start, p), (i, 0)) if by_rows else ((n, stop - start), (0, i))
        read = partial(_read_lines, kind, values, indices, pointers[start : stop + 1], shape)
        graph[name, *place] = (read,)
    lengths = tuple(np.diff(bounds).tolist())
    chunks = (lengths, (p,)) if by_rows else ((n,), lengths)
    return array_from(name, graph, chunks, scipy.sparse.csr_array((0, 0), dtype=values.dtype))


def sparse_band(group: Group) -> int:
    """The bytes of a band, if the store is by columns: then there is one, and it is all of X."""
    if group.attrs["encoding-type"] not in ("csc_matrix", b"csc_matrix"):
        return 0
    values, indices = group["data"], group["indices"]
    return int(values.shape[0] * (values.dtype.itemsize + indices.dtype.itemsize))


def _read_selected(store: Backed, axis: int, lines: Array, across: Array | None) -> Array | Sparse:
    """Some rows (or columns, for axis 1), in any order, and some entries of each."""
    wanted, order = np.unique(lines, return_inverse=True)  # HDF5 reads only in rising order
    first, last = int(wanted[0]), int(wanted[-1])
    where: Array | slice = wanted
    if last - first < _MOSTLY_WANTED * len(wanted):
        where, order = slice(first, last + 1), lines - first
    if axis == 0:
        block = store[where][order]
        return block if across is None else block[:, across]
    block = store[:, where][:, order]
    return block if across is None else block[across]


def selected(selection: Selection) -> da.Array:
    """A view of a backed AnnData, cut along the lines in which its file is stored."""
    store, chosen = selection.store, (selection.rows, selection.columns)
    shape = (len(selection.rows), len(selection.columns))
    check_shape(shape, allow_no_rows=True)
    check_real(store.dtype, "X")
    if not shape[0]:
        return da.empty(shape, dtype=store.dtype)
    axis = int(getattr(store, "format", None) == "csc")
    lines, across = chosen[axis], chosen[1 - axis]
    if hasattr(store, "group"):
        entry = store.dtype.itemsize + store.group["indices"].dtype.itemsize
        sizes = np.diff(store.group["indptr"][:].astype(np.int64))[lines] * entry
        meta = scipy.sparse.csr_array((0, 0), dtype=store.dtype)
    else:
        sizes = np.full(len(lines), store.shape[1] * store.dtype.itemsize)
        meta = np.empty((0, 0), store.dtype)
    parts = np.split(lines, 1 + np.flatnonzero(np.diff(np.cumsum(sizes) // tuning.CHUNK_BYTES)))
    is_whole = np.array_equal(across, np.arange(store.shape[1 - axis]))
    name = new_name("store")
    graph: Graph = {}
    for i, part in enumerate(parts):
        read = partial(_read_selected, store, axis, part, None if is_whole else across)
        graph[(name, 0, i) if axis else (name, i, 0)] = (read,)
    lengths = tuple(map(len, parts))
    return array_from(name, graph, ((shape[0],), lengths) if axis else (lengths, (shape[1],)), meta)
