"""The algorithms that have options. ``algorithm=`` takes one of these objects, or a name."""

from ._bidiag2 import Bidiag2
from ._nipals import Nipals

__all__ = ["Bidiag2", "Nipals"]
