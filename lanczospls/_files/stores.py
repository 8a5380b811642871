"""Zarr, HDF5 and AnnData. X stays on disk."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._storage.containers.columns import column_values
from .._support.extras import require
from .dataset import Dataset, Finder, Request, one_or_several
from .matrices import from_matrix, from_named_arrays


def _is_sparse(node: Any) -> bool:
    return not hasattr(node, "dtype") and "indptr" in node and "shape" in node.attrs


def _lazy(node: Any) -> Any:
    """Something with a shape and a dtype that `pls` takes."""
    if not _is_sparse(node):
        return node
    return require("anndata.io", "files", "Reading a sparse store").sparse_dataset(node)


def _arrays(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name in sorted(group.keys()):
        node = group[name]
        if hasattr(node, "dtype") or _is_sparse(node):
            yield prefix + name, _lazy(node)
        else:
            yield from _arrays(node, f"{prefix}{name}/")


def _read_anndata(root: Any, request: Request) -> Dataset:
    read_element = require("anndata.io", "files", "Reading AnnData").read_elem
    obs, key = read_element(root["obs"]), request.key or "X"
    names, finder = list(obs.columns), Finder(list(obs.columns))
    targets = [
        names[finder.require(name, "the target among the columns of obs")]
        for name in request.target
    ]
    y = np.array([column_values(obs[name], f"obs[{name!r}]") for name in targets], dtype=np.float64)
    if key not in root:
        raise ValueError(f"it has no {key!r}. Name the matrix with --key, such as layers/counts.")
    X, columns = _lazy(root[key]), None
    if key == "X" or key.startswith(("layers/", "raw/")):
        var = read_element(root["raw/var" if key.startswith("raw/") else "var"])
        columns = list(var.index) if var.index.is_unique else None
    ids = None if request.id is False else obs.index
    if isinstance(request.id, str):
        ids = obs[names[finder.require(request.id, "the ID among the columns of obs")]]
    return Dataset(
        X=X,
        y=one_or_several(y.reshape(len(targets), len(obs)).T),
        column_names=columns,
        response_names=targets or None,
        ids=None if ids is None else [str(name) for name in ids],
        id_name=None if ids is None else ids.name or "obs_names",
    )


def _read_store(root: Any, request: Request) -> Dataset:
    if hasattr(root, "dtype") or _is_sparse(root):
        return from_matrix(_lazy(root), request)
    if "obs" in root and "var" in root:
        return _read_anndata(root, request)
    return from_named_arrays(dict(_arrays(root)), request)


def read_zarr(path: Path, request: Request) -> Dataset:
    # Absolute, for workers that were started elsewhere.
    return _read_store(
        require("zarr", "files", "Reading Zarr").open(path.absolute(), mode="r"), request
    )


def read_hdf5(path: Path, request: Request) -> Dataset:
    """The file stays open for as long as X is referred to."""
    return _read_store(require("h5py", "files", "Reading HDF5").File(path, "r"), request)
