"""Sums of vectors, for which NumPy would take several passes and temporaries, on one thread."""

import numpy as np

from ._numerics import Array, kernel_input
from ._threads import Team

_SHORTEST_COMPILED = 8192


def combine(team: Team | None, a: float, x: Array, b: float, y: Array, out: Array) -> Array:
    """a x + b y into the contiguous ``out``, which may be x but not y. With no team, by NumPy."""
    if team is None or len(x) < _SHORTEST_COMPILED:
        if a != 1 or out is not x:
            np.multiply(x, a, out)
        out += b * y
        return out
    from ._kernels import basis

    team.run(basis.combine, team.size, float(a), kernel_input(x), float(b), kernel_input(y), out)
    return out


def reflect(team: Team | None, rows: Array, reflections: list[tuple[float, float]]) -> None:
    """For each (c, s) in turn, rows i and i + 1, x and y, become c x + s y and s x − c y."""
    if team is None or rows.shape[1] < _SHORTEST_COMPILED:
        matrix = np.empty((2, 2))
        for i, (cos, sin) in enumerate(reflections):
            matrix[0, 0], matrix[0, 1], matrix[1, 0], matrix[1, 1] = cos, sin, sin, -cos
            pair = rows[i : i + 2]
            pair[...] = matrix.dot(pair)
    elif reflections:
        from ._kernels import basis

        team.run(basis.reflect, team.size, rows, *np.array(reflections).T.copy())
