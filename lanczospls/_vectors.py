"""a x + b y, which NumPy would take three passes and two temporaries for, on one thread."""

import numpy as np

from ._numerics import Array, kernel_input
from ._threads import Team

_SHORTEST_COMPILED = 8192


def combine(team: Team | None, a: float, x: Array, b: float, y: Array, out: Array) -> Array:
    """Into the contiguous ``out``, which may be x but not y. With no team, by NumPy."""
    if team is None or len(x) < _SHORTEST_COMPILED:
        np.multiply(x, a, out)
        out += b * y
        return out
    from ._kernels import basis

    team.run(basis.combine, team.size, float(a), kernel_input(x), float(b), kernel_input(y), out)
    return out
