"""The recursion's own fast paths, as in `paths`."""

import hard_data

from lanczospls._storage.dense import blas, compiled, panels
from lanczospls.algorithms import _eigenvector, _residuals

TALL = {"n": 70, "copies": 1500}
MANY = {"storage": "c", "m": 5, "strategy": "full"}
SHORT = {"LONGEST_PLAIN_FIT": 1 << 40}
POSTPONE = {"SMALLEST_POSTPONED": 0}

# name: ((owner, function), thresholds to lower, what to draw)
FAST_PATHS = {
    "postponed": ((_residuals.Postponed, "_updated"), POSTPONE, MANY),
    "reduced responses": (
        (_residuals.Reduced, "deflate"),
        POSTPONE,
        MANY | {"n": 14, "m": 28, "k": 8, "families": [hard_data.normal, hard_data.one_hot]},
    ),
    "one singular vector": (
        (_residuals, "_leading_alone"),
        POSTPONE,
        MANY | {"families": [hard_data.graded], "scale": False},
    ),
    "lanczos": ((_eigenvector, "_by_lanczos"), POSTPONE | {"LARGEST_SQUARED": 0}, MANY),
    "blas in place": (
        (blas.BlasMatrix, "sums_and_squares"),
        SHORT,
        {"storage": "fortran", "k": 8, "families": [hard_data.normal], "single": False, **TALL},
    ),
    "held copy": (
        (panels.NumpyMatrix, "holding"),
        SHORT,
        {"storage": "columns", "k": 8, "sample_weight": None, **TALL},
    ),
    "first pass by blocks": (
        (compiled, "sums_by_blocks"),
        {"FEWEST_BLAS_VECTORS": 0},
        {"storage": "c", "center": False, **TALL},
    ),
}
