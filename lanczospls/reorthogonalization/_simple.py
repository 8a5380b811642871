"""The strategies that clean a side always or never."""

from dataclasses import dataclass

from ._protocol import BOTH_SIDES, Candidate, Selection, Side

EVERYTHING = slice(None)


@dataclass(frozen=True)
class Full:
    """Clean every new vector against all earlier ones (Björck & Indahl 2017, §3.3)."""

    def select(self, candidate: Candidate) -> Selection:
        return EVERYTHING


@dataclass(frozen=True)
class OneSided:
    """Clean only the weights, or only the scores."""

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
    """Trust the recurrences. Orthogonality is lost as soon as a singular value converges."""

    @property
    def sides(self) -> tuple[Side, ...]:
        return ()

    def select(self, candidate: Candidate) -> Selection:
        return None
