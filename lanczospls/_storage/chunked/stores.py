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
from ..containers.arrays import check_real, check_shape, comes_from
from ..containers.stored_arrays import (
    anchored,
    check_reachable,
    decoded_array,
    is_stored_array,
    undecoded,
    warn_if_encoded,
)
from ..containers.wrappers import Selection
from .graphs import Graph, array_from, new_name
from .internals import meta_of

if TYPE_CHECKING:
    import anndata.abc
    import h5py

Store: TypeAlias = "h5py.Dataset"  # or a Zarr array, which is used in the same way
Group: TypeAlias = "h5py.Group"  # or a Zarr group
Backed: TypeAlias = "h5py.Dataset | anndata.abc.CSRDataset | anndata.abc.CSCDataset"
Sparse: TypeAlias = scipy.sparse.csr_array | scipy.sparse.csc_array

_MOSTLY_WANTED = 2  # a run of lines is read whole if it is at most this many times those wanted


def _read(store: Store, where: tuple[slice, ...] | slice) -> Array:
    values = np.asarray(store[where])
    check_reachable(store)
    return values


def from_store(store: Store, chunks: tuple[int | tuple[int, ...], ...]) -> da.Array:
    store = decoded_array(anchored(undecoded(store)))
    name, cuts = new_name("store"), normalize_chunks(chunks, store.shape)
    blocks = zip(np.ndindex(*map(len, cuts)), slices_from_chunks(cuts), strict=True)
    layer: Graph = {(name, *index): (partial(_read, store, where),) for index, where in blocks}
    return array_from(name, layer, cuts, np.empty((0,) * len(cuts), store.dtype))


def _stored_cuts(array: Store) -> tuple[tuple[int, ...] | int, ...]:
    """For each axis, the length of the store's chunks, or each one's length if they differ."""
    try:
        return getattr(array, "chunks", None) or (1, array.shape[1])
    except NotImplementedError:  # Zarr's rectilinear chunks
        return tuple(array.read_chunk_sizes)


def _joined(lengths: tuple[int, ...] | int, most: int) -> tuple[int, ...] | int:
    """Neighbours are joined for as long as they stay within ``most``."""
    if not isinstance(lengths, tuple):
        return lengths * max(1, most // lengths)
    joined = [0]
    for length in lengths:
        if joined[-1] and joined[-1] + length > most:
            joined.append(0)
        joined[-1] += length
    return tuple(joined)


def dense_store(array: Store) -> da.Array:
    """Whole rows at a time where that is affordable, cut only where the store is cut."""
    check_shape(array.shape, allow_no_rows=True)
    check_real(array.dtype, "X")
    array = decoded_array(array)
    p, itemsize = array.shape[1], array.dtype.itemsize
    heights, widths = _stored_cuts(undecoded(array))
    height = int(np.max(heights, initial=1))
    if height * p * itemsize <= tuning.LARGEST_BAND:
        return from_store(array, (_joined(heights, tuning.CHUNK_BYTES // (p * itemsize)), p))
    return from_store(array, (heights, _joined(widths, tuning.CHUNK_BYTES // (height * itemsize))))


def _sources_of(array: da.Array) -> list[object]:
    """What dask or xarray opened. dask keeps each in a layer of its own."""
    layers = getattr(array.__dask_graph__(), "layers", {})
    originals = (layer for name, layer in layers.items() if str(name).startswith("original-"))
    return [source for layer in originals for source in layer.values()]


def _behind_xarray(source: Store) -> Store:
    while comes_from(source, "xarray") and hasattr(source, "array"):
        source = source.array
    is_wrapped = comes_from(source, "xarray") and hasattr(source, "get_array")
    return source.get_array() if is_wrapped else source


def _if_reachable(stores: list[Store], chunk: Array | Sparse) -> Array | Sparse:
    for store in stores:
        check_reachable(store)
    return chunk


def with_stores_checked(array: da.Array) -> da.Array:
    """The user's dask array, failing in a worker that cannot see the Zarr arrays behind it.

    It warns of the stores whose attributes dask passes over.
    """
    sources = _sources_of(array)
    for store in filter(is_stored_array, sources):
        warn_if_encoded(
            store,
            "The store behind a dask array",
            "pass the Zarr or HDF5 array itself, or open it with xarray",
        )
    stores = [store for store in map(_behind_xarray, sources) if comes_from(store, "zarr")]
    if not stores:
        return array
    name, check = new_name("reachable"), partial(_if_reachable, stores)
    layer: Graph = {(name, *at): (check, (array.name, *at)) for at in np.ndindex(array.numblocks)}
    return array_from(name, layer, array.chunks, meta_of(array), array)


def _read_lines(
    kind: type[Sparse], values: Store, indices: Store, pointers: Array, shape: tuple[int, int]
) -> Sparse:
    entries = slice(int(pointers[0]), int(pointers[-1]))
    # Given 64-bit pointers, SciPy would widen every index to match.
    pointers = (pointers - pointers[0]).astype(
        np.result_type(np.min_scalar_type(-entries.stop - 1), "i4")
    )
    return kind((_read(values, entries), _read(indices, entries), pointers), shape=shape)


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
    values, indices = anchored(group["data"]), anchored(group["indices"])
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
