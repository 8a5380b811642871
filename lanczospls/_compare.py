"""Run several methods on the user's data, and measure each against a reference."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import numpy as np

from ._comparison import Comparison, Row
from ._factors import Factors
from ._fit import blas_limit, first_pass, prepare
from ._inputs import Data, positive_integer
from ._numerics import Array, row_norms
from ._operators.problem import Problem
from ._progress import Progress
from .algorithms._base import Algorithm
from .algorithms._run import Run
from .algorithms._stopping import EXPLANATIONS
from .algorithms._table import ALGORITHMS, as_algorithm, automatic, check_input, check_responses
from .reorthogonalization import Full, NoReorthogonalization, Strategy
from .reorthogonalization._names import STRATEGIES, as_strategy, strategy_name

_LARGEST_SQUARE = 3000  # by default, leave out the methods that would factorize more than this


def _label(algorithm: Algorithm) -> str:
    options = [
        f"{option.name}={getattr(algorithm, option.name)!r}"
        for option in fields(algorithm)  # type: ignore[arg-type]
        if getattr(algorithm, option.name) != option.default
    ]
    return algorithm.name + f"({', '.join(options)})" * bool(options)


def _listed(choices: Any, name: str) -> list[Any]:
    listed = (
        list(choices)
        if isinstance(choices, Iterable) and not isinstance(choices, str)
        else [choices]
    )
    if not listed:
        raise ValueError(f"{name} is empty. List at least one, or leave it out.")
    return listed


def _check(algorithm: Algorithm, data: Data) -> None:
    check_input(algorithm, data.matrix)
    check_responses(algorithm, len(data.Y))


def _suits(algorithm: Algorithm, data: Data) -> bool:
    try:
        _check(algorithm, data)
    except (TypeError, ValueError):
        return False
    n, p = data.matrix.shape
    return {"summary": p, "products": n}.get(algorithm.access, 0) <= _LARGEST_SQUARE


def _methods(
    data: Data, algorithms: Any, strategies: Any
) -> dict[tuple[str, str], tuple[Algorithm, Strategy]]:
    default = automatic(data.matrix, len(data.Y), None)
    if algorithms is None:
        chosen = [algorithm for algorithm in ALGORITHMS.values() if _suits(algorithm, data)]
    else:
        chosen = [as_algorithm(choice) or default for choice in _listed(algorithms, "algorithms")]
    if strategies is not None:
        strategies = [as_strategy(choice) for choice in _listed(strategies, "reorthogonalizations")]
    methods = {}
    for algorithm in chosen:
        every = algorithms is None and algorithm == default
        wanted = strategies or (list(STRATEGIES.values()) if every else [Full()])
        for i, strategy in enumerate(
            wanted if algorithm.reorthogonalizes else [NoReorthogonalization()]
        ):
            name = strategy_name(strategy)
            if (_label(algorithm), name) in methods and name not in STRATEGIES:
                name += f" #{i + 1}"  # two objects of one class
            methods[_label(algorithm), name] = algorithm, strategy
    return methods


def _timed_fit(
    data: Data, algorithm: Algorithm, strategy: Strategy, k: int
) -> tuple[Run, list[Any]]:
    """The run, and its running totals of inner products, passes and seconds from k = 0 on."""
    with blas_limit(data.matrix, algorithm), np.errstate(all="ignore"):
        started = time.perf_counter()
        run = Run(first_pass(data, algorithm), algorithm, strategy, k)
        totals: list[Any] = []
        while True:
            spent = run.work.cleaner.inner_products, run.problem.n_passes
            totals.append((*spent, time.perf_counter() - started))
            if run.stop_reason is not None:
                return run, totals
            run.advance()


def _padded_path(factors: Factors, k: int) -> Array:
    """(k, m, p)"""
    return np.array([b.copy() for b in factors.padded_coefficients(k)])[1:]


def _losses(rows: Array) -> list[float]:
    """‖I − QᵀQ‖₂ for the first 0, 1, 2, … vectors."""
    gap = np.eye(len(rows)) - rows @ rows.T
    return [0.0] + [
        float(np.abs(np.linalg.eigvalsh(gap[:j, :j])).max()) for j in range(1, len(rows) + 1)
    ]


class _Yardstick:
    def __init__(self, reference: Run, k: int) -> None:
        self.problem: Problem = reference.problem
        self.k, self.path = k, _padded_path(reference.factors(), k)
        self.sizes = self._sizes(self.path)

    def _sizes(self, path: Array) -> Array:
        """For each k, the norms of the coefficients and of the centred fit, in the user's units."""
        scaling = self.problem.scaling
        fitted = self.problem.multiply(path.reshape(-1, path.shape[2])).reshape(*path.shape[:2], -1)
        return np.array(
            [row_norms(scaling.coefficients(path)), row_norms(fitted * scaling.y_scale[:, None])]
        )

    def measure(self, names: tuple[str, str], run: Run, totals: list[Any]) -> list[Row]:
        factors = run.factors()
        errors = (self._sizes(_padded_path(factors, self.k) - self.path) / self.sizes).T.tolist()
        scores = factors.scores
        if scores is None:
            scores = self.problem.multiply(factors.rotations()) if run.k else np.zeros((0, 1))
        weight_loss, score_loss = _losses(factors.all_weights()), _losses(scores)
        rows = []
        for k in range(1, self.k + 1):
            spent, j = totals[min(k, len(totals) - 1)], min(k, run.k)
            row = Row._make(
                [*names, k, *errors[k - 1], weight_loss[j], score_loss[j], *spent, "ok"]
            )
            if k > run.k and run.stop_reason == "breakdown":
                row = Row(*names, k, status=f"broke down after {run.k}")
            elif k > run.k:
                row = row._replace(status=f"stopped after {run.k}: {run.stop_reason}")
            rows.append(row)
        return rows


def compare(
    X: Any,
    y: Any,
    n_components: int,
    algorithms: Any = None,
    reorthogonalizations: Any = None,
    center: bool = True,
    scale: Any = False,
    scale_y: bool = False,
    sample_weight: Any = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> Comparison:
    """Measure the accuracy and cost of algorithms × reorthogonalizations, for each k.

    By default it runs every algorithm that suits the data, and the default recursion with every
    strategy. An algorithm that does not reorthogonalize runs once, listed under ``"none"``. One
    that stops, breaks down or cannot take the data says so in its rows' ``status``.

    The reference is Householder for dense X in memory, else Bidiag1 with full reorthogonalization;
    for several responses, NIPALS and ``"nondeflating"``. The other arguments are those of `pls`.
    """
    n_components = positive_integer(n_components, "n_components")
    data, _ = prepare(X, y, "auto", n_threads, sample_weight, center, scale, scale_y)
    methods, matrix = _methods(data, algorithms, reorthogonalizations), data.matrix
    k = min(n_components, *matrix.shape)
    matrix.expect_sweeps(k)
    recursion = automatic(matrix, len(data.Y), None)
    deflating = ALGORITHMS["householder" if len(data.Y) == 1 else "nipals"]
    best = deflating if _suits(deflating, data) else recursion
    reference, _ = _timed_fit(data, best, Full(), k)
    if reference.k == 0:
        raise ValueError(
            f"There is nothing to compare: {EXPLANATIONS[str(reference.stop_reason)]}."
        )
    yardstick = _Yardstick(reference, k)
    del reference
    if best != recursion and matrix.is_compiled:
        _timed_fit(data, recursion, Full(), k)  # so that no method is charged for loading kernels

    rows: list[Row] = []
    with Progress(len(methods), progress, "methods") as bar:
        for done, (names, (algorithm, strategy)) in enumerate(methods.items(), 1):
            try:
                _check(algorithm, data)
                rows += yardstick.measure(names, *_timed_fit(data, algorithm, strategy, k))
            except (ArithmeticError, MemoryError, TypeError, ValueError) as error:
                rows += [Row(*names, j, status=f"failed: {error}") for j in range(1, k + 1)]
            bar.update(done)
    return Comparison(best.name + " with full reorthogonalization" * best.reorthogonalizes, rows)
