"""The kernel method for p ≫ n. De Jong & ter Braak 1994, end of §2.

With X Xᵀ = U Λ² Uᵀ, it runs on the principal component scores U Λ, and rotates weights and loadings
back with Xᵀ U Λ⁻¹. Less stable: X Xᵀ squares the condition number.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from .._problem.problem import Problem
from .._support.numerics import EPS, Array, blocks, row_norms
from ._base import UNSTABLE, Algorithm, Component, Steps, Workspace
from ._kernel import deflate_cross_products

_BLOCK = 1 << 23  # elements of X that are unpacked at a time
_COMPONENTS_A_PASS = 32


def _row_products(problem: Problem) -> Array:
    """X Xᵀ from products alone, so any operator will do. Two passes a block of rows."""
    n, p = problem.shape
    products = np.empty((n, n))
    for rows in blocks(n, _BLOCK // max(n, p)):
        picks = np.eye(rows.stop - rows.start, n, rows.start)
        products[rows] = problem.X.multiply(problem.X.multiply_transposed(picks))
    return products


@dataclass(frozen=True)
class WideKernel(Algorithm):
    """It takes 2 passes for each 64 MB of dense rows, and room for a few times n² numbers."""

    name = "wide-kernel"
    stability = UNSTABLE
    several_responses = True
    access = "products"

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        work.T.keep = work.P.keep = True
        squares, U = np.linalg.eigh(_row_products(problem))
        real = squares > 16 * EPS * squares.sum()
        values, U = np.sqrt(squares[real]), U[:, real].T
        Y = problem.Y.copy()
        found = deflate_cross_products(np.diag(values**2), Y.dot(U.T) * values)
        while batch := list(islice(found, min(_COMPONENTS_A_PASS, work.capacity))):
            small = np.array([vector for w, _, p, _ in batch for vector in (w, p)])
            full = problem.X.multiply_transposed((small / values).dot(U))
            for (_, rho, small_p, c), w, p in zip(batch, full[::2], full[1::2], strict=True):
                column = np.append(work.P.rows.dot(w), rho)
                Y -= np.outer(c, work.T.push((small_p / values).dot(U)))
                work.P.push(p)
                yield Component(work.W.push(w), column, c, row_norms(Y))
        return "exhausted"
