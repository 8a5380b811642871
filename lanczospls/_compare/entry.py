"""The entry point."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

from .._native.blas import limit_blas
from .._support.checks import positive_integer
from .._support.progress import Progress
from .._support.types import MatrixLike, ScaleLike, ValuesLike
from .library import Subject
from .measure import measure
from .methods import choose_methods
from .reference import check_reference, make_reference
from .report import Comparison
from .row import Row
from .timing import best_of_several

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ..algorithms._base import Algorithm
    from ..reorthogonalization import Strategy


def compare(
    X: MatrixLike,
    y: ValuesLike,
    n_components: int,
    algorithms: str | Algorithm | Iterable[str | Algorithm] | None = None,
    reorthogonalizations: str | Strategy | Iterable[str | Strategy] | None = None,
    center: bool = True,
    scale: ScaleLike = False,
    scale_y: bool = False,
    sample_weight: ValuesLike | None = None,
    n_threads: int | None = None,
    progress: bool = False,
    reference: str | Algorithm | ArrayLike = "auto",
) -> Comparison:
    """Measure the accuracy and cost of algorithms × reorthogonalizations, for each k.

    By default it runs every algorithm that suits the data, and the default recursion with every
    strategy. An algorithm that does not reorthogonalize runs once, listed under ``"none"``. One
    that stops, breaks down or cannot take the data says so in its rows' ``status``.

    ``reference`` is what errors are measured against. ``"auto"`` is NIPALS in 32 digits where X is
    small, and in float64 otherwise. It may also be an algorithm, or the coefficients for 1, 2, …
    components as `PLSModel.coef_path` gives them. The report says how small an error it can
    resolve. The other arguments are those of `pls`.
    """
    n_components = positive_integer(n_components, "n_components")
    subject = Subject(
        X,
        y,
        n_components,
        center=center,
        scale=scale,
        scale_y=scale_y,
        sample_weight=sample_weight,
        n_threads=n_threads,
    )
    methods = choose_methods(subject, algorithms, reorthogonalizations)
    choice = check_reference(reference, subject)
    rows: list[Row] = []
    with Progress(len(methods), progress, "methods") as bar:
        subject.open()
        with limit_blas(1):  # measuring must wake no threads that would then spin
            truth = make_reference(choice, subject)
        for done, (names, method) in enumerate(methods.items(), 1):
            try:
                totals, collect = best_of_several(partial(subject.run, *method))
                with limit_blas(1):
                    rows += measure(names, collect(), totals, truth)
                del collect  # it holds the method's vectors
            except (ArithmeticError, MemoryError, TypeError, ValueError) as error:
                rows += [Row(*names, k + 1, status=f"failed: {error}") for k in range(subject.k)]
            bar.update(done)
    return Comparison(truth.name, rows, truth.n_components)
