"""The report that `compare` returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._support.extras import require
from .._support.numerics import Array
from .._support.tables import format_table
from .cost_picture import COSTS, draw_error_against_cost, draw_steps
from .picture import draw, draw_together
from .row import Row, by_method, measured

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_MEASURES = ["coef", "fit", "W loss", "T loss", "steps", "products", "passes", "seconds"]


def _worst(pairs: list[tuple[float, float]]) -> str:
    """The largest error; or a bound, if one that the reference cannot resolve may be larger."""
    largest = max(error for error, _ in pairs)
    bound = max((resolution for error, resolution in pairs if error < resolution), default=0.0)
    return f"<{bound:.0e}" if bound > largest else f"{largest:.0e}"


def _count_steps(rows: list[Row]) -> str:
    count = sum(row.reorthogonalized for row in rows)
    return "-" if rows[-1].inner_products and not count else str(count)  # an old pickle cannot say


def _nearest(rows: list[Row]) -> list[str]:
    if not rows:
        return ["-", "-"]
    best = min(rows, key=lambda row: row.truth_error)
    return [f"{best.truth_error:.2e}", str(best.k)]


def _axes(ax: Axes | None, purpose: str) -> Axes:
    pyplot = require("matplotlib.pyplot", "plot", purpose)
    return pyplot.figure(layout="constrained").subplots() if ax is None else ax


def _cells(rows: list[Row]) -> list[str]:
    if not rows:
        return ["-"] * len(_MEASURES)
    return [
        _worst([(row.coef_error, row.coef_resolution) for row in rows]),
        _worst([(row.fit_error, row.fit_resolution) for row in rows]),
        f"{max(row.weight_orthogonality for row in rows):.0e}",
        f"{max(row.score_orthogonality for row in rows):.0e}",
        _count_steps(rows),
        str(rows[-1].inner_products),
        str(rows[-1].passes),
        f"{rows[-1].seconds:.3g}",
    ]


@dataclass(frozen=True)
class Comparison:
    """A row for each method and k. Errors are normwise, and relative to ``reference``."""

    reference: str
    rows: list[Row]
    reference_components: int | None = None  # how many it has; an old pickle does not say

    def __setstate__(self, state: dict[str, object]) -> None:
        """Pickle's protocols 0 and 1 restore an old row without the defaults of newer fields."""
        vars(self).update(state)
        vars(self)["rows"] = [Row(*row) for row in self.rows]

    @property
    def _has_truth(self) -> bool:
        return any(not math.isnan(row.truth_error) for row in self.rows)

    @property
    def _last_k(self) -> int:
        return max(row.k for row in self.rows)

    def _notes(self) -> list[str]:
        rows = measured(self.rows)
        if self.reference_components is None or not rows:
            return []
        coef = max(row.coef_resolution for row in rows)
        fit = max(row.fit_resolution for row in rows)
        notes = [
            f"At its worst k, the reference resolves errors down to {coef:.0e} (coef) "
            f"and {fit:.0e} (fit)."
        ]
        if not all(row.coef_resolved and row.fit_resolved for row in rows):
            notes.append("Where an error is too small for it, < marks a bound.")
        if self.reference_components < self._last_k:
            notes.append(
                f"It ends at k = {self.reference_components}, whose coefficients stand in for "
                "those of any larger k."
            )
        return notes

    def __repr__(self) -> str:
        lines, has_truth = [], self._has_truth
        for rows in by_method(self.rows):
            remark = "" if rows[-1].status == "ok" else rows[-1].status
            nearest = _nearest(measured(rows)) if has_truth else []
            lines.append([*rows[0][:2], *_cells(measured(rows)), *nearest, remark])
        title = f"Worst errors over k = 1..{self._last_k}, against {self.reference}"
        header = ["algorithm", "reorth.", *_MEASURES, *["nearest truth", "at k"] * has_truth, ""]
        table = format_table(header, lines, left=(0, 1, len(header) - 1))
        return "\n".join([title, table, *self._notes()])

    def to_frame(self) -> DataFrame:
        """The rows as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each method and k.

        Examples
        --------
        >>> import lanczospls as lp
        >>> X, y = lp.datasets.sparse_counts(100, 50)
        >>> len(lp.compare(X, y, 2, "bidiag1", "full").to_frame())
        2
        """
        frame = require("pandas", "pandas", "to_frame()").DataFrame(self.rows, columns=Row._fields)
        frame["coef_resolved"] = [row.coef_resolved for row in self.rows]
        frame["fit_resolved"] = [row.fit_resolved for row in self.rows]
        frame.attrs["reference"] = self.reference
        return frame

    def plot(self, axes: Sequence[Axes] | Array | None = None) -> Sequence[Axes] | Array:
        """Draw the cost, both errors and both losses of orthogonality, a few methods to a row.

        Parameters
        ----------
        axes : four Axes, optional
            Where to draw all the methods. The default is a new figure.

        Returns
        -------
        array of Axes
            Those of the errors and losses, four for each row, in a flat array.

        Examples
        --------
        >>> import lanczospls as lp
        >>> X, y = lp.datasets.sparse_counts(100, 50)
        >>> len(lp.compare(X, y, 2, "bidiag1", "full").plot())
        4
        """
        pyplot = require("matplotlib.pyplot", "plot", "plot()")
        if axes is None:
            return draw(self.rows, self.reference, pyplot.figure(layout="constrained"))
        draw_together(self.rows, self.reference, list(getattr(axes, "flat", axes)))
        return axes

    def plot_cost(self, cost: str = "seconds", ax: Axes | None = None) -> Axes:
        """Draw each method's error against what it has spent, as k grows.

        The error is the distance from ``truth`` if `compare` was given that, else ``coef_error``.

        Parameters
        ----------
        cost : {"seconds", "passes", "inner_products"}, default "seconds"
            The running total on the horizontal axis.
        ax : Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        Axes
            With a line for each method.

        Examples
        --------
        >>> import lanczospls as lp
        >>> X, y, b = lp.datasets.bjorck()
        >>> report = lp.compare(X, y, 30, "lsqr", ["full", "none"], center=False, truth=b)
        >>> len(report.plot_cost("passes").lines)
        2
        """
        if not isinstance(cost, str) or cost not in COSTS:
            raise ValueError(f"cost must be one of {', '.join(map(repr, COSTS))}, not {cost!r}.")
        ax = _axes(ax, "plot_cost()")
        draw_error_against_cost(self.rows, cost, self._has_truth, ax)
        return ax

    def plot_steps(self, ax: Axes | None = None) -> Axes:
        """Draw at which steps each method reorthogonalized, and against how much of its bases.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        Axes
            With a strip of bars for each method.

        Examples
        --------
        >>> import lanczospls as lp
        >>> X, y = lp.datasets.sparse_counts(100, 50)
        >>> len(lp.compare(X, y, 20, "bidiag1", ["full", "selective"]).plot_steps().containers)
        2
        """
        ax = _axes(ax, "plot_steps()")
        draw_steps(self.rows, ax)
        return ax
