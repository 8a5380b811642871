"""The options that all entry points share, checked once; and the data, checked against them."""

from __future__ import annotations

from dataclasses import dataclass

from .._inputs.data import Data, check_data
from .._native.team import make_team
from .._storage.wrap import as_matrix
from .._support.checks import positive_integer
from ..algorithms._base import Algorithm
from ..algorithms._table import as_algorithm, check_input, check_response_count
from ..reorthogonalization import Strategy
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
) -> Data:
    """Check a call's data, against its algorithm too, before any pass over X."""
    matrix = as_matrix(X, make_team(n_threads))
    if options.algorithm is not None:
        check_input(options.algorithm, matrix)
    data = check_data(matrix, y, sample_weight, center, scale, scale_y)
    if options.algorithm is not None:
        check_response_count(options.algorithm, len(data.Y))
    return data
