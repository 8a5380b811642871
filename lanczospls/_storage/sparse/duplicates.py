"""The check for duplicate entries, which works with or without numba."""

import numpy as np
import scipy.sparse

from ..._native.fallback import or_else
from ..._support.numerics import Array


def _is_untidy(pointers: Array, indices: Array, length: int) -> bool:
    arrays = np.empty(len(indices), dtype=bool), indices, pointers
    return not scipy.sparse.csr_array(arrays, (len(pointers) - 1, length)).has_canonical_format


@or_else(_is_untidy)
def has_duplicates(pointers: Array, indices: Array, length: int) -> bool:
    """Whether a line may hold an index twice. Without the kernel, any unsorted line may."""
    from .kernels.indices import has_duplicates

    return has_duplicates(pointers, indices, length)
