"""What a replicate may lose that the fit on all rows does not."""

from __future__ import annotations

import numpy as np

from .._fit.accuracy_warnings import is_coarse, rounded_to_constants
from .._fit.run import Run
from .._support.warnings import warn_caller


def _lost_to_rounding(run: Run) -> tuple[int, bool]:
    """How many columns count as constant, and whether the run ends early."""
    ends_early = run.rule.rounding.has_decided and is_coarse(run.problem.rounding)
    return int(rounded_to_constants(run.problem).sum()), ends_early


class Cautions:
    """The worst of the replicates, to be held against the fit on all rows."""

    def __init__(self) -> None:
        self._most_dropped, self._ends_early, self._fewest_fitted = 0, False, np.inf

    def note(self, run: Run, is_tested: bool) -> None:
        dropped, ends_early = _lost_to_rounding(run)
        self._most_dropped, self._ends_early = (
            max(self._most_dropped, dropped),
            self._ends_early or ends_early,
        )
        if is_tested:
            self._fewest_fitted = min(self._fewest_fitted, run.problem.scaling.n_fitted)

    def warn(self, whole: Run | None) -> None:
        dropped, ends_early = (0, False) if whole is None else _lost_to_rounding(whole)
        if self._most_dropped > dropped or self._ends_early > ends_early:
            what = (
                "a column counts as constant"
                if self._most_dropped > dropped
                else "the fit ends early"
            )
            warn_caller(
                f"In some folds or resamples {what}, because what is left to vary is within the "
                "rounding of X's stored type. If its values are exact, convert X to float64."
            )
        if whole is not None and self._fewest_fitted < whole.problem.scaling.n_fitted:
            warn_caller(
                "In some fold's training rows a covariate is constant, or follows from the others, "
                "so that fold cannot learn its effect, and its errors may be too large. Shuffle "
                "the folds, or leave that covariate out."
            )
