"""How a fit will run, settled before X is read. The thresholds are in `_support.tuning`."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from .._inputs.data import Data
from .._problem.problem import Problem
from .._storage.contract import Copy
from .._support import tuning
from .._support.memory import memory_limit
from ..algorithms._base import Algorithm
from ..algorithms._cgls import Cgls
from ..algorithms._qr import Qr, stable_recursion
from ..reorthogonalization import Full
from ..reorthogonalization._names import keeps_both_sides
from .footprint import Footprint
from .options import Options


class Job(NamedTuple):
    """What an entry point wants done."""

    kind: Literal["fit", "checkpointed fit", "stream", "folds"] = "fit"
    n_fits: int = 1
    budget: int = 0  # bytes for the folds that run together


@dataclass(frozen=True)
class Plan:
    options: Options
    algorithm: Algorithm  # but see `algorithm_for`
    most: int  # components
    tries_cholesky: bool  # as a shortcut, which X's values may rule out
    copy: Copy | None
    looks_ahead: bool
    batch_size: int
    blas_threads: int | None
    footprint: Footprint

    def algorithm_for(self, problem: Problem) -> Algorithm:
        """What the first pass has shown can change "auto"."""
        if self.options.algorithm is not None:
            return self.algorithm
        if not problem.has_rows:
            return Qr()
        graded = problem.is_graded and keeps_both_sides(self.options.strategy)
        return stable_recursion(len(problem.Y), graded)


def _chunks_repay_a_summary(data: Data, k: int) -> bool:
    """Factorizing costs up to 0.2 ns × p an entry, and reading one from storage 8 ns or so."""
    n, width = data.matrix.shape[0], data.matrix.shape[1] + len(data.Y)
    return (
        data.matrix.traits.has_dense_chunks
        and n >= max(tuning.FEWEST_SUMMARIZED_ROWS, tuning.ROWS_PER_SUMMARIZED_COLUMN * width)
        and k >= tuning.FEWEST_SUMMARIZED_COMPONENTS
        and width <= min(tuning.SUMMARIZED_COLUMNS_PER_COMPONENT * k, tuning.WIDEST_SUMMARY)
    )


def _cholesky_beats_recursion(data: Data, k: int) -> bool:
    """Whether that factor and a pass for the scores take less time than a pass a component.

    The costs are in ns a row, fitted to times on two cores for 10 to 1000 columns.
    """
    traits, (n, p) = data.matrix.traits, data.matrix.shape
    width, itemsize = p + len(data.Y), traits.nbytes / (n * p)
    if not (traits.access == "dense" and traits.is_compiled and data.preprocessing.center):
        return False
    if n < 2 * tuning.CHOLESKY_THREAD_ROWS * width:
        return False
    recursion = 0.19 * (k + 1) * (width * itemsize / 8 + 40 + k / 2)
    idleness = max(1.1, tuning.CHOLESKY_TEAM_ROWS * width / n)
    products = (0.006 * width**2 + 1.35 * width + 15) * idleness
    scores = k * (0.016 * width + 1.5)
    return n * recursion >= tuning.SHORTEST_RECURSION and products + scores < recursion


def _batch_size(job: Job, algorithm: Algorithm, nbytes: int) -> int:
    """Batches are made even, so that the largest is as small as it can be."""
    if job.n_fits == 1 or algorithm.access != "sweeps":
        return 1
    affordable = max(1, int(min(job.budget, memory_limit() / 2) // nbytes))
    return math.ceil(job.n_fits / math.ceil(job.n_fits / affordable))


def make_plan(data: Data, options: Options, job: Job) -> Plan:
    matrix, m = data.matrix.uncounted, len(data.Y)
    traits, most = matrix.traits, min(options.n_components or sys.maxsize, *matrix.shape)
    if not isinstance(data.Y, np.ndarray):
        options = replace(options, algorithm=Cgls())
    # A single pass leaves a checkpoint nothing to save, and a stream nothing to put off.
    may_summarize = options.algorithm is None and job.kind == "fit"
    algorithm = options.algorithm or stable_recursion(m)
    if may_summarize and _chunks_repay_a_summary(data, most):
        algorithm = Qr()
    # Whoever picks another strategy wants to see it at work on X.
    cholesky = (
        may_summarize and type(options.strategy) is Full and _cholesky_beats_recursion(data, most)
    )

    sweeps_ahead = algorithm.access == "sweeps" and job.kind != "stream"
    copy = matrix.copy_for(most, job.n_fits) if sweeps_ahead else None
    # Without rows, what is as long as y stays in the tasks.
    held = (
        (0, matrix.shape[1])
        if traits.access == "chunks" and not algorithm.keeps_rows
        else matrix.shape
    )
    footprint = Footprint.of(algorithm, held, m, keeps_bases=job.kind != "stream")
    # Whoever asks for all the components that exist may get few, so those are checked as they come.
    certain = most if most < min(matrix.shape) else 1
    footprint.check(certain, matrix.shape, copy.nbytes if copy else 0)

    # Idle BLAS threads spin, and would take the cores from the kernels' threads, or dask's.
    own_threads = traits.is_compiled and (traits.access == "chunks" or algorithm.access == "sweeps")
    return Plan(
        options,
        algorithm,
        most,
        tries_cholesky=cholesky,
        copy=copy,
        looks_ahead=sweeps_ahead and job.kind != "folds",
        batch_size=_batch_size(job, algorithm, footprint.nbytes(most)),
        blas_threads=1 if own_threads else matrix.team.requested,
        footprint=footprint,
    )
