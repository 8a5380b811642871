"""Pictures of models and their validation. Each draws on ``ax``, or a new Axes, and returns it."""

from ._columns import coefficients, loadings, vip
from ._confusion import confusion
from ._outliers import outliers
from ._permutations import permutations
from ._predicted import predicted
from ._s_plot import s_plot
from ._scores import scores
from ._top_columns import top_columns
from ._validation import validation

__all__ = [
    "coefficients",
    "confusion",
    "loadings",
    "outliers",
    "permutations",
    "predicted",
    "s_plot",
    "scores",
    "top_columns",
    "validation",
    "vip",
]
