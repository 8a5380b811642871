"""The picture of a comparison."""

from __future__ import annotations

import math
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.axes import integer_ticks
from .._support.numerics import Array, blocks
from .row import Row, by_method, measured

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Method = list[Row]

MEASURES = {
    "coef_error": "relative error of the coefficients",
    "fit_error": "relative error of the fitted values",
    "weight_orthogonality": "‖I − WᵀW‖₂",
    "score_orthogonality": "‖I − TᵀT‖₂",
}
_RESOLUTIONS = {"coef_error": "coef_resolution", "fit_error": "fit_resolution"}
_FLOOR = 1e-17  # where an error of exactly 0 is drawn
_MOST_LINES = 6  # in a panel; more cannot be told apart
_COLOURS, _MARKERS = 10, "osD^vPX"  # their counts are coprime, so 70 methods look different
_MARKS_A_LINE = 5
_COINCIDENT = 0.01  # of a panel's height: about the width of a line
_WIDTH, _WIDER, _WIDEST = 1.2, 1.8, 8.4  # points: a line, and a rim for each that covers it


def _groups(methods: list[Method]) -> list[tuple[str, list[Method]]]:
    """The algorithms, each with one strategy; then the strategies of each that has several."""
    families = [list(family) for _, family in groupby(methods, key=lambda rows: rows[0].algorithm)]
    groups = [(f"Strategies of {f[0][0].algorithm}", f) for f in families if len(f) > 1]
    if len(families) > 1 or not groups:
        leaders = [min(f, key=lambda rows: rows[0].reorthogonalization != "full") for f in families]
        groups.insert(0, ("Algorithms", leaders))
    return [
        (title, group[part])
        for title, group in groups
        for part in blocks(len(group), math.ceil(len(group) / math.ceil(len(group) / _MOST_LINES)))
    ]


def label_of(method: Method) -> str:
    return ", ".join(method[0][:2])


def look_of(i: int) -> dict[str, Any]:
    return {"color": f"C{i % _COLOURS}", "marker": _MARKERS[i % len(_MARKERS)]}


def values_of(method: Method, name: str) -> Array:
    return np.maximum([getattr(row, name) for row in method], _FLOOR)


def _limits(curves: list[Array]) -> tuple[float, float]:
    values = np.concatenate(curves)
    values = values[np.isfinite(values)]
    return values.min(initial=1e-15) / 3, values.max(initial=1e-14) * 3


def _covers(upper: Array, lower: Array, decades: float) -> bool:
    """Whether one line runs on top of another for half of its length."""
    shared = min(len(upper), len(lower))
    gaps = np.abs(np.log10(upper[:shared] / lower[:shared]))
    return bool(2 * np.count_nonzero(gaps < _COINCIDENT * decades) >= len(lower))


def _draw_lines(ax: Axes, methods: list[Method], name: str) -> None:
    """A covered line is wider than those on top of it, and each has markers at its own k."""
    curves = [values_of(method, name) for method in methods]
    low, high = _limits(curves)
    widths, decades = [_WIDTH] * len(curves), math.log10(high) - math.log10(low)
    for i in reversed(range(len(curves))):
        for j in range(i + 1, len(curves)):
            if _covers(curves[j], curves[i], decades):
                widths[i] = max(widths[i], min(widths[j] + _WIDER, _WIDEST))
    for i, (method, curve) in enumerate(zip(methods, curves, strict=True)):
        every = min(len(curve), max(len(methods), len(curve) // _MARKS_A_LINE))
        ax.semilogy(
            [row.k for row in method],
            curve,
            **look_of(i),
            linewidth=widths[i],
            markevery=(i * every // len(methods), every),
            markersize=4.5 + widths[i],
            zorder=3 - widths[i] / _WIDEST,
            markeredgecolor="white",
            markeredgewidth=0.5,
            label=label_of(method),
        )
    if name in _RESOLUTIONS:
        longest = max(methods, key=len)
        resolution = values_of(longest, _RESOLUTIONS[name])
        if (resolution > max(low, _FLOOR)).any():
            ks, note = [row.k for row in longest], "grey: below the reference's resolution"
            ax.fill_between(ks, low, resolution, color="0.85", zorder=0)
            ax.text(0.02, 0.98, note, transform=ax.transAxes, va="top", fontsize=7)
    ax.set_ylim(low, high)
    integer_ticks(ax.xaxis)
    ax.grid(alpha=0.3)


def _draw_costs(ax: Axes, methods: list[Method], longest: float) -> None:
    """Bars in the lines' colours, so that this panel is the legend too."""
    for i, method in enumerate(methods):
        last = method[-1]
        ax.barh(i, last.seconds, height=0.3, color=look_of(i)["color"])
        ax.plot(-0.04 * longest, i, **look_of(i))
        cost = f"{last.seconds:.2g} s, {last.passes} {'pass' if last.passes == 1 else 'passes'}"
        if last.inner_products:
            cost += f", {last.inner_products} products"
        ax.text(0, i - 0.22, cost, fontsize=8)
    ax.set_yticks(range(len(methods)), [label_of(method) for method in methods])
    ax.set(xlim=(-0.08 * longest, 1.05 * longest), ylim=(max(len(methods), 3) - 0.6, -0.7))
    ax.tick_params(axis="y", length=0)
    ax.locator_params(axis="x", nbins=3)


def drawable(rows: list[Row]) -> list[Method]:
    if methods := by_method(measured(rows)):
        return methods
    raise ValueError(f"There is nothing to draw, as no method gave a result ({rows[0].status}).")


def draw(rows: list[Row], reference: str, figure: Figure) -> Array:
    """A row of panels for each group of methods. Each has its own scale, to part its lines."""
    methods = drawable(rows)
    groups = _groups(methods)
    figure.set_size_inches(16, 0.9 + 2.6 * len(groups))
    figure.suptitle(f"Errors against {reference}")
    grid = figure.subplots(len(groups), 1 + len(MEASURES), squeeze=False, sharex="col")
    for (title, group), (costs, *panels) in zip(groups, grid, strict=True):
        _draw_costs(costs, group, max(method[-1].seconds for method in methods))
        costs.set_title(title, loc="left", fontweight="bold", fontsize="medium")
        for ax, (name, label) in zip(panels, MEASURES.items(), strict=True):
            _draw_lines(ax, group, name)
            ax.set_title(label, fontsize="medium")
    for ax, label in zip(grid[-1], ["seconds"] + ["components"] * len(MEASURES), strict=True):
        ax.set_xlabel(label)
    return grid[:, 1:].ravel()


def draw_together(rows: list[Row], reference: str, panels: list[Axes]) -> None:
    """All methods on the user's own four Axes."""
    if len(panels) != len(MEASURES):
        raise ValueError(f"plot() needs {len(MEASURES)} Axes, not {len(panels)}.")
    methods = drawable(rows)
    for ax, (name, label) in zip(panels, MEASURES.items(), strict=True):
        _draw_lines(ax, methods, name)
        ax.set(xlabel="components", ylabel=label)
    panels[0].figure.legend(
        panels[0].get_lines()[-len(methods) :],
        [f"{label_of(method)} ({method[-1].seconds:.2g} s)" for method in methods],
        loc="outside right upper",
        title=f"against {reference}",
        fontsize="small",
    )
