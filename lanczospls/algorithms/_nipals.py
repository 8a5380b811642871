"""NIPALS, with unit scores. Björck 2014, §4–5; Björck & Indahl 2017, §3.1, (9)–(14).

    μ_k w_k = X_{k−1}ᵀ y_{k−1},    ρ_k t_k = X_{k−1} w_k,
    (X_k, y_k) = (I − t_k t_kᵀ)(X_{k−1}, y_{k−1})

Then b = W z, where (PᵀW) z = q.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._problem.problem import Problem
from .._support.numerics import Array, reciprocal, row_norms
from ._base import NORMWISE, UNSTABLE, Algorithm, Component, Stability, Steps, Workspace
from ._deflation import Deflatable
from ._directions import leading_direction, unit


@dataclass(frozen=True)
class Nipals(Algorithm):
    """NIPALS, which deflates a dense copy of X.

    Parameters
    ----------
    deflate_y : bool, default True
        False is the common shortcut that squares the condition number.
    solve : {"triangular", "full", "bidiagonal"}, default "triangular"
        Which part of PᵀW gives the coefficients. For one response it is bidiagonal in exact
        arithmetic.

    Raises
    ------
    ValueError
        If ``solve`` is none of those.

    Notes
    -----
    Step k gives the b that minimizes ‖y − X b‖ over the span of Xᵀy, …, (XᵀX)ᵏ⁻¹ Xᵀy. A fit of k
    components takes 4k + 2 passes, one in four of which rewrites the copy. It stores n p numbers.

    References
    ----------
    Å. Björck, Stability of two direct methods for bidiagonalization and partial least squares, SIAM
    J. Matrix Anal. Appl. 35 (2014), §4–5.

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y, _ = lp.datasets.bjorck()
    >>> lp.pls(X, y, 4, lp.algorithms.Nipals(solve="full")).algorithm
    'nipals'
    """

    deflate_y: bool = True
    solve: Literal["full", "triangular", "bidiagonal"] = "triangular"

    name = "nipals"
    access = "copy"

    def __post_init__(self) -> None:
        if self.solve not in ("full", "triangular", "bidiagonal"):
            raise ValueError(
                f'solve must be "full", "triangular" or "bidiagonal", not {self.solve!r}.'
            )

    @property
    def several_responses(self) -> bool:  # type: ignore[override]
        return self.solve != "bidiagonal"

    @property
    def stability(self) -> Stability:  # type: ignore[override]
        if not self.deflate_y:
            return UNSTABLE
        # Deflation leaves ε of a large column behind, and the next weight takes that up.
        return NORMWISE if self.solve == "bidiagonal" else Stability(5e8, columnwise=True)

    def steps(self, problem: Problem, work: Workspace) -> Steps:
        work.W.keep = work.P.keep = True
        X, residual, elimination = Deflatable(problem), problem.Y.copy(), _Elimination()
        Y = residual if self.deflate_y else problem.Y
        while True:
            w = work.W.push(unit(leading_direction(problem.unconverged(X.cross(Y))))[0])
            t = work.T.push(unit(X.times(w))[0])
            p, q = work.P.push(X.transposed_times(t)), Y.dot(t)
            X.subtract_outer(t, p)
            residual -= np.outer(q, t)

            column: Any = work.P.rows.dot(w)
            if self.solve == "bidiagonal":
                column = tuple(column[-2:])
            elif self.solve == "full":
                column, q = elimination.extend(column, work.W.rows[:-1].dot(p), q)
            yield Component(w, column, q, row_norms(residual))


class _Elimination:
    """PᵀW = L U without pivoting, a row and a column at a time, so that each k extends the last."""

    def __init__(self) -> None:
        self.packed = np.zeros((0, 0))  # U, and L below its diagonal
        self.solved: list[Array] = []  # L⁻¹q

    def extend(self, column: Array, row: Array, q: Array) -> tuple[Array, Array]:
        """Take PᵀW's new column and row, and return U's new column and L⁻¹q's new entry."""
        k, packed = len(row), np.pad(self.packed, (0, 1))
        packed[:, k], packed[k, :k] = column, row
        for j in range(k):
            packed[k, j] = (row[j] - packed[k, :j].dot(packed[:j, j])) * reciprocal(packed[j, j])
            packed[j + 1 :, k] -= packed[j + 1 :, j] * packed[j, k]
            q = q - packed[k, j] * self.solved[j]
        self.packed = packed
        self.solved.append(q)
        return packed[:, k], q
