"""The names that ``reorthogonalization=`` takes."""

from typing import cast

from ._protocol import Strategy, sides_of
from ._selective import Selective
from ._simple import Full, NoReorthogonalization, OneSided

STRATEGIES: dict[str, Strategy] = {
    "full": Full(),
    "selective": Selective(),
    "one-sided": OneSided("weights"),
    "one-sided-scores": OneSided("scores"),
    "none": NoReorthogonalization(),
}
_KNOWN = ", ".join(map(repr, STRATEGIES))


def as_strategy(choice: object) -> Strategy:
    if isinstance(choice, str):
        if choice not in STRATEGIES:
            raise ValueError(f"Unknown reorthogonalization {choice!r}. Choose from {_KNOWN}.")
        return STRATEGIES[choice]
    if isinstance(choice, type) or not callable(getattr(choice, "select", None)):
        raise TypeError(
            f"reorthogonalization must be one of {_KNOWN}, or an object with a method "
            f"select(candidate), not {choice!r}."
        )
    sides_of(choice)
    return cast(Strategy, choice)


def keeps_both_sides(strategy: Strategy) -> bool:
    """Whether it is known to keep both bases orthogonal, whatever the data."""
    return type(strategy) in (Full, Selective)


def keeps_a_side(strategy: Strategy) -> bool:
    return keeps_both_sides(strategy) or type(strategy) is OneSided


def strategy_name(strategy: Strategy) -> str:
    for name, known in STRATEGIES.items():
        if known is strategy or known == strategy:
            return name
    return repr(strategy) if isinstance(strategy, Selective) else type(strategy).__name__
