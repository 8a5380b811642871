"""What a step has learnt from the training rows. The steps themselves are in `_steps`."""

from __future__ import annotations

from typing import ClassVar, NamedTuple

from .._storage.contract import Matrix
from .._support.numerics import Array
from .design import Coordinates, Design


class Effects(NamedTuple):
    """The parts of X and Y along r orthonormal directions of the rows, in the user's units."""

    x: Array  # (r, p)
    y: Array  # (r, m)


class Learned:
    """A model keeps these in order, and takes new rows through them. The defaults do nothing."""

    # Its arrays in the model file, with their axes, in the order of the constructor's arguments.
    # The first tells that a file has this step.
    AXES: ClassVar[dict[str, str]] = {}
    takes_nan: ClassVar[bool] = False

    def arrays(self) -> tuple[Array | None, ...]:
        """In the order of ``AXES``."""
        return tuple(vars(self).values())

    def wrap(self, matrix: Matrix, order: Array | None = None) -> Matrix:
        """The rows as the later steps see them. Their column j is the model's ``order[j]``."""
        return matrix

    @property
    def effects(self) -> Effects | None:
        """What it takes out of the centred X and Y. Only the last step may."""
        return None

    def coordinates(self, given: Design) -> Coordinates | None:
        """Of new rows, along the directions of the `effects`."""
        return None

    def intercept(self, coefficients: Array) -> Array | float:
        """What it adds to the model's."""
        return 0.0
