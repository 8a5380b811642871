"""Gram-Schmidt on a team's threads, since BLAS has only one while the kernels run."""

import numpy as np

from .._support.numerics import Array
from .fallback import or_else
from .team import Team


def _project_out_plainly(_: Team, rows: Array, vector: Array) -> Array:
    removed: Array = rows.dot(vector)
    vector -= removed.dot(rows)
    return removed


@or_else(_project_out_plainly)
def project_out(team: Team, rows: Array, vector: Array) -> Array:
    """Subtract from ``vector`` its components along the rows, and return them."""
    from . import basis

    return team.run(basis.project_out, team.size, np.ascontiguousarray(rows), vector)
