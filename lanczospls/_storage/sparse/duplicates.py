"""The check for duplicate entries, which works with or without numba."""

import numpy as np
import scipy.sparse

from ..._native.fallback import or_else
from ..._support import tuning
from ..._support.numerics import Array


def has_duplicates(pointers: Array, indices: Array, length: int) -> bool:
    """Whether a line may hold an index twice. Without the kernel, any unsorted line may."""
    arrays = np.empty(len(indices), dtype=bool), indices, pointers
    if scipy.sparse.csr_array(arrays, (len(pointers) - 1, length)).has_canonical_format:
        return False
    return len(indices) <= tuning.MOST_SORTED_ENTRIES or _search(pointers, indices, length)


@or_else(lambda *_: True)
def _search(pointers: Array, indices: Array, length: int) -> bool:
    from .kernels.indices import has_duplicates

    return has_duplicates(pointers, indices, length)
