"""NumPy, Matrix Market and svmlight files."""

from __future__ import annotations

import math
import zipfile
from dataclasses import replace
from io import BytesIO
from pathlib import Path

import numpy as np

from .._support.extras import require
from .arrays import choose_columns, from_matrix, from_named_arrays
from .column import column_of_array
from .dataset import Contents, Values
from .limits import check_fits, check_shape
from .market import read_entries, read_header
from .request import Request
from .text import open_binary

_BYTES_AN_ENTRY = 16  # of a sparse matrix: the value and two indices
_BYTES_A_NAME = 40  # a Python integer and the pointer to it


def _check_declared(shape: tuple[int, ...], request: Request) -> None:
    check_shape(shape[::-1] if request.transpose else shape)
    check_fits(8 * max(shape), f"the shape {shape}")  # a fit holds vectors of both lengths


def read_npy(path: Path, request: Request) -> Contents:
    return from_matrix(np.lib.format.open_memmap(path, mode="r"), request)


def _plain_members(path: Path) -> list[str]:
    """Arrays of Python objects are passed over, since reading them would run a pickle."""
    names, nbytes = [], 0
    with zipfile.ZipFile(path) as archive:
        for entry in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(entry) as member:
                if np.lib.format.read_magic(member) == (1, 0):
                    shape, _, dtype = np.lib.format.read_array_header_1_0(member)
                else:
                    shape, _, dtype = np.lib.format.read_array_header_2_0(member)
            nbytes += math.prod(shape) * dtype.itemsize
            check_fits(nbytes, f"an array of the shape {shape}")
            if not dtype.hasobject:
                names.append(entry.removesuffix(".npy"))
    return names


def read_npz(path: Path, request: Request) -> Contents:
    names = _plain_members(path)
    with np.load(path) as archive:
        if not {"format", "shape", "data"} <= set(names):
            return from_named_arrays({name: archive[name] for name in names}, request)
        _check_declared(tuple(archive["shape"].tolist()), request)
    import scipy.sparse

    return from_matrix(scipy.sparse.load_npz(path), request)


def load_matrix_market(path: Path, request: Request) -> Values:
    import scipy.io

    with open_binary(path) as file:
        # SciPy's reader keeps a hold on a stream that it has not read to the end.
        header = read_header(file)
        n, p, entries, layout, field, _ = scipy.io.mminfo(BytesIO(header))
        _check_declared((n, p), request)
        check_fits(_BYTES_AN_ENTRY * entries, f"{entries:,} entries")
        return read_entries(file, header, layout, field)


def read_matrix_market(path: Path, request: Request) -> Contents:
    return from_matrix(load_matrix_market(path, request), request)


def _index_base(has_zero: bool, n_columns: int, request: Request) -> int:
    if request.index_base is not None:
        if request.index_base == 1 and has_zero and not request.is_for_a_model:
            raise ValueError("it has the index 0, so --index-base 1 does not apply. Omit it.")
        return request.index_base
    if request.earlier.index_base is not None:
        return request.earlier.index_base
    if request.wanted and list(request.wanted[:1]) in ([0], [1]):
        return 0 if request.wanted[0] == 0 else 1
    if has_zero:
        return 0
    if request.width is not None and n_columns <= request.width:
        raise ValueError("its indices are ambiguous: they could start at 0 or 1. Use --index-base.")
    return 1


def read_svmlight(path: Path, request: Request) -> Contents:
    """Columns are named by their indices, so a model finds them whether those start at 0 or 1."""
    datasets = require("sklearn.datasets", "files", "Reading svmlight")
    with open_binary(path) as file:
        try:
            X, y = datasets.load_svmlight_file(file, zero_based=True)
        except OverflowError:
            check_shape((0, 1 << 31))  # the least index that overflows
            raise
    if request.targets_only:
        return from_matrix(y, request)
    if len(request.target) > 1:
        raise ValueError("it has one label a row. Give --target once, to name that.")
    check_shape(X.shape)
    has_zero = bool((X.indices == 0).any())
    base = _index_base(has_zero, X.shape[1], request)
    name = next(iter([*request.target, *request.earlier.targets[:1], "label"]))
    contents = Contents(X, targets=[column_of_array(name, y)], notes=[f"indices start at {base}"])
    contents.reading.index_base = base
    if request.width is None:
        check_fits(_BYTES_A_NAME * X.shape[1], f"{X.shape[1]:,} columns")
        contents.X, contents.column_names = X[:, 1:] if base else X, list(range(base, X.shape[1]))
        return choose_columns(contents, request)
    indices = np.arange(request.width) + base
    if request.earlier.index_base is not None and request.wanted:
        indices = np.array(request.wanted) + base - request.earlier.index_base
    X.resize((X.shape[0], max(X.shape[1], indices[-1] + 1)))
    contents.X = X[:, indices]
    if contents.X.nnz < X.nnz:
        contents.notes.append("left out features that the model does not have")
    if len(y) > 1 and np.ptp(y) == 0:  # the format needs a label, so unlabelled rows get a dummy
        contents.targets = []
    return choose_columns(contents, replace(request, wanted=None))
