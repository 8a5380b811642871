"""From a method's results to its rows."""

from __future__ import annotations

import numpy as np

from .._support.numerics import Array
from .library import Fit, Totals
from .reference import Reference
from .row import Row


def _losses(rows: Array) -> list[float]:
    """‖I − QᵀQ‖₂ for the first 0, 1, 2, … vectors."""
    gap = np.eye(len(rows)) - rows @ rows.T
    return [0.0] + [
        float(np.abs(np.linalg.eigvalsh(gap[:j, :j])).max()) for j in range(1, len(rows) + 1)
    ]


def measure(
    names: tuple[str, str], fit: Fit, totals: list[Totals], reference: Reference
) -> list[Row]:
    errors, resolutions = reference.errors(fit.path).tolist(), reference.resolutions.tolist()
    weight_loss, score_loss = _losses(fit.weights), _losses(fit.scores)
    found, rows = len(fit.weights), []
    for k in range(1, len(fit.path) + 1):
        if k > found and fit.stop_reason == "breakdown":
            rows.append(Row(*names, k, status=f"broke down after {found}"))
            continue
        status = "ok" if k <= found else f"stopped after {found}: {fit.stop_reason}"
        losses = weight_loss[min(k, found)], score_loss[min(k, found)]
        spent = totals[min(k, len(totals) - 1)]
        cells = [*names, k, *errors[k - 1], *losses, *spent, status, *resolutions[k - 1]]
        rows.append(Row._make(cells))
    return rows
