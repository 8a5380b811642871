"""The options that all entry points share, checked once; and the data, checked against them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from .._inputs.data import Data, check_data, named, read_groups, with_covariates
from .._inputs.matching import check_row_order
from .._model.ridge import check_takes_ridge, checked_ridge
from .._native.team import make_team
from .._steps.fill import FillMeans
from .._steps.skip import SkipGaps
from .._storage.contract import Matrix
from .._storage.wrap import as_matrix
from .._support import tuning
from .._support.checks import positive_integer
from ..algorithms._base import Algorithm
from ..algorithms._nipals import Nipals
from ..algorithms._nipals_missing import NipalsMissing
from ..algorithms._sparse import Sparse
from ..algorithms._table import as_algorithm, check_input, check_response_count
from ..reorthogonalization import Full, Strategy
from ..reorthogonalization._names import STRATEGIES, as_strategy
from .arguments import Arguments


@dataclass(frozen=True)
class Options:
    n_components: int | None  # None: as many as exist
    algorithm: Algorithm | None = None  # None: "auto"
    strategy: Strategy = STRATEGIES["full"]
    progress: bool = False
    missing: str = "error"
    cache: int = 0  # bytes
    priors: tuple[float, ...] | None = None  # of the classes; None: their shares
    ridge: float = 0.0

    @classmethod
    def checked(cls, n_components: object, given: Arguments, open_ended: bool = False) -> Options:
        algorithm, keep, missing = given.algorithm, given.keep, given.missing
        if open_ended and n_components is None:
            count = None
        else:
            count = positive_integer(n_components, "n_components")
        chosen = as_algorithm(algorithm) if keep is None else _sparse(keep, count, algorithm)
        if not isinstance(missing, str) or missing not in ("error", "mean", "nipals"):
            raise ValueError(f'missing must be "error", "mean" or "nipals", not {missing!r}.')
        if missing == "nipals":
            if chosen is not None and chosen != Nipals():
                other = "keep" if keep is not None else f"algorithm={algorithm!r}"
                raise ValueError(
                    f'missing="nipals" cannot be used with {other}. Use missing="mean".'
                )
            chosen = NipalsMissing()
        strategy = as_strategy(given.reorthogonalization)
        if (ridge := checked_ridge(given.ridge)) and chosen is not None:
            check_takes_ridge(chosen.name)
        cache = _bytes(given.cache)
        return cls(count, chosen, strategy, given.progress, missing, cache, ridge=ridge)


def _bytes(cache: object) -> int:
    if not isinstance(cache, str):
        return 0 if cache is None or cache == 0 else positive_integer(cache, "cache")
    from dask.utils import parse_bytes

    try:
        return positive_integer(parse_bytes(cache), "cache")
    except ValueError:
        raise ValueError(f'cache must be a size, such as "2 GiB", not {cache!r}.') from None


def _check_extras(matrix: Matrix, options: Options, has_covariates: bool) -> None:
    """Refuse by name what covariates and missing values do not work with."""
    algorithm, access = options.algorithm, matrix.traits.access
    if options.missing == "nipals" and access != "dense":
        raise TypeError(
            f'missing="nipals" needs dense X in memory, and X is {matrix.traits.kind}. '
            'Use missing="mean".'
        )
    if options.missing == "mean" and access == "products":
        raise TypeError(
            'missing="mean" cannot see the entries of a LinearOperator. Fill them inside it.'
        )
    if has_covariates and options.missing == "nipals":
        raise ValueError('covariates cannot be used with missing="nipals". Use missing="mean".')
    if has_covariates and algorithm and algorithm.access == "summary" and algorithm.squares:
        raise ValueError(f"covariates cannot be used with algorithm={algorithm.name!r}. Use 'qr'.")


def _sparse(keep: object, count: int | None, algorithm: object) -> Algorithm:
    if as_algorithm(algorithm) is not None:
        raise ValueError(
            f"keep has a recursion of its own, and cannot be used with algorithm={algorithm!r}. "
            "Leave out one of them."
        )
    if isinstance(keep, str) or not isinstance(keep, Iterable):
        return Sparse(positive_integer(keep, "keep"))
    counts = tuple(positive_integer(value, "keep") for value in keep)
    if len(counts) != count:
        raise ValueError(
            f"keep has {len(counts)} counts, but n_components is {count}. Give one count for each "
            "component, or one number for all."
        )
    return Sparse(counts)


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
    given: Arguments,
    groups: object = None,
    may_stay_lazy: bool = False,
) -> Data:
    """Check a call's data, against its algorithm too, before any pass over X."""
    matrix = named(as_matrix(X, make_team(given.n_threads)), given.column_names)
    sample_weight: object = given.sample_weight
    covariates: object = given.covariates
    _check_extras(matrix, options, covariates is not None)
    if options.algorithm is not None:
        check_input(options.algorithm, matrix)
    may_stay_lazy = may_stay_lazy and options.missing == "error"
    if covariates is not None or groups is not None:
        check_row_order(X=matrix, covariates=covariates)
        check_row_order(X=matrix, groups=groups)
        # All at once: another reading of a dask frame may give its rows in another order.
        matrix, (y, sample_weight, covariates, groups) = matrix.resolved(
            y, sample_weight, covariates, groups
        )
        may_stay_lazy = False
    lazy_from = _lazy_from(matrix, options) if may_stay_lazy else math.inf
    wanted = given.center, given.scale, given.scale_y
    data = check_data(matrix, y, sample_weight, *wanted, lazy_from, given.classify)
    if options.algorithm is not None:
        check_response_count(options.algorithm, len(data.Y))
    if options.missing == "nipals" and data.labels.classes is not None:
        raise ValueError('Classes cannot be fitted with missing="nipals". Use missing="mean".')
    if options.missing != "error":
        step = FillMeans if options.missing == "mean" else SkipGaps
        data = data._replace(steps=(step(data.labels.column_names),))
    if covariates is not None:
        data = with_covariates(data, covariates)
    if groups is not None:
        data = data._replace(groups=read_groups(groups, data.matrix.shape[0]))
    return data
