"""`permutation_test`: whether a model predicts better than it would by chance."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from .._fit.options import Options, prepare
from .._inputs.classes import class_codes
from .._inputs.data import Data
from .._model.discriminant import label_array
from .._problem.adjusted import whiten
from .._problem.first_pass import center_responses
from .._support import tuning
from .._support.checks import positive_integer
from .._support.numerics import Array
from .._support.tables import counted
from .._support.types import CovariatesLike, FoldsLike, KeepLike, MatrixLike, ScaleLike, ValuesLike
from .._support.warnings import warn_caller
from ..algorithms._base import Algorithm
from ..reorthogonalization._protocol import Strategy
from .draws import Draws, listed, seeded, shuffler
from .folds import folds_of
from .shuffled import Shuffled, statistics
from .splits import Fold, check_groups, make_folds
from .stratified import stratified

_TIE = 1e-12  # statistics closer than this are equal, but for rounding
_DRAWS_LOOKED_AT, _MOST_KEPT = 20, 0.5  # the mean correlation of y with its permutations


@dataclass(frozen=True, repr=False)
class PermutationTest:
    """A cross-validated statistic beside those of shuffled responses.

    Attributes
    ----------
    statistic
        Q², averaged over the responses; or for classes, the accuracy.
    null
        The same for each permutation.
    measure
        ``"Q²"`` or ``"accuracy"``.
    k
        The number of components.
    """

    statistic: float
    null: Array
    measure: str
    k: int

    @property
    def p_value(self) -> float:
        """(1 + how many permutations are at least as good)/(1 + how many there are)."""
        as_good = np.count_nonzero(self.null >= self.statistic - _TIE)
        return (1 + int(as_good)) / (1 + len(self.null))

    def __repr__(self) -> str:
        return (
            f"PermutationTest({self.measure} = {self.statistic:.4f} with "
            f"{counted(self.k, 'component')}, p = {self.p_value:.3g} from "
            f"{counted(len(self.null), 'permutation')})"
        )


def _folds_by_class(
    cv: FoldsLike, X: object, data: Data, groups: Array | None
) -> Callable[[Array], list[Fold]] | None:
    """Folds that are stratified by the true classes would be uneven in the shuffled ones."""
    if data.labels.classes is None:
        return None
    if isinstance(cv, numbers.Integral) and groups is None:
        return lambda Y: stratified(int(cv), class_codes(Y))
    if isinstance(cv, str) or not hasattr(cv, "split"):
        return None
    classes = label_array(data.labels.classes)
    return lambda Y: make_folds(cv, X, classes[class_codes(Y)], groups, data.weights)


def _part_that_stays(data: Data, orders: Draws, are_given: bool) -> Array | None:
    """What the covariates explain of y (Freedman and Lane 1983), since Q² gives credit for it."""
    if data.covariates is None or data.labels.classes is not None:
        return None
    Z = data.covariates.values
    if not are_given:
        weights = np.ones(Z.shape[1]) if data.weights is None else data.weights
        basis = whiten(Z, weights)[2]
        return (center_responses(data.Y, weights)[1] * weights) @ basis.T @ basis
    if any((Z[:, orders.rows(number)] != Z).any() for number in range(orders.size)):
        warn_caller(
            "These permutations part y from its covariates, so a small p-value may be due to the "
            "covariates alone. Give a number of permutations, or shuffle within the categories."
        )
    return None


def _warn_if_groups_are_alike(Y: Array, orders: Draws) -> None:
    """As when each subject has a row before and a row after: trading them changes nothing."""
    centered = Y - Y.mean(axis=1, keepdims=True)
    some = range(min(orders.size, _DRAWS_LOOKED_AT))
    kept = np.mean([np.vdot(centered, centered[:, orders.rows(number)]) for number in some])
    if kept > _MOST_KEPT * np.vdot(centered, centered):
        warn_caller(
            "y runs alike through each group, so trading whole groups hardly changes it, and the "
            "p-value will be large whatever X holds. Shuffle within the groups, and pass those "
            "permutations as an array of indices."
        )


def permutation_test(
    X: MatrixLike,
    y: ValuesLike,
    n_components: int,
    permutations: int | ValuesLike = 199,
    cv: FoldsLike = 5,
    groups: ValuesLike | None = None,
    seed: int | np.random.Generator | None = 0,
    *,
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
) -> PermutationTest:
    """Test whether X predicts y better than chance, by cross-validating shuffled responses.

    The statistic is Q², or the accuracy for classes. The folds of all permutations share their
    passes over X.

    Parameters
    ----------
    X : matrix
        The predictors, n × p, of any kind that `pls` takes.
    y : vector or matrix
        The responses or class labels, as in `pls`.
    n_components : int
        The number of components.
    permutations : int or array, default 199
        How many to draw; or an integer array with a row for each, so that ``y[row]`` is fitted.
    cv : int, "loo", splitter or iterable, default 5
        The folds, as in `cross_validate`.
    groups : vector, optional
        A label for each row. Whole groups then trade their responses, and are held out together.
    seed : int, Generator or None, default 0
        For the draws. None gives different ones at each call.
    memory_budget : int, default 2 GiB
        Bytes for the fits that run together. Further batches cost further passes.

    Returns
    -------
    PermutationTest
        It has ``statistic``, ``null`` and ``p_value``.

    Other Parameters
    ----------------
    algorithm, reorthogonalization, center, scale, scale_y, sample_weight, n_threads, progress
        As in `pls`.
    column_names, classify, keep, covariates, missing, cache
        As in `pls`.

    Raises
    ------
    ValueError
        If a given row is no permutation, or no two groups can trade. The errors of `cross_validate`
        apply too.

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y = lp.datasets.sparse_counts(100, 50)
    >>> lp.permutation_test(X, y, 2, permutations=19).p_value
    0.05
    """
    options = Options.checked(
        n_components, algorithm, reorthogonalization, progress, keep, missing, cache
    )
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
    )
    n = data.matrix.shape[0]
    labels = None if groups is None else check_groups(groups, X, n)
    are_given = not isinstance(permutations, numbers.Number)
    if are_given:
        orders = listed(permutations, "permutations", n, are_orders=True)
    else:
        orders = seeded(permutations, "permutations", seed, shuffler(data.Y, labels, data.weights))
    stays = _part_that_stays(data, orders, are_given)
    moves = data.Y if stays is None else data.Y - stays
    if labels is not None and not are_given:
        _warn_if_groups_are_alike(moves, orders)

    def responses(number: int) -> Array:
        if number == 0:
            return data.Y
        Y = moves[:, orders.rows(number - 1)]
        return Y if stays is None else Y + stays

    folds, own_folds = folds_of(data, cv, X, labels), _folds_by_class(cv, X, data, labels)
    found = statistics(
        data, options, Shuffled(orders.size + 1, responses, folds, own_folds), budget
    )
    measure = "Q²" if data.labels.classes is None else "accuracy"
    return PermutationTest(float(found[0]), found[1:], measure, int(n_components))
