"""Sums of vectors, for which NumPy would take several passes and temporaries, on one thread."""

import numpy as np

from .._support import tuning
from .._support.numerics import Array, kernel_input
from .fallback import or_else
from .team import Team


def combine(team: Team | None, a: float, x: Array, b: float, y: Array, out: Array) -> Array:
    """a x + b y into the contiguous ``out``, which may be x but not y. With no team, by NumPy."""
    if team is not None and len(x) >= tuning.SHORTEST_COMPILED_VECTOR:
        return _combine(team, a, x, b, y, out)
    if a != 1 or out is not x:
        np.multiply(x, a, out)
    out += b * y
    return out


@or_else(lambda _, *arguments: combine(None, *arguments))
def _combine(team: Team, a: float, x: Array, b: float, y: Array, out: Array) -> Array:
    from . import basis

    team.run(basis.combine, team.size, float(a), kernel_input(x), float(b), kernel_input(y), out)
    return out


def reflect(team: Team | None, rows: Array, reflections: list[tuple[float, float]]) -> None:
    """For each (c, s) in turn, rows i and i + 1, x and y, become c x + s y and s x − c y."""
    if team is None or rows.shape[1] < tuning.SHORTEST_COMPILED_VECTOR:
        matrix = np.empty((2, 2))
        for i, (cos, sin) in enumerate(reflections):
            matrix[0, 0], matrix[0, 1], matrix[1, 0], matrix[1, 1] = cos, sin, sin, -cos
            pair = rows[i : i + 2]
            pair[...] = matrix.dot(pair)
    elif reflections:
        _reflect(team, rows, reflections)


@or_else(lambda _, *arguments: reflect(None, *arguments))
def _reflect(team: Team, rows: Array, reflections: list[tuple[float, float]]) -> None:
    from . import basis

    team.run(basis.reflect, team.size, rows, *np.array(reflections).T.copy())


def _project_out_plainly(_: Team, rows: Array, vector: Array) -> Array:
    removed: Array = rows.dot(vector)
    vector -= removed.dot(rows)
    return removed


@or_else(_project_out_plainly)
def project_out(team: Team, rows: Array, vector: Array) -> Array:
    """Subtract from ``vector`` its components along the rows, and return them."""
    from . import basis

    return team.run(basis.project_out, team.size, np.ascontiguousarray(rows), vector)
