"""What a comparison's methods spent: error against cost, and the steps that reorthogonalized."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._support.axes import integer_ticks
from .picture import MEASURES, drawable, label_of, look_of, values_of
from .row import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COSTS = {"seconds": "seconds", "passes": "passes over X", "inner_products": "inner products"}


def draw_error_against_cost(rows: list[Row], cost: str, has_truth: bool, ax: Axes) -> None:
    error = "truth_error" if has_truth else "coef_error"
    for i, method in enumerate(drawable(rows)):
        spent = [getattr(row, cost) for row in method]
        ax.semilogy(
            spent, values_of(method, error), **look_of(i), markevery=[-1], label=label_of(method)
        )
    label = "relative distance from the truth" if has_truth else MEASURES[error]
    ax.set(xlabel=COSTS[cost], ylabel=label)
    if cost != "seconds":
        integer_ticks(ax.xaxis)
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small")


def draw_steps(rows: list[Row], ax: Axes) -> None:
    """A strip for each method. Its bars are as high as their share of full's 2k inner products."""
    methods = drawable(rows)
    for i, method in enumerate(methods):
        ks = np.array([row.k for row in method])
        spent = np.diff([0, *(row.inner_products for row in method)])
        heights = 0.8 * np.where(spent > 0, np.clip(spent / (2 * ks), 0.05, 1), 0)
        ax.bar(ks, -heights, width=0.8, bottom=i + 0.4, color=look_of(i)["color"])
        ax.axhline(i + 0.4, color="0.7", linewidth=0.5)
    ax.set_yticks(range(len(methods)), [label_of(method) for method in methods])
    ax.set(xlabel="components", ylim=(len(methods) - 0.5, -0.5))
    ax.set_title("share of the earlier vectors used in reorthogonalizing", fontsize="medium")
    integer_ticks(ax.xaxis)
