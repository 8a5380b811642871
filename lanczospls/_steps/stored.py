"""What a model file can hold, in the order in which the steps act."""

from .._problem.learned import Learned
from .adjust import Adjustment
from .fill import Fill

STORED: tuple[type[Learned], ...] = (Fill, Adjustment)
