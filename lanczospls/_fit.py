"""`pls` and `iter_pls`: check the arguments, run a recursion, build the result."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ._factors import Rotations
from ._inputs import Data, Labels, check_data, make_team, positive_integer
from ._model import PLSModel, Record
from ._numerics import Array, norm
from ._operators import as_matrix
from ._operators.cholesky import CrossProducts, beats_recursion
from ._operators.matrix import Matrix
from ._operators.problem import Problem
from ._operators.summary import Summary
from ._progress import Progress
from ._threads import limit_blas
from ._warnings import AccuracyWarning, accuracy_doubt, warn_about
from .algorithms._base import Algorithm
from .algorithms._qr import Qr
from .algorithms._run import Run
from .algorithms._table import as_algorithm, automatic, check_input, check_responses, revised
from .reorthogonalization import Full, Strategy
from .reorthogonalization._names import as_strategy, strategy_name


@dataclass(frozen=True)
class Step:
    """The model with k components, in the user's units."""

    k: int
    coef: Array
    intercept: Any
    residual_norm: float


def prepare(
    X: Any, y: Any, algorithm: Any, n_threads: Any, sample_weight: Any, *preprocessing: Any
) -> tuple[Data, Algorithm | None]:
    """Check a call's data against its algorithm (None: "auto"), before any pass over X."""
    chosen = as_algorithm(algorithm)
    matrix = as_matrix(X, make_team(n_threads))
    if chosen is not None:
        check_input(chosen, matrix)
    data = check_data(matrix, y, sample_weight, *preprocessing)
    if chosen is not None:
        check_responses(chosen, len(data.Y))
    return data, chosen


def blas_limit(matrix: Matrix, algorithm: Algorithm) -> AbstractContextManager[None]:
    """Idle BLAS threads spin, and would take the cores from the kernels' threads, or dask's."""
    own_threads = matrix.is_compiled and (matrix.is_chunked or algorithm.access == "sweeps")
    return limit_blas(1 if own_threads else matrix.team.requested)


def first_pass(data: Data, algorithm: Algorithm, fingerprint: bool = False) -> Problem:
    wanted = data.preprocessing._replace(fingerprint=True) if fingerprint else data.preprocessing
    problem = algorithm.pose(data.matrix, data.Y, data.weights, wanted)
    problem.n_passes += data.matrix.opening_passes
    return problem


def _automatic_summary(data: Data, n_components: int, strategy: Strategy) -> Problem | None:
    """The problem of "qr", with scores, if Cholesky gives it faster and as accurately."""
    matrix, Y, wanted = data.matrix, data.Y, data.preprocessing
    if type(strategy) is not Full:  # whoever picks another wants to see it at work on X
        return None
    if not (wanted.center and beats_recursion(matrix, len(Y), n_components)):
        return None
    products = CrossProducts.if_promising(matrix, Y, data.weights)
    if products is None:
        return None
    summary = Summary.by_cholesky(products)
    if summary is None:
        matrix.opening_passes += 1
        return None
    problem = summary.pose(matrix.shape[1], wanted, matrix.team)
    problem.row_scores = partial(summary.row_scores, matrix, Y)
    return problem


def build_model(run: Run, labels: Labels, strategy: Strategy) -> PLSModel:
    problem, factors = run.problem, run.factors()
    root_weight = problem.root_weight
    if factors.scores is not None and root_weight is not None:
        if root_weight.all():
            factors.scores /= root_weight
        elif run.k:  # rows without weight have left no trace in the scores
            factors.scores = problem.multiply_unweighted(factors.rotations())
    factors.orient()
    if problem.row_scores is not None and factors.scores is not None:
        rotations = problem.scaling.unscale_x(factors.rotations())
        factors.scores = problem.row_scores(factors.scores, rotations)
        problem.n_passes += run.k > 0
    record = Record(
        algorithm=run.algorithm.name,
        reorthogonalization=strategy_name(strategy) if run.algorithm.reorthogonalizes else "none",
        stop_reason=str(run.stop_reason),
        n_requested=run.n_components or run.k,
        n_passes=problem.n_passes,
        x_norm=problem.x_norm,
        y_norm=run.rule.y_norm,
    )
    return PLSModel(factors, problem.scaling, labels, record)


def pls(
    X: Any,
    y: Any,
    n_components: int,
    algorithm: str | Algorithm = "auto",
    reorthogonalization: str | Strategy = "full",
    center: bool = True,
    scale: Any = False,
    scale_y: bool = False,
    sample_weight: Any = None,
    n_threads: int | None = None,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
) -> PLSModel:
    """Fit a partial least squares regression of y on X, for 1 to ``n_components`` components.

    Parameters
    ----------
    X
        n × p: an array, data frame, sparse matrix, ``LinearOperator``, dask array, or an array
        in Zarr or HDF5. It is never changed, densified or loaded whole.
    y
        n values, or n × m for several responses.
    n_components
        If fewer exist, the fit stops at the least squares solution, with an `EarlyStopWarning`.
    algorithm
        A name from docs/algorithms.md, or an object from `lanczospls.algorithms`.
        ``"auto"`` picks a stable one.
    reorthogonalization
        ``"full"``, ``"selective"``, ``"one-sided"``, ``"one-sided-scores"``, ``"none"``, or a
        strategy object. Methods that have no such step ignore it.
    center
        Whether to subtract the means of X and y.
    scale
        True divides X's columns by their standard deviations (n − 1); an array gives the divisors.
    scale_y
        Whether to divide the responses by theirs. It matters only for several.
    sample_weight
        A row with weight 2 counts as that row twice.
    n_threads
        By default, all the cores that the process may use.
    progress
        Whether to show a progress bar on standard error.
    checkpoint
        A file that records each pass. The same call then resumes after a crash, or extends a
        finished fit to more components.
    """
    n_components = positive_integer(n_components, "n_components")
    strategy = as_strategy(reorthogonalization)
    data, chosen = prepare(X, y, algorithm, n_threads, sample_weight, center, scale, scale_y)
    matrix = data.matrix
    most = min(n_components, *matrix.shape)
    # A single pass leaves a checkpoint nothing to save.
    is_auto = chosen is None
    may_factorize = is_auto and checkpoint is None
    chosen = chosen or automatic(matrix, len(data.Y), most if may_factorize else None)
    journal: AbstractContextManager[Any] = nullcontext()
    if checkpoint is not None:
        from ._checkpoint import Checkpoint, describe

        journal = Checkpoint(checkpoint, describe(data, chosen, strategy_name(strategy)), is_auto)
    with journal as opened, Progress(most, progress) as bar, blas_limit(matrix, chosen):
        problem = _automatic_summary(data, most, strategy) if may_factorize else None
        if problem is not None:
            chosen = Qr()
        else:
            if chosen.access == "sweeps":
                matrix.expect_sweeps(most)
            problem = first_pass(data, chosen, fingerprint=opened is not None)
        if is_auto:
            chosen = revised(chosen, problem, strategy)
        if opened is not None:
            chosen = opened.start(problem, chosen)
        run = Run(problem, chosen, strategy, n_components)
        sweep = None if opened is None else partial(opened.sweep, problem)
        while run.stop_reason is None:
            run.advance(sweep)
            bar.update(run.k)
        model = build_model(run, data.labels, strategy)
    warn_about(run, data.labels.column_names, stacklevel=2)
    return model


def iter_pls(
    X: Any,
    y: Any,
    n_components: int | None = None,
    algorithm: str | Algorithm = "auto",
    reorthogonalization: str | Strategy = "full",
    center: bool = True,
    scale: Any = False,
    scale_y: bool = False,
    sample_weight: Any = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> Iterator[Step]:
    """Yield the models with 1, 2, … components, making each pass over X only when asked.

    A step has ``k``, ``coef``, ``intercept`` and ``residual_norm``. Without ``n_components`` the
    steps go on while components exist. Only what the reorthogonalization needs is stored:
    O(n + p) numbers with ``"none"``. The arguments are those of `pls`.
    """
    if n_components is not None:
        n_components = positive_integer(n_components, "n_components")
    strategy = as_strategy(reorthogonalization)
    data, chosen = prepare(X, y, algorithm, n_threads, sample_weight, center, scale, scale_y)
    return _stream(data, chosen, strategy, n_components, progress)


def _stream(
    data: Data,
    chosen: Algorithm | None,
    strategy: Strategy,
    n_components: int | None,
    progress: bool,
) -> Iterator[Step]:
    algorithm = chosen or automatic(data.matrix, len(data.Y), None)
    with blas_limit(data.matrix, algorithm):
        problem = first_pass(data, algorithm)
        algorithm = chosen or revised(algorithm, problem, strategy)
        run = Run(problem, algorithm, strategy, n_components, keep_weights=False, keep_scores=False)
    scaling, labels = problem.scaling, data.labels
    rotations, b, doubt = Rotations(), np.zeros(problem.cross.shape), None
    with Progress(run.most, progress) as bar:
        while run.stop_reason is None:
            # The limit is lifted between steps, while the user's own code runs.
            with blas_limit(data.matrix, algorithm):
                k = run.k + 1
                run.advance()
                if run.k < k:
                    break
                step = run.latest
                b += np.outer(step.y_loading, rotations.next(step.direction, step.column))
                coef = scaling.coefficients(b)
                intercept = labels.per_response(scaling.intercept(coef))
            bar.update(k)
            if doubt is None and (doubt := accuracy_doubt(run, labels.column_names)):
                warnings.warn(doubt, AccuracyWarning, stacklevel=2)  # the user may not go on
            residual_norm = norm(step.residual_norm * scaling.y_scale)
            yield Step(k, labels.responses_last(coef.T), intercept, residual_norm)
    warn_about(run, labels.column_names, stacklevel=2, has_warned=doubt is not None)
