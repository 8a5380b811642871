"""Which algorithms and strategies to run, and what to call them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import fields

from ..algorithms._base import Algorithm
from ..algorithms._table import ALGORITHMS, as_algorithm
from ..reorthogonalization import Full, NoReorthogonalization, Strategy
from ..reorthogonalization._names import STRATEGIES, as_strategy, strategy_name
from .library import Subject

_LARGEST_SQUARE = 3000  # by default, leave out the methods that would factorize more than this


def label(algorithm: Algorithm) -> str:
    options = [
        f"{option.name}={getattr(algorithm, option.name)!r}"
        for option in fields(algorithm)  # type: ignore[arg-type]
        if getattr(algorithm, option.name) != option.default
    ]
    return f"{algorithm.name}({', '.join(options)})" if options else algorithm.name


def _listed(choices: object, name: str) -> list[object]:
    if isinstance(choices, str) or not isinstance(choices, Iterable):
        return [choices]
    if listed := list(choices):
        return listed
    raise ValueError(f"{name} is empty. List at least one, or leave it out.")


def _suits(algorithm: Algorithm, subject: Subject) -> bool:
    try:
        subject.check(algorithm)
    except (TypeError, ValueError):
        return False
    n, p = subject.shape
    return {"summary": p, "products": n}.get(algorithm.access, 0) <= _LARGEST_SQUARE


def choose_methods(
    subject: Subject, algorithms: object, strategies: object
) -> dict[tuple[str, str], tuple[Algorithm, Strategy]]:
    """Each method under the names of its algorithm and its strategy."""
    if algorithms is None:
        chosen = [algorithm for algorithm in ALGORITHMS.values() if _suits(algorithm, subject)]
    else:
        chosen = [as_algorithm(a) or subject.default for a in _listed(algorithms, "algorithms")]
    listed = [] if strategies is None else _listed(strategies, "reorthogonalizations")
    given = [as_strategy(choice) for choice in listed]
    methods = {}
    for algorithm in chosen:
        wanted: list[Strategy] = given or [Full()]
        if not algorithm.reorthogonalizes:
            wanted = [NoReorthogonalization()]
        elif not given and algorithms is None and algorithm == subject.default:
            wanted = list(STRATEGIES.values())
        for i, strategy in enumerate(wanted, 1):
            name = strategy_name(strategy)
            if (label(algorithm), name) in methods and name not in STRATEGIES:
                name += f" #{i}"  # two objects of one class
            methods[label(algorithm), name] = algorithm, strategy
    return methods
