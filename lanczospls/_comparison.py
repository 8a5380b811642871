"""The report that `compare` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

from ._drawing import integer_ticks
from ._extras import require
from ._tables import format_table


class Row(NamedTuple):
    algorithm: str
    reorthogonalization: str
    k: int
    coef_error: float = math.nan
    fit_error: float = math.nan
    weight_orthogonality: float = math.nan
    score_orthogonality: float = math.nan
    inner_products: int = 0
    passes: int = 0
    seconds: float = math.nan
    status: str = "ok"


_MEASURES = {
    "coef_error": "relative error of the coefficients",
    "fit_error": "relative error of the fitted values",
    "weight_orthogonality": "‖I − WᵀW‖₂",
    "score_orthogonality": "‖I − TᵀT‖₂",
}
_FLOOR = 1e-17  # where an error of exactly 0 is drawn


@dataclass(frozen=True)
class Comparison:
    """A row for each method and k. Errors are normwise, and relative to ``reference``."""

    reference: str
    rows: list[Row]

    def _methods(self) -> list[list[Row]]:
        return [list(rows) for _, rows in groupby(self.rows, key=lambda row: row[:2])]

    def __repr__(self) -> str:
        lines = []
        for rows in self._methods():
            measured = [row for row in rows if not math.isnan(row.coef_error)]
            cells = ["-"] * 7
            if measured:
                last = measured[-1]
                cells = [f"{max(getattr(row, name) for row in measured):.0e}" for name in _MEASURES]
                cells += [str(last.inner_products), str(last.passes), f"{last.seconds:.3g}"]
            lines.append([*rows[0][:2], *cells, "" if rows[-1].status == "ok" else rows[-1].status])
        header = [
            "algorithm",
            "reorth.",
            "coef",
            "fit",
            "W loss",
            "T loss",
            "products",
            "passes",
            "seconds",
            "",
        ]
        title = f"Worst errors over k = 1..{self.rows[-1].k}, against {self.reference}"
        return f"{title}\n{format_table(header, lines, left=(0, 1, 9))}"

    def to_frame(self) -> Any:
        """The rows as a pandas data frame."""
        frame = require("pandas", "pandas", "to_frame()").DataFrame(self.rows, columns=Row._fields)
        frame.attrs["reference"] = self.reference
        return frame

    def plot(self, axes: Any = None) -> Any:
        """Draw both errors and both losses of orthogonality on four Axes, and return them."""
        pyplot = require("matplotlib.pyplot", "plot", "plot()")

        if axes is None:
            axes = pyplot.subplots(2, 2, figsize=(11, 7), layout="constrained")[1].ravel()
        panels = list(getattr(axes, "flat", axes))
        if len(panels) != len(_MEASURES):
            raise ValueError(f"plot() needs {len(_MEASURES)} Axes, not {len(panels)}.")
        methods = [rows for rows in self._methods() if not math.isnan(rows[0].coef_error)]
        for ax, (name, label) in zip(panels, _MEASURES.items(), strict=True):
            for i, rows in enumerate(methods):
                algorithm, strategy = rows[0][:2]
                ax.semilogy(
                    [row.k for row in rows],
                    [max(getattr(row, name), _FLOOR) for row in rows],
                    color=f"C{i % 10}",
                    linestyle=("-", "--", ":", "-.")[i // 10 % 4],
                    label=f"{algorithm}, {strategy}",
                )
            ax.set(xlabel="components", ylabel=label)
            integer_ticks(ax.xaxis)
            ax.grid(alpha=0.3)
        panels[0].figure.legend(
            *panels[0].get_legend_handles_labels(),
            loc="outside right upper",
            title=f"against {self.reference}",
            fontsize="small",
        )
        return axes
