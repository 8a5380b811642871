"""NumPy's masked arrays, in which a masked entry is a missing value."""

from __future__ import annotations

import numpy as np

from ..._native.team import Team
from ..._support.numerics import Array, column_spacing, spread_out
from ..contract import NotFinite
from .panels import DenseMatrix


class Masked(NotFinite):
    def __str__(self) -> str:
        row, column, _ = self.args
        return (
            f"X has masked values, the first at row {row}, column {column} (counting from 0). "
            'Drop those rows, fill them in with X.filled(value), or fit with missing="mean" or '
            'missing="nipals".'
        )


class MaskedMatrix(DenseMatrix):
    """Puts NaN into each panel as it is unpacked, so that integers stay integers."""

    def __init__(self, array: Array, mask: Array, team: Team) -> None:
        self.values, self.mask, self.team = array, mask, team
        self.shape = (array.shape[0], array.shape[1])
        sample = spread_out(len(array))
        seen = np.where(mask[sample], array.dtype.type(0), array[sample])
        self.traits = self._traits(array.itemsize + 1, column_spacing(seen))

    def _entries(self, where: tuple[slice | list[int] | Array, slice | Array]) -> Array:
        entries = self.values[where].astype(np.float64)
        np.putmask(entries, self.mask[where], np.nan)
        return entries

    def rows(self, selection: slice | list[int] | Array) -> Array:
        return self._entries((selection, slice(None)))

    def columns(self, indices: Array) -> Array:
        return self._entries((slice(None), indices))

    def check_finite(self) -> None:
        try:
            super().check_finite()
        except NotFinite as error:
            if self.mask[error.args[:2]]:
                raise Masked(*error.args) from None
            raise
