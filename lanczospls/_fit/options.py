"""The options that all entry points share, checked once; and the data, checked against them."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .._inputs.data import Data, check_data
from .._native.team import make_team
from .._storage.contract import Matrix
from .._storage.wrap import as_matrix
from .._support import tuning
from .._support.checks import positive_integer
from ..algorithms._base import Algorithm
from ..algorithms._table import as_algorithm, check_input, check_response_count
from ..reorthogonalization import Full, Strategy
from ..reorthogonalization._names import STRATEGIES, as_strategy


@dataclass(frozen=True)
class Options:
    n_components: int | None  # None: as many as exist
    algorithm: Algorithm | None = None  # None: "auto"
    strategy: Strategy = STRATEGIES["full"]
    progress: bool = False

    @classmethod
    def checked(
        cls,
        n_components: object,
        algorithm: object,
        reorthogonalization: object,
        progress: bool,
        open_ended: bool = False,
    ) -> Options:
        if open_ended and n_components is None:
            count = None
        else:
            count = positive_integer(n_components, "n_components")
        return cls(count, as_algorithm(algorithm), as_strategy(reorthogonalization), progress)


def _lazy_from(matrix: Matrix, options: Options) -> float:
    """The number of rows from which a lazy y is left where it is, and "auto" takes "cgls"."""
    if options.algorithm is not None:
        return math.inf if options.algorithm.keeps_rows else 0
    fits_a_task = matrix.traits.largest_band <= tuning.LARGEST_BAND
    return tuning.LONG_RESPONSE if fits_a_task and type(options.strategy) is Full else math.inf


def prepare(
    X: object,
    y: object,
    options: Options,
    *,
    center: object = True,
    scale: object = False,
    scale_y: object = False,
    sample_weight: object = None,
    n_threads: object = None,
    may_stay_lazy: bool = False,
) -> Data:
    """Check a call's data, against its algorithm too, before any pass over X."""
    matrix = as_matrix(X, make_team(n_threads))
    if options.algorithm is not None:
        check_input(options.algorithm, matrix)
    lazy_from = _lazy_from(matrix, options) if may_stay_lazy else math.inf
    data = check_data(matrix, y, sample_weight, center, scale, scale_y, lazy_from)
    if options.algorithm is not None:
        check_response_count(options.algorithm, len(data.Y))
    return data
