"""From a method's results to its rows."""

from __future__ import annotations

import math

import numpy as np

from .._support.numerics import Array, norm
from .library import Fit, Totals
from .reference import Reference
from .row import Row

_ALL_MEASURED = 200  # steps; each loss is an eigenvalue problem of that size
_LEVEL = 1.1  # the growth of the loss within which later steps are interpolated


def _losses(rows: Array) -> list[float]:
    """‖I − QᵀQ‖₂ for the first 0, 1, 2, … vectors."""
    gap = np.eye(len(rows)) - rows @ rows.T
    losses: dict[int, float] = {}

    def take(j: int) -> None:
        losses[j] = float(np.abs(np.linalg.eigvalsh(gap[:j, :j])).max()) if j else 0.0

    def bisect(low: int, high: int) -> None:  # the loss never falls, as eigenvalues interlace
        if high - low > 1 and losses[high] > _LEVEL * losses[low]:
            take(middle := (low + high) // 2)
            bisect(low, middle)
            bisect(middle, high)

    k = len(rows)
    for j in {*range(min(k, _ALL_MEASURED) + 1), k}:
        take(j)
    bisect(min(k, _ALL_MEASURED), k)
    known = sorted(losses)
    return [float(loss) for loss in np.interp(range(k + 1), known, [losses[j] for j in known])]


def measure(
    names: tuple[str, str],
    fit: Fit,
    totals: list[Totals],
    reference: Reference,
    truth: Array | None,
) -> list[Row]:
    reference = reference.padded(len(fit.path))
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
        cells.append(k <= found and spent.inner_products > totals[k - 1].inner_products)
        cells.append(math.nan if truth is None else norm(fit.path[k - 1] - truth) / norm(truth))
        rows.append(Row._make(cells))
    return rows
