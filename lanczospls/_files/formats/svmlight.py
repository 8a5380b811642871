"""svmlight files, which LIBSVM also reads."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._support.extras import require
from ..column import column_of_array
from ..dataset import Contents
from ..limits import check_fits, check_shape
from ..request import Request
from ..selection.arrays import choose_columns, from_matrix
from ..tables.lines import open_binary

_BYTES_A_NAME = 40  # a Python integer and the pointer to it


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
