"""AnnData and xarray, which put labels around an array of some other kind."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..contract import Names
from .arrays import comes_from
from .labels import coordinate, is_anndata, plain_names

if TYPE_CHECKING:
    import xarray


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
    columns = coordinate(value, 1)
    return _without_loading(value), None if columns is None else plain_names(columns)
