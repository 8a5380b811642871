"""MATLAB files. A struct stands for its ``data`` field, and any field is called struct.field."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._support.extras import require
from ..dataset import Contents, Values
from ..limits import MOST_IN_MEMORY, check_fits
from ..request import Request
from ..selection.arrays import from_named_arrays
from ..selection.slicing import transposed
from .matrix_market import sparse_matrices

if TYPE_CHECKING:
    import h5py


def _member_name(struct: str, field: str) -> str:
    return struct if field == "data" else f"{struct}.{field}"


def _is_label(cell: object) -> bool:
    return isinstance(cell, np.ndarray) and cell.dtype.kind == "U" and cell.size <= 1


def _unpacked(name: str, value: Any) -> Iterator[tuple[str, Values]]:
    """From what SciPy makes of a variable."""
    if not hasattr(value, "dtype"):
        return
    if value.dtype.names:
        for field in value.dtype.names if value.size == 1 else ():
            yield from _unpacked(_member_name(name, field), value.flat[0][field])
    elif value.dtype.kind != "O":
        yield name, value
    elif value.size and all(map(_is_label, value.flat)):
        yield name, np.array(["".join(cell.flat) for cell in value.flat]).reshape(value.shape)


def _is_text(node: h5py.Group | h5py.Dataset) -> bool:
    is_char = node.attrs.get("MATLAB_class") == b"char"
    return bool(is_char and (node.attrs.get("MATLAB_empty") or node.ndim == 2))


def _text(node: h5py.Dataset) -> list[str]:
    if node.attrs.get("MATLAB_empty"):
        return [""]
    return ["".join(map(chr, row)) for row in node[...].T]


def _stored(name: str, node: h5py.Group | h5py.Dataset) -> Iterator[tuple[str, Values]]:
    """Version 7.3 is HDF5, with dense arrays transposed and sparse ones as CSC."""
    import scipy.sparse

    kind = node.attrs.get("MATLAB_class")
    if node.attrs.get("MATLAB_empty") or "MATLAB_object_decode" in node.attrs:
        return  # what is stored is its shape, or a reference to an object such as a table
    if "MATLAB_sparse" in node.attrs:
        shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
        if "data" not in node:  # all zeros
            yield name, scipy.sparse.csc_array(shape)
            return
        if node["data"].dtype.names:  # complex
            return
        check_fits(16 * len(node["data"]), f"{len(node['data']):,} entries")
        indices = (node[part][:].astype(np.int64) for part in ("ir", "jc"))
        yield name, scipy.sparse.csc_array((node["data"][:], *indices), shape=shape)
    elif not hasattr(node, "dtype"):
        for field, member in node.items():
            yield from _stored(_member_name(name, field), member)
    elif kind == b"char":
        if _is_text(node):
            yield name, np.array(_text(node))
    elif kind == b"cell":
        cells = [node.file[reference] for reference in node[...].flat if reference]
        if cells and all(map(_is_text, cells)):
            yield name, np.array([_text(cell)[0] for cell in cells])
    elif node.dtype.kind in "biuf":
        is_large = node.ndim == 2 and node.nbytes > MOST_IN_MEMORY
        yield name, transposed(node) if is_large else node[...].T


def read_matlab(path: Path, request: Request) -> Contents:
    import scipy.io

    with path.open("rb") as file:
        if scipy.io.matlab.matfile_version(file)[0] < 2:
            for name, shape, kind in scipy.io.whosmat(file):
                if kind not in ("sparse", "logical"):
                    check_fits(math.prod(shape), f"{name!r} of the shape {shape}")
            file.seek(0)
            variables = scipy.io.loadmat(file, **sparse_matrices(scipy.io.loadmat)).items()
            found = [_unpacked(name, value) for name, value in variables if name[:2] != "__"]
        else:
            # It stays open for as long as a large X is referred to.
            root = require("h5py", "files", "Reading MATLAB 7.3").File(path, "r")
            found = [_stored(name, node) for name, node in root.items() if name[0] != "#"]
    return from_named_arrays({name: array for some in found for name, array in some}, request)
