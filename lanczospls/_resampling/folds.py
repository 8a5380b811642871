"""`cross_validate`: its arguments, and the folds that they ask for."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable, Mapping
from typing import cast

import numpy as np

from .._fit.checkpoint import needs_rows
from .._fit.options import Options, prepare
from .._inputs.data import Data
from .._support import tuning
from .._support.checks import positive_integer
from .._support.types import FoldsLike, KeepLike, MatrixLike, PathLike, ScaleLike, ValuesLike
from ..algorithms._base import Algorithm
from ..reorthogonalization import Strategy
from .classes import class_folds
from .result import CrossValidation
from .splits import Fold, consecutive_ranges, make_folds
from .validation import validate


def cross_validate(
    X: MatrixLike,
    y: ValuesLike,
    n_components: int,
    cv: FoldsLike = 5,
    groups: ValuesLike | None = None,
    algorithm: str | Algorithm = "auto",
    reorthogonalization: str | Strategy = "full",
    center: bool = True,
    scale: ScaleLike = False,
    scale_y: bool = False,
    sample_weight: ValuesLike | None = None,
    n_threads: int | None = None,
    progress: bool = False,
    memory_budget: int = tuning.MEMORY_BUDGET,
    checkpoint: PathLike | None = None,
    *,
    column_names: Iterable[Hashable] | None = None,
    classify: bool | None = None,
    keep: KeepLike = None,
    covariates: ValuesLike | Mapping[str, ValuesLike] | None = None,
    missing: str = "error",
    cache: int | str | None = None,
) -> CrossValidation:
    """Cross-validate 0 to ``n_components`` components, and fit the final model, in shared passes.

    Each fold is centred and scaled on its own training rows. No rows are copied out of X.

    Parameters
    ----------
    cv
        A number of consecutive folds; ``"loo"`` to leave one out; a scikit-learn splitter; or
        pairs of (training rows, test rows). Shuffle with a splitter if the rows are sorted.
    groups
        A label for each row. With a number or ``"loo"``, groups take the place of rows.
    memory_budget
        Bytes for the bases of the folds that run together. Further batches cost further passes.
    checkpoint
        A file that records each pass of the folds, so that the same call resumes after a crash.

    The other arguments are those of `pls`.
    """
    options = Options.checked(
        n_components, algorithm, reorthogonalization, progress, keep, missing, cache
    )
    budget = positive_integer(memory_budget, "memory_budget")
    in_ranges = groups is None and isinstance(cv, numbers.Integral)
    data = prepare(
        X,
        y,
        options,
        center=center,
        scale=scale,
        scale_y=scale_y,
        sample_weight=sample_weight,
        n_threads=n_threads,
        column_names=column_names,
        classify=classify,
        covariates=covariates,
        may_stay_lazy=in_ranges and (checkpoint is None or not needs_rows(checkpoint)),
    )
    keeps_rows = isinstance(data.Y, np.ndarray) and (
        options.algorithm is None or options.algorithm.keeps_rows
    )
    folds: list[Fold] | list[range]
    if (
        in_ranges
        and not keeps_rows
        and data.labels.classes is None
        and data.matrix.traits.access == "chunks"
    ):
        folds = consecutive_ranges(cast(int, cv), data.matrix.shape[0], "rows")
    else:
        folds = folds_of(data, cv, X, groups)
    return validate(data, folds, options, budget, warns_early=True, checkpoint=checkpoint)


def folds_of(
    data: Data,
    cv: FoldsLike,
    X: object,
    groups: object,
    metadata: Mapping[str, object] | None = None,
) -> list[Fold]:
    if data.labels.classes is not None:
        return class_folds(cv, X, data, groups, metadata)
    return make_folds(cv, X, data.labels.responses_last(data.Y.T), groups, data.weights, metadata)
