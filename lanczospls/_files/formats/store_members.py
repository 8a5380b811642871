"""The arrays and sparse groups in a Zarr or HDF5 store."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from ..._storage.containers.labels import plain_names
from ..._storage.containers.stored_arrays import decoded_array
from ..._storage.wrap import store_as_dask
from ..._support.extras import require
from ..._support.types import DaskArray
from ..column import decoded
from ..limits import check_fits, check_shape


class _Relabelled(dict[str, Any]):
    """A group of data, indices and indptr, with the attributes that AnnData would give it."""

    attrs: dict[str, object]


def compressed(group: Any, layout: str, shape: Sequence[int]) -> DaskArray:
    """``layout`` is "csr" or "csc"."""
    _check_size(group, shape)
    parts = _Relabelled({name: group[name] for name in ("data", "indices", "indptr")})
    parts.attrs = {"encoding-type": f"{layout}_matrix", "shape": shape}
    return store_as_dask(parts)


def _check_size(group: Any, shape: Sequence[int]) -> None:
    check_shape([int(size) for size in shape])
    check_fits(8 * group["indptr"].shape[0], f"the shape {tuple(map(int, shape))}")


def is_array(node: Any) -> bool:
    if hasattr(node, "dtype"):
        return True
    return "indptr" in node and ("shape" in node.attrs or "h5sparse_shape" in node.attrs)


def lazy(node: Any) -> Any:
    """Something with a shape and a dtype that `pls` takes."""
    if hasattr(node, "dtype"):
        return node
    if "h5sparse_shape" in node.attrs:  # AnnData before 0.7
        layout = node.attrs["h5sparse_format"]
        layout = layout.decode() if isinstance(layout, bytes) else layout
        return compressed(node, layout, node.attrs["h5sparse_shape"])
    _check_size(node, node.attrs["shape"])
    return require("anndata.io", "files", "Reading a sparse store").sparse_dataset(node)


def _coordinate_array(root: Any, name: str, axis: int) -> Any:
    node = root[name]
    if hasattr(node, "dims"):  # netCDF makes up a scale for a dimension that has none
        scales = node.dims[axis].values()
        return next((s for s in scales if "not a netCDF" not in str(s.attrs.get("NAME"))), None)
    stated = getattr(getattr(node, "metadata", None), "dimension_names", None)
    dimensions = node.attrs.get("_ARRAY_DIMENSIONS", stated)
    if not (dimensions and dimensions[axis]):
        return None
    return root.get(str(PurePosixPath(name).parent / dimensions[axis]))


def coordinate(root: Any, name: str, axis: int) -> tuple[Hashable, ...] | None:
    """The labels along an axis of an array, as xarray and netCDF store them."""
    labels = _coordinate_array(root, name, axis)
    if not hasattr(labels, "dtype") or labels.shape != (root[name].shape[axis],):
        return None
    check_fits(8 * labels.shape[0], f"{labels.shape[0]:,} names")
    values = np.asarray(decoded_array(labels)[...])
    if " since " in (units := str(labels.attrs.get("units"))):  # each file has its own origin
        return tuple(f"{value} {units}" for value in values.tolist())
    return plain_names(decoded(values) if values.dtype.kind in "SUOT" else values)


def arrays_in(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name in sorted(group.keys()):
        node = group[name]
        if is_array(node):
            yield prefix + name, lazy(node)
        else:
            yield from arrays_in(node, f"{prefix}{name}/")
