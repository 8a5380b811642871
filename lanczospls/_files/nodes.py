"""The arrays and sparse groups in a Zarr or HDF5 store."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from .._storage.wrap import store_as_dask
from .._support.extras import require
from .._support.types import DaskArray
from .limits import check_fits, check_shape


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


def arrays_in(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name in sorted(group.keys()):
        node = group[name]
        if is_array(node):
            yield prefix + name, lazy(node)
        else:
            yield from arrays_in(node, f"{prefix}{name}/")
