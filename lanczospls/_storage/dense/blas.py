"""An array that BLAS reads in place, for jobs that end sooner than the compiler would."""

from __future__ import annotations

import numpy as np

from ..._support import tuning
from ..._support.numerics import Array, blocks, combine_rows, spread_out
from .panels import ArrayMatrix

_SAMPLE_ROWS = 32


def are_small(mean: Array, spread: Array | None) -> bool:
    """Whether these means can be subtracted after a product, and not from each entry."""
    return spread is not None and bool((np.abs(mean) <= tuning.SMALL_MEAN * spread).all())


def _suits_blas(array: Array) -> bool:
    return bool(array.dtype == np.float64 and array.flags.forc)


def needs_no_copy(array: Array) -> bool:
    """A guess from some rows. A wrong one costs time alone."""
    if not _suits_blas(array):
        return False
    sample = array[spread_out(len(array), _SAMPLE_ROWS)]
    with np.errstate(all="ignore"):
        return are_small(sample.mean(axis=0), sample.std(axis=0))


class BlasMatrix(ArrayMatrix):
    """Other types and layouts, and means that must be subtracted first, go by panels."""

    @property
    def _in_place(self) -> bool:
        return self.center is None and _suits_blas(self.array)

    def origin(self) -> Array | None:
        return None if needs_no_copy(self.array) else super().origin()

    def choose_center(self, mean: Array, spread: Array | None) -> Array | None:
        return None if are_small(mean, spread) else mean

    def multiply(self, V: Array) -> Array:
        if self._in_place:
            return V.dot(self.array.T)
        return self._by_columns(V) if self.array.flags.f_contiguous else super().multiply(V)

    def _by_columns(self, V: Array) -> Array:
        """A panel of whole rows would be gathered entry by entry."""
        (n, p), center = self.shape, self.center
        product = np.zeros((*V.shape[:-1], n))
        height = min(n, tuning.SCRATCH // tuning.NARROWEST_BLOCK)
        for rows in blocks(n, height):
            for part in blocks(p, tuning.SCRATCH // height):
                shift = 0.0 if center is None else center[part]
                block = np.subtract(self.array[rows, part], shift, dtype=np.float64)
                product[..., rows] += V[..., part] @ block.T
        return product

    def multiply_transposed(self, U: Array) -> Array:
        return combine_rows(U, self.array) if self._in_place else super().multiply_transposed(U)

    def sums_and_squares(self, U: Array, weights: Array) -> tuple[Array, Array]:
        if not (self._in_place and len(weights) == 1 and (weights == 1).all()):
            return super().sums_and_squares(U, weights)
        return combine_rows(U, self.array), np.einsum("ij,ij->j", self.array, self.array)[None]
