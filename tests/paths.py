"""The ways that only some inputs take: a function on each, and how a small problem gets there."""

import hard_data

from lanczospls._fit import driver
from lanczospls._problem import summary
from lanczospls._storage.dense import compiled, lookahead, panels
from lanczospls._storage.sparse import compressed, matrix, sliced, tiled

TALL = {"n": 70, "copies": 1500}
LONG = {"k": 60, "entry": "pls"}
WELL_CONDITIONED = {"families": [hard_data.normal, hard_data.large_means], "single": False}

# name: ((owner, function), thresholds to lower, what to draw)
FAST_PATHS = {
    "small": ((driver, "pose_small"), {}, {"storage": "c", "sample_weight": None}),
    "panels": ((panels.NumpyMatrix, "_panels"), {}, {"storage": "c", "n": 70, "copies": 50}),
    "fused rows": (
        (compiled.LineProducts, "sweep_lines"),
        {},
        {"storage": "c", "center": False, **TALL},
    ),
    "slabs": ((compiled.LineProducts, "_slab_rows"), {}, {"storage": "fortran", **TALL}),
    "separate columns": ((compiled.ColumnList, "layout"), {}, {"storage": "columns", **TALL}),
    "look-ahead": (
        (lookahead.Lookahead, "sweep"),
        {"SLAB_BYTES": 4096},
        {"storage": "fortran", **TALL},
    ),
    "cholesky": (
        (summary.Summary, "row_scores"),
        {"SHORTEST_RECURSION": 0},
        {"storage": "c", "strategy": "full", **TALL, **LONG, **WELL_CONDITIONED},
    ),
    "reflections": ((summary.Summary, "merge"), {}, {"storage": "dask", "k": 60, **TALL}),
    "pieces": (
        (matrix, "_in_pieces"),
        {},
        {"storage": "csr", "n": 70, "copies": 40},
    ),
    "fused sparse rows": ((compressed.Compressed, "sweep"), {}, {"storage": "csr", "k": 3, **TALL}),
    "sparse columns": ((compressed.Compressed, "add"), {}, {"storage": "csc", "k": 3, **TALL}),
    "transpose": ((compressed.Compressed, "transposed"), {}, {"storage": "csr", **LONG, **TALL}),
    "slices": (
        (sliced.Sliced, "dot"),
        {"SWEEPS_TO_REPAY_SLICES": 1},
        {"storage": "csr", **TALL},
    ),
    "tiles": (
        (tiled.Tiled, "dot"),
        {"LONGEST_CACHED": 2},
        {"storage": "csr", **LONG, **TALL},
    ),
    "sparse folds": (
        (compressed.Compressed, "_dot_many"),
        {},
        {"storage": "csr", "entry": "folds", "k": 8, **TALL},
    ),
    "dense folds": (
        (compiled.LineProducts, "_product"),
        {},
        {"storage": "c", "entry": "folds", "k": 8, **TALL},
    ),
}
