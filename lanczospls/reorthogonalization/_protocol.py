"""What a reorthogonalization strategy is asked, and what it may answer."""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple, Protocol, TypeAlias

from .._support.numerics import Array

Side: TypeAlias = Literal["weights", "scores"]
Selection: TypeAlias = "slice | Sequence[int] | Array | None"
BOTH_SIDES: tuple[Side, ...] = ("weights", "scores")


class Candidate(NamedTuple):
    """A new vector, before it is orthogonalized and normalized. Do not change its arrays.

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y, _ = lp.datasets.bjorck()
    >>> sides = set()
    >>> class Watcher:
    ...     def select(self, candidate):
    ...         sides.add(candidate.side)
    ...         return slice(None)
    >>> model = lp.pls(X, y, 3, reorthogonalization=Watcher())
    >>> sorted(sides)
    ['scores', 'weights']
    """

    side: Side
    """``"scores"`` means the vectors of length n; in Bidiag1 and LSQR these are the u."""
    vector: Array
    basis: Array
    """The earlier unit vectors of this side, one a row. There is at least one."""
    norms: Sequence[float] | None
    """The normalizing constants of all earlier vectors, in the order made, sides alternating.
    None if the method is not a bidiagonalization."""
    rounding: float
    """The rounding error of ``vector``, in units of an ordinary product's."""


class Strategy(Protocol):
    """Decides which earlier vectors a new one is made orthogonal to. The library does the rest.

    Two members are optional. ``sides`` names the sides to be asked about (default: both); the
    other's basis need not be stored. ``start()`` returns the object to use for one fit, for a
    strategy that keeps state.

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y, _ = lp.datasets.bjorck()
    >>> class LastTwo:
    ...     def select(self, candidate):
    ...         return slice(-2, None)
    >>> lp.pls(X, y, 3, reorthogonalization=LastTwo()).n_components
    3
    """

    def select(self, candidate: Candidate) -> Selection:
        """The rows of ``candidate.basis`` to orthogonalize against: a slice, indices, or None."""


def sides_of(strategy: object) -> tuple[Side, ...]:
    """Checked, since a name that matches no side would switch the strategy off."""
    given = getattr(strategy, "sides", BOTH_SIDES)
    names = (given,) if isinstance(given, str) else given
    if not isinstance(names, Collection) or not all(
        isinstance(name, str) and name in BOTH_SIDES for name in names
    ):
        raise ValueError(
            'A reorthogonalization\'s sides must be "weights", "scores", or a tuple of those, '
            f"not {given!r}. Leave it out to be asked about both."
        )
    return tuple(side for side in BOTH_SIDES if side in names)
