"""NumPy's .npy and .npz files, and SciPy's sparse .npz."""

from __future__ import annotations

import math
import zipfile
from pathlib import Path

import numpy as np

from ..dataset import Contents
from ..limits import check_declared, check_fits
from ..request import Request
from ..selection.arrays import from_matrix, from_named_arrays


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
        check_declared(tuple(archive["shape"].tolist()), request.transpose)
    import scipy.sparse

    return from_matrix(scipy.sparse.load_npz(path), request)
