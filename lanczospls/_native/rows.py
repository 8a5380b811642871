"""What a fused sweep does to each row between its two products, whatever the storage."""

from typing import TypeAlias

from .._support.numerics import Array
from .compiler import inlined

Rows: TypeAlias = tuple[float, Array, Array, Array, Array]  # see `row_arguments`


@inlined
def finish_row(i: int, stop: int, product: float, rows: Rows) -> float:
    """Store row i's z and s (see `Matrix.sweep`), and return its multiplier in the product back."""
    offset, root_weight, shift, z, s = rows
    if i >= stop:
        return 0.0
    root = root_weight[i] if len(root_weight) else 1.0
    z[i] = product - offset
    s[i] = root * z[i] - shift[i]
    return root * s[i]
