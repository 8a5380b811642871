"""The private dense copy of X that the deflating methods overwrite."""

import numpy as np

from .._problem.problem import Problem
from .._support.numerics import RUN, Array, blocks


class Deflatable:
    """All products use SciPy's BLAS: its threads and NumPy's would fight if they took turns."""

    def __init__(self, problem: Problem) -> None:
        from scipy.linalg import blas

        self._count_pass, self._blas = problem.X.matrix.count, blas
        self._transposed = problem.X.dense_copy().T  # in Fortran order, so BLAS works in place
        self.nonzero_columns = self._transposed.any(axis=1)

    def times(self, v: Array) -> Array:
        self._count_pass()
        return self._blas.dgemv(1.0, self._transposed, v, trans=1)

    def transposed_times(self, u: Array) -> Array:
        self._count_pass()
        gemv, X = self._blas.dgemv, self._transposed
        return np.sum([gemv(1.0, X[:, rows], u[rows]) for rows in blocks(len(u), 2 * RUN)], axis=0)

    def cross(self, Y: Array) -> Array:
        """YᵀX, for responses in the rows of Y."""
        if len(Y) == 1:
            return self.transposed_times(Y[0])[None]
        self._count_pass()
        return self._blas.dgemm(1.0, self._transposed, Y.T).T

    def subtract_outer(self, u: Array, v: Array) -> None:
        """X −= u vᵀ."""
        self._count_pass()
        self._transposed = self._blas.dger(-1.0, v, u, a=self._transposed, overwrite_a=True)

    def row(self, i: int) -> Array:
        return self._transposed[:, i]

    def column(self, j: int) -> Array:
        return self._transposed[j]
