"""A SciPy ``LinearOperator``, of which only ``matvec`` and ``rmatvec`` are used."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._numerics import EPS, Array, blocks, norm
from .._threads import Team
from .matrix import SCRATCH, Matrix
from .moments import Moments, stack_rows

_ROUNDING = 64 * EPS  # of a sum, relative to the sum of its terms' magnitudes


class MatrixFree(Matrix):
    kind = "a LinearOperator"
    has_entries = False

    def __init__(self, operator: Any, team: Team) -> None:
        self.operator, self.team = operator, team
        self.shape = (int(operator.shape[0]), int(operator.shape[1]))
        self._tolerance = 1e-3 if operator.dtype == np.float32 else 1e-6
        self._norm = 0.0  # the largest stretch seen so far
        self._latest: dict[str, tuple[Array, Array]] = {}

    def _apply(self, method: str, vector: Array) -> Array:
        try:
            # Copies both ways: an operator may overwrite its argument, or reuse its result.
            result = np.asarray(getattr(self.operator, method)(vector.copy()))
        except NotImplementedError as error:
            raise TypeError(
                f"X is a LinearOperator with no {method}. A fit needs both X v (matvec) and "
                "Xᵀu (rmatvec): pass LinearOperator(shape, matvec=..., rmatvec=...)."
            ) from error
        if result.dtype.kind == "c":
            raise TypeError(f"X's {method} returned complex numbers. PLS needs real data.")
        if result.dtype == np.float32:
            self._tolerance, self.precision = 1e-3, float(np.finfo(np.float32).eps)
        result = result.astype(np.float64).ravel()
        if not np.isfinite(result).all():
            axis = "row" if method == "matvec" else "column"
            raise ValueError(
                f"X's {method} returned NaN or infinity, first for {axis} "
                f"{np.isfinite(result).argmin()}. Check the data behind the operator."
            )
        self._check_adjoint(method, vector, result)
        return result

    def _check_adjoint(self, method: str, vector: Array, result: Array) -> None:
        """Compare ⟨X v, u⟩ with ⟨v, Xᵀu⟩ for the latest product of each kind."""
        length = norm(vector)
        if length == 0:
            return
        self._latest[method] = vector / length, result / length
        self._norm = max(self._norm, norm(result) / length)
        if len(self._latest) == 2:
            (v, forward), (u, backward) = self._latest["matvec"], self._latest["rmatvec"]
            if abs(forward @ u - v @ backward) > self._tolerance * self._norm:
                raise ValueError(
                    "X's rmatvec is not the adjoint of its matvec: for unit vectors u and v, "
                    f"u·(X v) = {forward @ u:.9g} but (Xᵀu)·v = {v @ backward:.9g}. "
                    "Make rmatvec multiply by the transpose of the same matrix."
                )

    def _apply_to_each(self, method: str, vectors: Array, length: int) -> Array:
        if vectors.ndim == 1:
            return self._apply(method, vectors)
        return np.array([self._apply(method, v) for v in vectors]).reshape(len(vectors), length)

    def multiply(self, V: Array) -> Array:
        return self._apply_to_each("matvec", V, self.shape[0])

    def multiply_transposed(self, U: Array) -> Array:
        return self._apply_to_each("rmatvec", U, self.shape[1])

    def choose_center(self, mean: Array, spread: Array | None) -> None:
        """Nothing can be subtracted inside the user's product."""

    def moments(self, weights: Array, weighted_y: Array) -> Moments:
        sums = self.multiply_transposed(stack_rows(weights, weighted_y))
        if not sums.any():  # the fit would end here, with rmatvec never checked
            self.multiply(np.linspace(1, 2, self.shape[1]))
        moments = Moments.from_sums(weights, weighted_y, np.zeros(self.shape[1]), sums, None)
        moments.constant = np.array(
            [
                self._constant_columns(*fold)
                for fold in zip(weights, weighted_y, moments.excess, moments.cross, strict=True)
            ]
        )
        return moments

    def _constant_columns(self, weights: Array, Y: Array, mean: Array, cross: Array) -> Array:
        """Columns that vary with neither y nor, if any such is found, with a random vector."""
        noise = _ROUNDING * np.abs(mean)
        constant: Array = (np.abs(cross) < noise * np.abs(Y).sum(axis=1, keepdims=True)).all(axis=0)
        if constant.any():
            probe = weights * np.random.default_rng(0).standard_normal(len(weights))
            variation = self.multiply_transposed(probe) - mean * probe.sum()
            constant &= np.abs(variation) < noise * np.abs(probe).sum()
        return constant

    def row_blocks(self, n_rows: int) -> Iterator[tuple[slice, Array]]:
        """A row costs one product, and a block of any height p products: take the cheaper."""
        n, p = self.shape
        for rows in blocks(n, max(n_rows, 32 * SCRATCH // p)):
            if rows.stop - rows.start <= p:
                wanted = range(rows.start, rows.stop)
                block = np.array([self.multiply_transposed(np.eye(1, n, i)[0]) for i in wanted])
            else:
                columns = [self.multiply(np.eye(1, p, j)[0])[rows].copy() for j in range(p)]
                block = np.array(columns).T
            for part in blocks(len(block), n_rows):
                yield slice(rows.start + part.start, rows.start + part.stop), block[part]
