"""The values that a Zarr or HDF5 array stands for, by the CF conventions that xarray follows."""

from __future__ import annotations

import base64
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.numerics import Array
from ..._support.warnings import warn_caller
from .arrays import comes_from


def is_stored_array(value: object) -> bool:
    is_stored = comes_from(value, "zarr") or comes_from(value, "h5py")
    return isinstance(value, Decoded) or (is_stored and hasattr(value, "dtype"))


def _numbers(value: Any, attribute: str) -> Array:
    try:
        if isinstance(value, str) and value.endswith("="):  # a float, as xarray puts it in JSON
            return np.frombuffer(base64.b64decode(value), "<f8")
        numbers = np.ravel(value)
        return numbers if numbers.dtype.kind in "biuf" else numbers.astype(np.float64)
    except (TypeError, ValueError):
        raise ValueError(
            f"The stored array's {attribute} is {value!r}, which is no number. Correct or delete "
            "that attribute."
        ) from None


def _gap_marks(array: Any, attributes: dict[str, Any]) -> list[Any]:
    given = {name: attributes.get(name) for name in ("_FillValue", "missing_value")}
    is_version_2 = getattr(getattr(array, "metadata", None), "zarr_format", 2) == 2
    # There xarray keeps _FillValue as Zarr's own fill value, which in other arrays is data.
    if comes_from(array, "zarr") and is_version_2 and "_ARRAY_DIMENSIONS" in attributes:
        given["fill_value"] = array.fill_value
    marks = [m for name, value in given.items() if value is not None for m in _numbers(value, name)]
    if array.dtype.kind == "f":  # a float32 array holds the mark rounded
        with np.errstate(over="ignore"):
            marks = [array.dtype.type(mark) for mark in marks]
    return [mark for mark in marks if mark == mark]


def _factor(attributes: dict[str, Any], name: str) -> Array | None:
    if attributes.get(name) is None:
        return None
    numbers = _numbers(attributes[name], name)
    if len(numbers) != 1:
        raise ValueError(
            f"The stored array's {name} has {len(numbers)} values, and must have one. Apply it "
            "yourself, to dask.array.from_array(array)."
        )
    return numbers


class Decoded:
    """An array on disk, read with NaN in its gaps and with its packing undone."""

    def __init__(self, stored: Any) -> None:
        attributes = dict(stored.attrs)
        self.stored, self.shape, self.ndim = stored, stored.shape, len(stored.shape)
        self.marks = _gap_marks(stored, attributes)
        self.scale = _factor(attributes, "scale_factor")
        self.offset = _factor(attributes, "add_offset")
        self.integers = stored.dtype
        unsigned = attributes.get("_Unsigned")
        unsigned = unsigned.decode() if isinstance(unsigned, bytes) else unsigned
        if stored.dtype.kind in "iu" and unsigned in ("true", "false"):
            kind = "u" if unsigned == "true" else "i"
            self.integers = np.dtype(f"{kind}{stored.dtype.itemsize}")
        packing = [factor for factor in (self.scale, self.offset) if factor is not None]
        self.dtype = self.integers
        if self.marks or packing:
            self.dtype = np.result_type(self.integers, np.float32, *packing)
        self.is_plain = not (self.marks or packing) and self.dtype == stored.dtype

    def __len__(self) -> int:
        return int(self.shape[0])

    def __getitem__(self, where: Any) -> Array:
        raw = np.asarray(self.stored[where])
        values = raw.astype(self.integers, copy=False).astype(self.dtype)
        for mark in self.marks:
            values[raw == mark] = np.nan
        if self.scale is not None:
            values *= self.scale[0]
        if self.offset is not None:
            values += self.offset[0]
        return values

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)


def decoded_array(value: Any) -> Any:
    """Anything but a stored array of numbers with such attributes is returned as it is."""
    if isinstance(value, Decoded) or not is_stored_array(value) or value.dtype.kind not in "iuf":
        return value
    decoded = Decoded(value)
    return value if decoded.is_plain else decoded


def warn_if_encoded(array: Any, what: str, remedy: str) -> None:
    """For values that come through dask or xarray, where the user may have decoded them by hand."""
    if isinstance(array, Decoded) or array.dtype.kind not in "iuf":
        return
    try:
        decoded = Decoded(array)
    except ValueError:  # then the attributes follow some other convention
        return
    mark = "missing_value" if "missing_value" in array.attrs else "_FillValue"
    found = [f"{mark} {value}" for value in decoded.marks[:1]]
    if decoded.scale is not None and decoded.scale[0] != 1:
        found.append(f"scale_factor {decoded.scale[0]}")
    if decoded.offset is not None and decoded.offset[0] != 0:
        found.append(f"add_offset {decoded.offset[0]}")
    if decoded.integers != array.dtype:
        found.append("_Unsigned")
    if found:
        warn_caller(
            f"{what} has {' and '.join(found)}, but its values are used as they are. Unless you "
            f"have decoded them yourself, {remedy}."
        )


def undecoded(array: Any) -> Any:
    return array.stored if isinstance(array, Decoded) else array


def anchored(array: Any) -> Any:
    """By its absolute path. For a worker, a relative one may lead nowhere or to another array."""
    root = getattr(array.store, "root", None) if comes_from(array, "zarr") else None
    if not isinstance(root, Path) or root.is_absolute():
        return array
    import zarr

    check_reachable(array)
    version = array.metadata.zarr_format
    return zarr.open_array(root.absolute(), path=array.path, mode="r", zarr_format=version)


def check_reachable(array: Any) -> None:
    """Zarr takes a chunk that it cannot find for one that was never written, and fills it in."""
    array = undecoded(array)
    if not (comes_from(array, "zarr") and hasattr(array, "store_path")):
        return  # before version 3, Zarr looks for the array when a worker receives it
    import zarr

    with suppress(FileNotFoundError, ValueError):  # Zarr's own errors do not survive pickling
        zarr.open_array(array.store_path, mode="r", zarr_format=array.metadata.zarr_format)
        return
    raise FileNotFoundError(
        f"The Zarr array {array.store_path} is not there for the process that reads it. Keep it "
        "where every worker sees it, and open it by its absolute path or its URL."
    )
