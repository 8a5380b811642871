"""New rows for a fitted model, matched to its columns."""

from __future__ import annotations

from .._native.team import Team
from .._storage.containers.labels import plain_names
from .._storage.contract import Matrix, Names
from .._storage.dask_rows import warn_if_moved
from .._storage.wrap import as_matrix
from .._support.numerics import Array
from .data import Labels
from .matching import find_places, is_numbering, mismatch


def _check_not_transposed(matrix: Matrix, fitted: Names) -> None:
    rows = None if matrix.traits.row_labels is None else matrix.traits.row_labels.labels
    if rows is None or len(rows) != len(fitted):
        return
    names = plain_names(rows)
    if not is_numbering(names) and find_places(names, fitted) is not None:
        raise ValueError(
            "X is transposed: its rows are labelled as the model's columns are. Pass X.T."
        )


def new_rows(X: object, labels: Labels, n_columns: int) -> tuple[Matrix, Array | None]:
    """Wrap data for a fitted model. If its columns are in another order, say which each is."""
    warn_if_moved(X)
    matrix = as_matrix(X, Team(), allow_no_rows=True)
    fitted, given = labels.column_names, matrix.traits.column_names
    if fitted is not None and fitted != given:
        if given is not None and (places := find_places(given, fitted)) is not None:
            return matrix, places
        _check_not_transposed(matrix, fitted)
        if given is not None:
            raise mismatch(given, fitted, "X's columns", "the model")
    if matrix.shape[1] != n_columns:
        raise ValueError(
            f"X has {matrix.shape[1]} columns, but the model was fitted on {n_columns}. "
            "Pass the same features, in the same order."
        )
    return matrix, None
