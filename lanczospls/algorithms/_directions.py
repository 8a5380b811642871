"""Small steps that several algorithms share."""

import numpy as np

from .._support.numerics import Array, norm, reciprocal
from ..reorthogonalization._stack import Stack


def unit(vector: Array) -> tuple[Array, float]:
    length = norm(vector)
    return vector * reciprocal(length), length


def leading_direction(S: Array) -> Array:
    """A multiple of the leading left singular vector of XᵀY, given S = YᵀX. Always a new array.

    The direct SVD is of the m × m matrix S Sᵀ where that is the smaller one. Squaring costs the
    leading vector no accuracy.
    """
    if len(S) == 1:
        return S[0].copy()
    scaled, length = unit(S)
    if not 0 < length < np.inf:
        return S[0].copy()
    q = np.linalg.svd(scaled @ scaled.T if len(S) < S.shape[1] else scaled, full_matrices=False)[0]
    return q[:, 0].dot(S)


def gram_schmidt(basis: Stack, vector: Array) -> tuple[Array, Array]:
    """Add a column to a QR factorization. Returns Q's new column, and R's."""
    first = basis.rows.dot(vector)
    vector = vector - first.dot(basis.rows)
    second = basis.rows.dot(vector)
    vector, length = unit(vector - second.dot(basis.rows))
    return basis.push(vector), np.append(first + second, length)
