"""`bootstrap`: how much the coefficients vary when the rows are drawn again."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from .._fit.doubts import warn_about
from .._fit.driver import at_work, build_model
from .._fit.options import Options, prepare
from .._fit.plan import Job, make_plan
from .._inputs.data import Data
from .._model.model import PLSModel
from .._native.blas import limit_blas
from .._problem.adjusted import whiten
from .._support import tuning
from .._support.checks import check_confidence, positive_integer
from .._support.numerics import Array
from .._support.tables import counted
from .._support.types import CovariatesLike, KeepLike, MatrixLike, ScaleLike, ValuesLike
from .._support.warnings import warn_caller
from ..algorithms._base import Algorithm
from ..algorithms._sparse import Sparse
from ..reorthogonalization._protocol import Strategy
from .draws import Draws, listed, members, resampler, seeded, subsampler
from .quiet_rows import variance_factors
from .replicates import Replicate, in_batches
from .splits import Fold
from .tally import add_to_spread

_METHODS = "auto", "resample", "jackknife"


class _Tuning(NamedTuple):
    rows_for_a_column: int  # with fewer, repeated rows change how much a fit shrinks
    left_out: float  # the share of the rows, or groups, that a jackknife's fit goes without


_ALL_COLUMNS = _Tuning(20, 0.1)
_KEPT_COLUMNS = _Tuning(10, 0.3)  # selection jumps, and scaling up a few rows' jumps overstates it


@dataclass(frozen=True, repr=False)
class Bootstrap:
    """The coefficients of a model, and their spread over resamples of its rows.

    Attributes
    ----------
    model
        Fitted on all rows.
    k
        The number of components.
    n_resamples
        How many fits the spread is taken from.
    standard_error
        How much each coefficient would vary between data sets, shaped as ``coef`` is.
    method
        ``"resample"`` or ``"jackknife"``: how the rows were drawn.
    """

    model: PLSModel
    k: int
    n_resamples: int
    standard_error: Array
    method: str = "resample"

    @property
    def coef(self) -> Array:
        """The coefficients of the fit on all rows."""
        return self.model.coef()

    @property
    def ratio(self) -> Array:
        """Each coefficient over its standard error; 0 for a coefficient that is 0."""
        coef = self.coef
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(coef == 0, 0.0, coef / self.standard_error)

    def interval(self, confidence: float = 0.95) -> tuple[Array, Array]:
        """Each coefficient ± a normal quantile times its standard error.

        Parameters
        ----------
        confidence : float, default 0.95
            The level, between 0 and 1.

        Returns
        -------
        lower, upper : ndarray
            Shaped as ``coef`` is.

        Examples
        --------
        >>> import lanczospls as lp
        >>> X, y = lp.datasets.sparse_counts(100, 50)
        >>> lower, upper = lp.bootstrap(X, y, 2, resamples=20).interval()
        >>> bool((lower <= upper).all())
        True
        """
        check_confidence(confidence)
        half = NormalDist().inv_cdf((1 + confidence) / 2) * self.standard_error
        return self.coef - half, self.coef + half

    def __repr__(self) -> str:
        stable = np.abs(self.ratio) > 2
        return (
            f"Bootstrap({self.n_resamples} resamples, {counted(self.k, 'component')}, "
            f"{stable.sum()} of {stable.size} coefficients beyond 2 standard errors)"
        )


def _resamples(data: Data, draws: Draws) -> Iterator[Replicate]:
    for number in range(draws.size):
        rows = draws.rows(number)
        if data.weights is not None and not data.weights[rows].any():
            raise ValueError(f"Resample {number}'s rows all have weight zero. Draw it otherwise.")
        yield Replicate(Fold(np.empty(0, np.intp), rows))


class _Scheme(NamedTuple):
    method: str
    draws: Draws
    inflation: float = 1.0  # from the variance among the draws to that among data sets


def _drawn(
    data: Data, options: Options, groups: Array | None, method: str, count: object, seed: object
) -> _Scheme:
    (n, columns), rule = data.matrix.shape, _ALL_COLUMNS
    if isinstance(options.algorithm, Sparse) and np.min(options.algorithm.keep) < columns:
        columns, rule = min(columns, int(np.max(options.algorithm.keep))), _KEPT_COLUMNS
    units, adjusted = len(members(groups, data.weights, n)[1]), 0
    if data.covariates is not None:
        weights = np.ones(n) if data.weights is None else data.weights
        adjusted = len(whiten(data.covariates.values, weights)[1])
    if method == "resample" or (method == "auto" and units >= rule.rows_for_a_column * columns):
        draw = resampler(groups, data.weights, n)
        return _Scheme("resample", seeded(count, "resamples", seed, draw))
    left_out = max(1, round(rule.left_out * units))
    draws = seeded(count, "resamples", seed, subsampler(groups, data.weights, n, left_out))
    inflation = (units - left_out) / left_out  # Shao and Wu 1989
    if groups is None:  # the covariates' fit magnifies what leaving out a row does (Hinkley 1977)
        inflation *= 1 - adjusted / units
    return _Scheme("jackknife", draws, inflation)


def _fit_resamples(data: Data, options: Options, scheme: _Scheme, budget: int) -> Bootstrap:
    method, draws, inflation = scheme
    job = Job("resamples", draws.size + 1, budget)
    data = data.for_fits(options.n_components, job.n_fits)
    plan = make_plan(data, options, job)
    totals = np.zeros((2, len(data.Y), data.matrix.shape[1]))
    with at_work(data, plan, job.n_fits * plan.most) as (data, bar), limit_blas(plan.blas_threads):
        fits = in_batches(data, plan, chain([Replicate()], _resamples(data, draws)), bar)
        whole = next(fits)[1].run
        for count, (_, (run, _, _)) in enumerate(fits, 1):
            b = run.factors().last_coefficients(run.k)
            add_to_spread(totals, count, run.problem.scaling.coefficients(b))
        model = build_model(whole, data.labels, data.matrix)
    warn_about(whole, data.labels.column_names, has_warned=True)
    standard_error = data.labels.responses_last(np.sqrt(inflation * totals[1] / (draws.size - 1)).T)
    return Bootstrap(model, options.n_components or plan.most, draws.size, standard_error, method)


def bootstrap(
    X: MatrixLike,
    y: ValuesLike,
    n_components: int,
    resamples: int | ValuesLike = 200,
    groups: ValuesLike | None = None,
    seed: int | np.random.Generator | None = 0,
    *,
    method: str = "auto",
    algorithm: str | Algorithm = "auto",
    reorthogonalization: str | Strategy = "full",
    center: bool = True,
    scale: ScaleLike = False,
    scale_y: bool = False,
    sample_weight: ValuesLike | None = None,
    n_threads: int | None = None,
    progress: bool = False,
    memory_budget: int = tuning.MEMORY_BUDGET,
    column_names: Iterable[Hashable] | None = None,
    classify: bool | None = None,
    keep: KeepLike = None,
    covariates: CovariatesLike = None,
    missing: str = "error",
    cache: int | str | None = None,
) -> Bootstrap:
    """Estimate the standard errors of the coefficients by fitting resamples of the rows.

    A resample is fitted as a weighting of X's rows, so nothing is copied, and the resamples share
    their passes.

    Parameters
    ----------
    X : matrix
        The predictors, n × p, of any kind that `pls` takes.
    y : vector or matrix
        The responses or class labels, as in `pls`.
    n_components : int
        The number of components.
    resamples : int or array, default 200
        How many to draw; or an integer array with one row of row indices for each.
    groups : vector, optional
        A label for each row. Whole groups are then drawn in place of rows.
    seed : int, Generator or None, default 0
        For the draws. None gives different ones at each call.
    method : {"auto", "resample", "jackknife"}, default "auto"
        ``"resample"`` draws n rows with replacement, which understates the errors of wide data.
        ``"jackknife"`` leaves out a random tenth of the rows, or three tenths with ``keep``, and
        scales the spread up to match. ``"auto"`` resamples if there are 20 rows, or groups, for
        each column, or 10 for each that ``keep`` allows. An array of resamples is taken as given,
        and its spread is not scaled.
    memory_budget : int, default 2 GiB
        Bytes for the fits that run together. Further batches cost further passes.

    Returns
    -------
    Bootstrap
        It has ``model``, ``standard_error``, ``ratio`` and ``interval``.

    Other Parameters
    ----------------
    algorithm, reorthogonalization, center, scale, scale_y, sample_weight, n_threads, progress
        As in `pls`.
    column_names, classify, keep, covariates, missing, cache
        As in `pls`.

    Raises
    ------
    ValueError
        If there are fewer than two resamples, or both ``groups`` and an array. The errors of `pls`
        apply too.

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y = lp.datasets.sparse_counts(100, 50)
    >>> result = lp.bootstrap(X, y, 2, resamples=50)
    >>> lower, upper = result.interval(0.9)
    >>> lower.shape, result.ratio.shape
    ((50,), (50,))
    """
    options = Options.checked(
        n_components, algorithm, reorthogonalization, progress, keep, missing, cache
    )
    if not isinstance(method, str) or method not in _METHODS:
        raise ValueError(f'method must be "auto", "resample" or "jackknife", not {method!r}.')
    budget = positive_integer(memory_budget, "memory_budget")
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
        groups=groups,
    )
    n, labels = data.matrix.shape[0], data.groups
    if isinstance(resamples, numbers.Number):
        scheme = _drawn(data, options, labels, method, resamples, seed)
    elif labels is None:
        scheme = _Scheme("resample", listed(resamples, "resamples", n, are_orders=False))
        if method == "jackknife":
            warn_caller(
                "An array of resamples is taken as given, so its spread is not scaled up as a "
                "jackknife's is. Give a number of resamples, or leave out method."
            )
    else:
        raise ValueError("groups cannot be used with an array of resamples. Leave out one of them.")
    if scheme.draws.size < 2:
        raise ValueError("A standard error needs at least 2 resamples. 200 is usual.")
    result = _fit_resamples(data, options, scheme, budget)
    if not isinstance(resamples, numbers.Number):
        return result
    factors = data.labels.responses_last(variance_factors(data, options, labels, budget).T)
    return replace(result, standard_error=result.standard_error * np.sqrt(factors))
