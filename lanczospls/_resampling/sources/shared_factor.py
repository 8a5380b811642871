"""One fold of a small dense X, fitted to many responses: they share a factor of its short side.

With X = QR or X = RᵀQᵀ, PLS on the triangle gives the same predictions as PLS on X.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._fit.accuracy_warnings import rounded_to_constants
from ..._fit.batched import Operator, bidiagonalize
from ..._fit.driver import build_batch
from ..._fit.stopping import Screen
from ..._problem.first_pass import center_responses
from ..._problem.problem import Problem
from ..._support.numerics import Array, blocks, row_norms
from ..fits import BatchedModels, Fits, HeldOut
from ..replicates import Replicate, Work


class SharedFactor:
    def __init__(self, problem: Problem, replicate: Replicate, max_components: int) -> None:
        weights = replicate.training_weights()
        self._scaling, self._most, self._screen = (
            problem.scaling,
            max_components,
            Screen.of(problem),
        )
        self._train, (self._test, _, self._test_weights) = (
            np.flatnonzero(weights),
            replicate.tested(),
        )
        self._weights, self._basis = weights[self._train], None
        X = problem.X.dense_copy()[self._train]
        if X.shape[0] <= X.shape[1]:
            Q, R = np.linalg.qr(X.T)
            self._X, axes = np.ascontiguousarray(R.T), np.ascontiguousarray(Q.T)
        else:  # a last row of zeros stands for the part of y that X cannot reach
            self._basis, R = np.linalg.qr(X)
            self._X, axes = np.vstack([R, np.zeros(len(R))]), np.eye(len(R))
        self._test_products = problem.X.multiply_unweighted(axes)[:, self._test]

    def fit(self, numbers: Array, responses: Array, ridges: Array | None) -> Fits:
        """Of those rows of ``responses`` whose fits are reliable.

        Their components are penalized and merged, unless the ``ridges`` are yet to be chosen.
        """
        scaling, X, Y = self._scaling, self._X, responses[:, self._train]
        means = np.zeros(len(Y))
        if scaling.centered:
            means, Y = center_responses(Y, self._weights)
        Y = Y * np.sqrt(self._weights)
        if self._basis is not None:
            within = Y @ self._basis
            Y = np.c_[within, row_norms(Y - within @ self._basis.T)]
        screen = self._screen._replace(y_offset=np.abs(means) * scaling.weight**0.5)
        operator = Operator(lambda W: W @ X.T, lambda U: U @ X, X.shape[1])
        fits, _ = bidiagonalize(operator, Y, self._most, screen)
        kept = np.flatnonzero(fits.is_reliable)
        fits, f, means = fits.only(kept), len(kept), means[kept, None]
        if ridges is None:
            scores, gains = fits.scores_from(fits.W @ self._test_products), fits.gains
        else:
            if ridges.any():
                fits = fits.penalized(ridges[kept], fits.gains[..., :0])[0]
            scores = (fits.last_coefficients() @ self._test_products)[:, None]
            gains = np.ones((f, 1, 1))
        held_out = HeldOut(
            np.broadcast_to(self._test, (f, len(self._test))),
            responses[kept][:, self._test, None],
            np.broadcast_to(self._test_weights, (f, len(self._test))),
            means[:, None],
            scores,
            gains,
        )
        totals = np.full(f, scaling.weight), np.full(f, scaling.count), len(scaling.x_mean)
        return Fits(
            numbers[kept], BatchedModels(fits, None, means, *totals), held_out, ridges is not None
        )


def by_shared_factor(work: Work, _: Array) -> Iterator[Fits]:
    """For a tally that wants only the last step, and no coefficients."""
    replicates, plan = work.replicates, work.plan
    for fold in range(replicates.n_folds):
        replicate = work.replicate(fold)
        (problem,) = build_batch(work.data, plan, replicate.training_weights()[None])
        if (
            problem.is_graded
            or rounded_to_constants(problem).any()
            or plan.max_components > problem.max_rank
        ):
            continue
        factor = SharedFactor(problem, replicate, plan.max_components)
        for part in blocks(replicates.n_draws, plan.block_size):
            draws = range(part.start, part.stop)
            Y = np.concatenate([replicates.draw(draw).Y for draw in draws])
            numbers = np.array(draws) * replicates.n_folds + fold
            fits = factor.fit(
                numbers, Y, None if replicates.awaits_penalty else work.ridges(numbers)
            )
            if len(fits.numbers):
                yield fits
