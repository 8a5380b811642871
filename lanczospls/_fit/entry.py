"""`pls` and `iter_pls`: check the arguments, run a recursion, build the result."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._inputs.data import Data
from .._model.factors import Rotations
from .._model.model import PLSModel
from .._native.blas import limit_blas
from .._support.numerics import Array, norm
from .._support.progress import Progress
from .._support.types import KeepLike, MatrixLike, PathLike, ScaleLike, ValuesLike
from .._support.warnings import AccuracyWarning, warn_caller
from ..algorithms._base import Algorithm
from ..reorthogonalization import Strategy
from .checkpoint import Checkpoint, needs_rows
from .doubts import accuracy_doubt, warn_about
from .driver import build_model, pose_one, with_copy
from .options import Options, prepare
from .plan import Job, Plan, make_plan
from .run import Run


@dataclass(frozen=True)
class Step:
    """The model with k components, in the user's units."""

    k: int
    coef: Array
    intercept: float | Array
    residual_norm: float


def pls(
    X: MatrixLike,
    y: ValuesLike,
    n_components: int,
    algorithm: str | Algorithm = "auto",
    reorthogonalization: str | Strategy = "full",
    center: bool = True,
    scale: ScaleLike = False,
    scale_y: bool = False,
    sample_weight: ValuesLike | None = None,
    n_threads: int | None = None,
    progress: bool = False,
    checkpoint: PathLike | None = None,
    *,
    column_names: Iterable[Hashable] | None = None,
    classify: bool | None = None,
    keep: KeepLike = None,
    covariates: ValuesLike | Mapping[str, ValuesLike] | None = None,
    missing: str = "error",
    cache: int | str | None = None,
) -> PLSModel:
    """Fit a partial least squares regression of y on X, for 1 to ``n_components`` components.

    Parameters
    ----------
    X
        n × p: an array, data frame, sparse matrix, ``LinearOperator``, dask array, or an array
        in Zarr or HDF5. It is never changed, densified or loaded whole.
    y
        n values, or n × m for several responses. Text or categorical values are class labels.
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
    column_names
        A name for each column of an X that has none.
    classify
        True takes numbers as class labels, and False refuses text.
    keep
        Sparse PLS: how many columns each component's weight may use, or a count for each.
    covariates
        Columns such as batch or age, whose effects are removed from X and y. Text is categories.
    missing
        What NaN in X is: an ``"error"``; its column's ``"mean"``; or skipped, by ``"nipals"``.
    cache
        Bytes, or a size such as ``"2 GiB"``, for keeping chunks of X between passes.
    """
    options = Options.checked(
        n_components, algorithm, reorthogonalization, progress, keep, missing, cache
    )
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
        may_stay_lazy=checkpoint is None or not needs_rows(checkpoint),
    ).for_fits(options.n_components)
    plan = make_plan(data, options, Job("fit" if checkpoint is None else "checkpointed fit"))
    journal: AbstractContextManager[Checkpoint | None] = nullcontext()
    if checkpoint is not None:
        journal = Checkpoint(checkpoint, data, plan)
    with journal as opened, Progress(plan.most, progress) as bar, limit_blas(plan.blas_threads):
        problem = pose_one(with_copy(data, plan), plan, fingerprint=opened is not None)
        if opened is None:
            run, sweep = Run(problem, plan), None
        else:
            run, sweep = Run(problem, opened.start(problem)), partial(opened.sweep, problem)
        while run.stop_reason is None:
            run.advance(sweep)
            bar.update(run.k)
        model = build_model(run, data.labels, data.matrix)
    warn_about(run, data.labels.column_names)
    return model


def iter_pls(
    X: MatrixLike,
    y: ValuesLike,
    n_components: int | None = None,
    algorithm: str | Algorithm = "auto",
    reorthogonalization: str | Strategy = "full",
    center: bool = True,
    scale: ScaleLike = False,
    scale_y: bool = False,
    sample_weight: ValuesLike | None = None,
    n_threads: int | None = None,
    progress: bool = False,
    *,
    column_names: Iterable[Hashable] | None = None,
    classify: bool | None = None,
    keep: KeepLike = None,
    covariates: ValuesLike | Mapping[str, ValuesLike] | None = None,
    missing: str = "error",
    cache: int | str | None = None,
) -> Iterator[Step]:
    """Yield the models with 1, 2, … components, making each pass over X only when asked.

    A step has ``k``, ``coef``, ``intercept`` and ``residual_norm``. Without ``n_components`` the
    steps go on while components exist. Only what the reorthogonalization needs is stored:
    O(n + p) numbers with ``"none"``. The arguments are those of `pls`.
    """
    options = Options.checked(
        n_components,
        algorithm,
        reorthogonalization,
        progress,
        keep,
        missing,
        cache,
        open_ended=True,
    )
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
        may_stay_lazy=True,
    ).for_fits(options.n_components)
    return _stream(data, make_plan(data, options, Job("stream")))


def _stream(data: Data, plan: Plan) -> Iterator[Step]:
    with limit_blas(plan.blas_threads):
        problem = pose_one(data, plan)
        run = Run(problem, plan, keep_weights=False, keep_scores=False)
    scaling, labels = problem.scaling, data.labels
    rotations, b, doubt = Rotations(), np.zeros(problem.cross.shape), None
    with Progress(run.most, plan.options.progress) as bar:
        while run.stop_reason is None:
            # The limit is lifted between steps, while the user's own code runs.
            with limit_blas(plan.blas_threads):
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
                warn_caller(doubt, AccuracyWarning)  # the user may not go on
            residual_norm = norm(step.residual_norm * scaling.y_scale)
            yield Step(k, labels.responses_last(coef.T), intercept, residual_norm)
    warn_about(run, labels.column_names, has_warned=doubt is not None)
