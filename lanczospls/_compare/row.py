"""One line of a comparison."""

import math
from itertools import groupby
from typing import NamedTuple


class Row(NamedTuple):
    """One method at one k. New fields go last, with defaults, so that old pickles open."""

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
    coef_resolution: float = math.nan  # a smaller error may be the reference's own
    fit_resolution: float = math.nan
    reorthogonalized: bool = False  # at this step
    truth_error: float = math.nan

    @property
    def coef_resolved(self) -> bool:
        return self.coef_error >= self.coef_resolution

    @property
    def fit_resolved(self) -> bool:
        return self.fit_error >= self.fit_resolution


def measured(rows: list[Row]) -> list[Row]:
    """Without the rows of a method that had failed or broken down."""
    return [row for row in rows if not math.isnan(row.coef_error)]


def by_method(rows: list[Row]) -> list[list[Row]]:
    return [list(method) for _, method in groupby(rows, key=lambda row: row[:2])]
