"""The triangular factor of tall, dense rows as the Cholesky factor of their cross products.

That is several times faster than Householder QR, and in general unstable. Rounding changes each
cross product by about ε times the two columns' norms, which is as if the columns had been changed
by ε/√λ of their norms, where λ is the least eigenvalue of the correlation matrix. So λ is checked,
and the factor is given only if no more than one digit is at stake.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._native.blas import limit_blas
from .._native.team import deal_out
from .._storage.contract import Matrix
from .._storage.dense.compiled import LineProducts
from .._storage.moments import center_block
from .._support import tuning
from .._support.numerics import LARGEST, SMALLEST, Array, blocks, sum_parts

_LEAST_EIGENVALUE = 0.01
# Rows, as multiples of the number of columns:
_SAMPLE_ROWS = 4  # such a sample's λ can be as low as a quarter of the whole's
_BLOCK_ROWS = 4


def _correlations(products: Array, least_eigenvalue: float) -> tuple[Array, Array] | None:
    """Those and the columns' norms, if they can be trusted. Columns of zeros do not count."""
    norms, empty = np.sqrt(products.diagonal()), ~products.any(axis=0)
    if not (empty | ((norms > SMALLEST) & (norms < LARGEST))).all():
        return None
    divisors = np.where(empty, 1.0, norms)
    correlations = products / divisors / divisors[:, None]
    np.fill_diagonal(correlations, 1 - least_eigenvalue)
    try:
        np.linalg.cholesky(correlations)
    except np.linalg.LinAlgError:
        return None
    np.fill_diagonal(correlations, 1.0)
    return correlations, norms


@dataclass(frozen=True)
class CrossProducts:
    """Of the weighted rows of [1, X − pilot, Y − pilot]. The first column does the centring."""

    matrix: LineProducts
    Y: Array
    weights: Array | None
    pilot: Array

    @classmethod
    def if_promising(cls, matrix: Matrix, Y: Array, weights: Array | None) -> CrossProducts | None:
        """Judge by a sample of the rows whether a pass over all will be worth making."""
        step = matrix.shape[0] // (_SAMPLE_ROWS * (matrix.shape[1] + len(Y)))
        if not isinstance(matrix, LineProducts) or step < 2:
            return None
        # Not evenly spaced rows, which might all be from one phase of periodic data.
        rows = np.arange(0, matrix.shape[0] - step + 1, step)
        rows += np.random.default_rng(0).integers(step, size=len(rows))
        shares = np.ones(len(rows)) if weights is None else weights[rows]
        with np.errstate(all="ignore"), limit_blas(1):
            sample = np.hstack([matrix.rows(rows), Y[:, rows].T])
            first, excess = center_block(sample, shares)
            if weights is not None:
                sample *= np.sqrt(shares)[:, None]
            if _correlations(sample.T @ sample, _LEAST_EIGENVALUE / 2) is None:
                return None
        return cls(matrix, Y, weights, first + excess)

    def _of_block(self, rows: slice, scratch: Array) -> Array:
        block, p = scratch[: rows.stop - rows.start], self.matrix.shape[1]
        block[:, 0] = 1.0
        self.matrix.subtract_from_rows(rows, self.pilot[:p], block[:, 1 : p + 1])
        block[:, p + 1 :] = self.Y[:, rows].T - self.pilot[p:]
        if self.weights is not None:
            block *= np.sqrt(self.weights[rows])[:, None]
        return block.T @ block

    def _of_all(self) -> Array:
        n, width = self.matrix.shape[0], len(self.pilot) + 1
        threads = max(1, min(self.matrix.team.size, n // (tuning.CHOLESKY_THREAD_ROWS * width)))
        height = min(max(_BLOCK_ROWS * width, tuning.SCRATCH // width), n // (8 * threads))
        order: Literal["C", "F"] = "C" if self.matrix.by_rows else "F"
        scratch = [np.empty((height, width), order=order) for _ in range(threads)]
        sums = np.zeros((threads, width, width))

        def add(thread: int, rows: slice) -> None:
            with np.errstate(all="ignore"):
                sums[thread] += self._of_block(rows, scratch[thread])

        deal_out(add, blocks(n, height), threads)
        return sum_parts(sums)

    def factorize(self) -> tuple[Array, Array] | None:
        """One pass. The centred rows' factor and the means' excess over the pilot, if trusted."""
        # BLAS's own threads would wait while each block is copied.
        with limit_blas(1), np.errstate(all="ignore"):
            trusted = _correlations(self._of_all(), _LEAST_EIGENVALUE)
            if trusted is None:
                return None
            factor = np.linalg.cholesky(trusted[0]).T * trusted[1]
        return factor[1:, 1:].copy(), factor[0, 1:] / factor[0, 0]
