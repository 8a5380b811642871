"""AnnData and xarray, which put labels around an array of some other kind."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._support.numerics import Array
from ..contract import Names
from .arrays import comes_from
from .labels import coordinate, is_anndata, plain_names
from .stored_arrays import warn_if_encoded

if TYPE_CHECKING:
    import anndata
    import h5py
    import xarray


class Selection(NamedTuple):
    """Some rows and columns of an array on disk, not yet read."""

    store: h5py.Dataset | anndata.abc.CSRDataset | anndata.abc.CSCDataset
    rows: Array
    columns: Array


def backed_selection(value: anndata.AnnData) -> Selection | None:
    """What a view of a backed AnnData stands for. Its ``.X`` would read all of that at once."""
    is_raw = not hasattr(type(value), "isbacked")  # .raw has its owner's rows, and all columns
    owner = value._adata if is_raw else value
    if not (owner.isbacked and owner.is_view):
        return None
    whole = owner._adata_ref.raw if is_raw else owner._adata_ref
    rows, columns = np.arange(whole.n_obs)[owner._oidx], np.arange(whole.n_vars)
    return Selection(whole.X, rows.ravel(), columns if is_raw else columns[owner._vidx].ravel())


def _without_loading(array: xarray.DataArray) -> object:
    """xarray reads a file that was opened without chunks whole, as soon as its data are named."""
    variable = getattr(array, "variable", array)
    if array.ndim == 2 and comes_from(variable._data, "xarray") and not variable._in_memory:
        return variable.chunk({array.dims[0]: "auto", array.dims[1]: -1}).data
    return variable.data


def unwrap(value: Any, name: str) -> tuple[object, Names | None]:
    """The array inside an AnnData or a DataArray, and the names of its columns."""
    if is_anndata(value):
        inner = value.X
        if inner is None:
            raise ValueError(
                f"{name} is an AnnData whose .X is None. Pass one of its layers instead, "
                f"such as {name}.layers['counts']."
            )
        return inner, plain_names(value.var_names)
    if hasattr(type(value), "data_vars"):
        raise TypeError(
            f"{name} is an xarray Dataset. Pass one of its variables, or make each variable a "
            f"column with {name}.to_dataarray().T."
        )
    warn_if_encoded(value, name, "open it without mask_and_scale=False, or use xarray.decode_cf")
    columns = coordinate(value, 1)
    return _without_loading(value), None if columns is None else plain_names(columns)
