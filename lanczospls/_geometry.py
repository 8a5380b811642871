"""What is left of X after either truncation (Indahl 2014, note 8), without forming it."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ._numerics import Array
from ._operators.matrix import Matrix
from ._operators.scaling import Scaling


def residual_operator(
    matrix: Matrix, order: Array | None, scaling: Scaling, A: Array, B: Array
) -> Any:
    """X (I − A Bᵀ) for the centred and scaled X, whose column j is the model's ``order[j]``."""
    ours = np.arange(len(A)) if order is None else order
    mean, spread = scaling.x_mean[ours], scaling.x_spread
    center = matrix.choose_center(mean, None if spread is None else spread[ours])
    matrix, offset = matrix.centered(center), mean if center is None else mean - center

    def times(V: Array) -> Array:
        V = np.asarray(V, dtype=np.float64)
        rows = scaling.unscale_x((V - A @ (B.T @ V)).T).take(ours, axis=-1)
        return (matrix.multiply(rows) - rows.dot(offset)[..., None]).T

    def transposed_times(U: Array) -> Array:
        rows = np.asarray(U, dtype=np.float64).T
        products = matrix.multiply_transposed(rows) - rows.sum(axis=-1)[..., None] * offset
        G = scaling.unscale_x(products.take(np.argsort(ours), axis=-1)).T
        return G - B @ (A.T @ G)

    return LinearOperator(
        matrix.shape, times, transposed_times, times, np.float64, transposed_times
    )
