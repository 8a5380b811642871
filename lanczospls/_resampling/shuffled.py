"""The cross-validated statistics of each permutation of y. Draw 0 is y as it was given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from .._fit.options import Options
from .._fit.plan import Job
from .._inputs.data import Data
from .._support import tuning
from .._support.numerics import Array, blocks, reciprocals
from .classes import Hits
from .engine import fit_replicates
from .replicates import Draw, Replicates
from .ridge_search import PathErrors, Penalties, RidgeSearch
from .shuffles import Responses, Shuffles
from .splits import Fold
from .tally import ErrorSums, Tally, held_out_variance, loss_pooling, q2


def _drawer(
    data: Data, folds: list[Fold], shuffles: Shuffles, rebuilt: Responses | None
) -> Callable[[int], Draw]:
    def draw(number: int) -> Draw:
        if number == 0:
            return Draw(folds, data.Y, data.weights)
        order = shuffles.orders.rows(number - 1)
        own = folds if shuffles.own_folds is None else shuffles.own_folds(order)
        if len(own) != len(folds):
            raise ValueError(
                f"cv gave {len(folds)} folds for y, but {len(own)} for a permutation of it. Pass "
                "its folds for y as a list."
            )
        weights = data.weights if shuffles.own_weights is None else shuffles.own_weights(order)
        return Draw(own, rebuilt(number - 1) if rebuilt else data.Y[:, order], weights)

    return draw


def _q2(data: Data, replicates: Replicates, mean_squares: Array) -> Array:
    tested = np.concatenate([fold.test for fold in replicates.draw(0).folds])
    times, variances = np.bincount(tested, minlength=data.Y.shape[1]), []
    for part in blocks(replicates.n_draws, tuning.SCRATCH // data.Y.size):
        Y = np.vstack([replicates.draw(number).Y for number in range(part.start, part.stop)])
        variances.append(held_out_variance(Y, data.row_weights(), times))
    return q2(mean_squares, np.concatenate(variances).reshape(mean_squares.shape)).mean(axis=1)


def _best_ridges(
    data: Data, options: Options, replicates: Replicates, job: Job, penalties: Penalties
) -> Array:
    """Each permutation chooses its own, or the choice would favour the true y."""
    plain, waiting = replace(options, ridge=0.0), replace(replicates, awaits_penalty=True)
    (m, n), k, n_folds = (
        data.Y.shape,
        min(plain.n_components or 0, *data.matrix.shape),
        waiting.n_folds,
    )
    search = RidgeSearch(penalties, False, n_folds, n, k, m)
    if penalties.values is None:  # those of `cross_validate`
        true_y, once = replace(waiting, n_draws=1), job._replace(fits_per_fold=1)
        fit_replicates(data, replace(plain, progress=False), true_y, once, Tally([search]))
    pooling = loss_pooling(data, lambda: held_out_variance(data.Y, data.row_weights(), np.ones(n)))
    errors = PathErrors(
        search.values(), waiting.n_draws, n_folds, np.ones(1) if pooling is None else pooling
    )
    fit_replicates(data, plain, waiting, job, Tally([errors]))
    return errors.best()


def statistics(
    data: Data,
    options: Options,
    folds: list[Fold],
    shuffles: Shuffles,
    rebuilt: Responses | None,
    budget: int,
    penalties: Penalties,
) -> tuple[Array, Array]:
    """Each permutation's Q², or its accuracy if y is shuffled labels; and its gain."""
    size, draw = shuffles.orders.size + 1, _drawer(data, folds, shuffles, rebuilt)
    only_y_differs = shuffles.own_folds is None and shuffles.own_weights is None
    # A shortcut may go fold by fold, and ask for each draw again.
    keeps_all = only_y_differs and data.Y.nbytes * size <= budget // 4
    replicates = Replicates(size, len(folds), lru_cache(size if keeps_all else 1)(draw), False)
    errors, hits = ErrorSums(size, len(folds), None, len(data.Y)), None
    tally = Tally([errors])
    if data.labels.classes is not None and rebuilt is None:
        tally.totals.append(hits := Hits(size, len(folds), options.priors))
    budget -= data.Y.nbytes * size * keeps_all
    job = Job("permutations", budget=budget, fits_per_fold=size if only_y_differs else 1)
    if penalties.are_several:
        ridges = _best_ridges(data, options, replicates, job, penalties)
        replicates = replace(replicates, ridges=ridges)
    fit_replicates(data, options, replicates, job, tally)
    without_x, with_x = errors.slot_mean_squares().swapaxes(0, 1)
    gains = ((without_x - with_x) * reciprocals(without_x)).mean(axis=1)
    return _q2(data, replicates, with_x) if hits is None else hits.weights / errors.weights, gains
