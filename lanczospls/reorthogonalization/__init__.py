"""Strategies that keep a recursion's bases orthogonal. See docs/reorthogonalization.md.

``reorthogonalization=`` takes a name, one of these objects, or an object of your own with a
method ``select(candidate)``, as `Strategy` describes.
"""

from ._protocol import Candidate, Strategy
from ._selective import Selective
from ._simple import Full, NoReorthogonalization, OneSided

__all__ = ["Candidate", "Full", "NoReorthogonalization", "OneSided", "Selective", "Strategy"]
