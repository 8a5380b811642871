"""Files that hold one matrix, or several named arrays: NumPy, Matrix Market, svmlight, MATLAB."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.matching import brief
from .._storage.containers.arrays import as_real_array, check_real
from .._support.extras import require
from .._support.numerics import Array
from .dataset import Dataset, Finder, Request, numbered, one_or_several
from .text import open_binary

if TYPE_CHECKING:
    from scipy.sparse import sparray


def _as_responses(array: Any, name: str, n_rows: int | None = None) -> Array:
    """(n, m). A vector may be stored as a row, as MATLAB files often have it."""
    values = as_real_array(array.toarray() if hasattr(array, "toarray") else array[...], name)
    if values.ndim not in (1, 2):
        raise ValueError(f"{name} has the shape {values.shape}, and must be a vector or a matrix.")
    if values.ndim == 1 or (len(values) == 1 and n_rows != 1):
        values = values.reshape(-1, 1)
    if n_rows is not None and len(values) != n_rows:
        raise ValueError(f"{name} has {len(values)} rows, but X has {n_rows}.")
    return values.astype(np.float64)


def from_matrix(X: Any, request: Request) -> Dataset:
    """A matrix without names. A Y file's columns can be picked by number."""
    if request.ignore or isinstance(request.id, str):
        raise ValueError(f"{request.flag('id')} and {request.flag('ignore')} are only for tables.")
    if request.targets_only:
        Y = _as_responses(X, "it")
        names = numbered(Y.shape[1])
        chosen = [Finder(names).require(name, "the target") for name in request.target]
        Y = Y[:, chosen] if chosen else Y
        return Dataset(np.empty((len(Y), 0)), one_or_several(Y))
    if request.target:
        raise ValueError(
            f"it has no column names to find {request.target[0]!r} in. Give y in a second file."
        )
    check_real(X.dtype, "it")
    return Dataset(X)


def _is_matrix(array: Any) -> bool:
    return len(array.shape) == 2 and min(array.shape) > 1 and array.dtype.kind in "biuf"


def from_named_arrays(arrays: Mapping[str, Any], request: Request) -> Dataset:
    """X is the array ``key``, or the one called X, or the only matrix. Targets are other arrays."""
    names = list(arrays)
    finder = Finder(names)
    targets = [names[finder.require(name, "the target")] for name in request.target]
    if request.targets_only and not targets and request.key is not None:
        targets = [names[finder.require(request.key, "y")]]
    if not targets and request.width is None and request.wanted is None:
        is_alone = request.targets_only and len(names) == 1
        targets = names if is_alone else [name for name in names if name in "yY"][:1]
    X, notes = None, []
    if not request.targets_only:
        others = [name for name in names if name not in targets and name not in request.unwanted]
        matrices = [name for name in others if _is_matrix(arrays[name])]
        found = [name for name in others if name in "xX"] or matrices or others
        if request.key is not None:
            found = [names[finder.require(request.key, "X")]]
        if len(found) != 1:
            raise ValueError(
                f"it holds {brief(names, 8) or 'no arrays'}. Say which is X with --key."
            )
        X, notes = arrays[found[0]], [f"X is {found[0]!r}"]
        check_real(X.dtype, found[0])
    elif not targets:
        raise ValueError(f"it holds {brief(names, 8)}. Say which is y with --target.")
    if not targets:
        return Dataset(X, notes=notes)
    parts = [
        _as_responses(arrays[name], repr(name), None if X is None else X.shape[0])
        for name in targets
    ]
    labels = [
        name if part.shape[1] == 1 else f"{name}[{j}]"
        for name, part in zip(targets, parts, strict=True)
        for j in range(part.shape[1])
    ]
    Y = np.hstack(parts)
    return Dataset(
        np.empty((len(Y), 0)) if X is None else X, one_or_several(Y), None, labels, notes=notes
    )


def read_npy(path: Path, request: Request) -> Dataset:
    return from_matrix(np.lib.format.open_memmap(path, mode="r"), request)


def read_npz(path: Path, request: Request) -> Dataset:
    with path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
        if not {"format", "shape", "data"} <= set(archive):
            return from_named_arrays(dict(archive), request)
    import scipy.sparse

    return from_matrix(scipy.sparse.load_npz(path), request)


def read_matrix_market(path: Path, request: Request) -> Dataset:
    import scipy.io

    with open_binary(path) as file:
        return from_matrix(scipy.io.mmread(file), request)


def read_matlab(path: Path, request: Request) -> Dataset:
    import scipy.io

    with path.open("rb") as file:
        if scipy.io.matlab.matfile_version(file)[0] < 2:
            file.seek(0)
            variables = scipy.io.loadmat(file)
            return from_named_arrays({n: v for n, v in variables.items() if n[:2] != "__"}, request)
    return from_named_arrays(_matlab_variables(path), request)


def read_svmlight(path: Path, request: Request) -> Dataset:
    """Columns are named by their indices, so a model finds them whether those start at 0 or 1."""
    datasets = require("sklearn.datasets", "files", "Reading svmlight")
    with open_binary(path) as file:
        X, y = datasets.load_svmlight_file(file, zero_based=True)
    if request.targets_only:
        return from_matrix(y, request)
    base, width, notes = request.index_base, request.width, []
    if base is None and request.wanted and list(request.wanted[:1]) in ([0], [1]):
        base = 0 if request.wanted[0] == 0 else 1
    elif base is None:
        base = 0 if (X.indices == 0).any() else 1
        if base == 1 and width is not None and X.shape[1] <= width:
            raise ValueError(
                "its indices are ambiguous: they could start at 0 or 1. Use --index-base."
            )
    if width is not None:
        if (base and (X.indices == 0).any()) or X.shape[1] > width + base:
            notes.append("left out features that the model has never seen")
        X.resize((X.shape[0], width + base))
    X = X[:, 1:] if base else X
    names: list[Hashable] | None = None
    if width is None:
        names = list(range(base, base + X.shape[1]))
    name = request.target[0] if request.target else "label"
    return Dataset(X, y, names, [name], notes=[f"indices start at {base}", *notes])


def _matlab_variables(path: Path) -> dict[str, Array | sparray]:
    """Version 7.3 is HDF5, with dense arrays transposed and sparse ones as CSC."""
    import scipy.sparse

    variables = {}
    with require("h5py", "files", "Reading MATLAB 7.3").File(path, "r") as file:
        for name, node in file.items():
            if "MATLAB_sparse" in node.attrs:
                shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
                indices = (node[part][:].astype(np.int64) for part in ("ir", "jc"))
                variables[name] = scipy.sparse.csc_array((node["data"][:], *indices), shape=shape)
            elif hasattr(node, "dtype") and node.attrs.get("MATLAB_class") != b"char":
                variables[name] = node[...].T
    return variables
