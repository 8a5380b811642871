"""The step that all methods for several responses share."""

import numpy as np

from .._numerics import Array, norm, reciprocal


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
