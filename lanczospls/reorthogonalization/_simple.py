"""The strategies that orthogonalize a side always or never."""

from dataclasses import dataclass

from ._protocol import BOTH_SIDES, Candidate, Selection, Side

EVERYTHING = slice(None)


@dataclass(frozen=True)
class Full:
    """Make every new vector orthogonal to all earlier ones. Its name is ``"full"``.

    Notes
    -----
    k components take about k² inner products, and both bases are stored.

    References
    ----------
    Å. Björck and U. G. Indahl, Fast and stable partial least squares modelling, J. Chemometrics 31
    (2017), §3.3.

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y, _ = lp.datasets.bjorck()
    >>> strategy = lp.reorthogonalization.Full()
    >>> lp.pls(X, y, 2, reorthogonalization=strategy).n_components
    2
    """

    def select(self, candidate: Candidate) -> Selection:
        return EVERYTHING


@dataclass(frozen=True)
class OneSided:
    """Only the weights (``"one-sided"``), or only the scores (``"one-sided-scores"``).

    Parameters
    ----------
    side : {"weights", "scores"}, default "weights"
        The side to orthogonalize.

    Raises
    ------
    ValueError
        If ``side`` is neither.

    Notes
    -----
    k components take about k²/2 inner products.

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y, _ = lp.datasets.bjorck()
    >>> strategy = lp.reorthogonalization.OneSided("weights")
    >>> lp.pls(X, y, 2, reorthogonalization=strategy).n_components
    2
    """

    side: Side = "weights"

    def __post_init__(self) -> None:
        if self.side not in BOTH_SIDES:
            raise ValueError(f'side must be "weights" or "scores", not {self.side!r}.')

    @property
    def sides(self) -> tuple[Side, ...]:
        return (self.side,)

    def select(self, candidate: Candidate) -> Selection:
        return EVERYTHING if candidate.side == self.side else None


@dataclass(frozen=True)
class NoReorthogonalization:
    """Trust the recurrences. Its name is ``"none"``.

    Orthogonality is lost as soon as a singular value converges. A stream stores no basis.

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y, _ = lp.datasets.bjorck()
    >>> strategy = lp.reorthogonalization.NoReorthogonalization()
    >>> lp.pls(X, y, 2, reorthogonalization=strategy).n_components
    2
    """

    @property
    def sides(self) -> tuple[Side, ...]:
        return ()

    def select(self, candidate: Candidate) -> Selection:
        return None
