"""A fit's data, checked; and new rows for a fitted model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from .._native.team import Team
from .._problem.scaling import Preprocessing
from .._storage.containers.arrays import check_shape
from .._storage.containers.labels import plain_names
from .._storage.contract import Matrix, Names
from .._storage.counted import Counted
from .._storage.wrap import as_matrix
from .._support.checks import BOOLS, flag
from .._support.numerics import Array
from .matching import check_row_order, find_places, is_numbering, mismatch
from .values import check_responses, check_scales, check_weights


@dataclass(frozen=True)
class Labels:
    """How the user's X and y were shaped and named, which results follow."""

    y_is_vector: bool
    column_names: tuple[Any, ...] | None
    response_names: tuple[Any, ...] | None

    def responses_last(self, values: Array) -> Any:
        """Drop a last axis of responses if y had none."""
        return values[..., 0] if self.y_is_vector else values

    def per_response(self, values: Array) -> Any:
        return float(values[0]) if self.y_is_vector else values


def check_preprocessing(
    center: object,
    scale: object,
    scale_y: object,
    n_columns: int,
    column_names: Names | None = None,
) -> Preprocessing:
    scales: bool | Array = (
        bool(scale) if isinstance(scale, BOOLS) else check_scales(scale, n_columns, column_names)
    )
    return Preprocessing(flag(center, "center"), scales, flag(scale_y, "scale_y"))


class Data(NamedTuple):
    """A fit's data, checked."""

    matrix: Counted
    Y: Array
    weights: Array | None
    preprocessing: Preprocessing
    labels: Labels

    def for_fits(self, n_components: int | None, n_fits: int = 1) -> Data:
        """With X in the form that suits so much work; see `Matrix.for_job`."""
        matrix, shape = self.matrix.uncounted, self.matrix.shape
        suited = matrix.for_job(1 + min(n_components or shape[0], *shape), n_fits)
        return self if suited is matrix else self._replace(matrix=self.matrix.share(suited))


def check_data(
    matrix: Matrix, y: object, sample_weight: object, center: object, scale: object, scale_y: object
) -> Data:
    check_row_order(X=matrix, y=y, sample_weight=sample_weight)
    preprocessing = check_preprocessing(
        center, scale, scale_y, matrix.shape[1], matrix.traits.column_names
    )
    if preprocessing.scale is True and matrix.traits.access == "products":
        raise ValueError(
            "scale=True needs the columns' standard deviations, which a LinearOperator cannot "
            "give cheaply. Pass them as an array of scales instead: scale=X.std(axis=0, ddof=1)."
        )
    matrix, (y, sample_weight) = matrix.resolved(y, sample_weight)
    n_rows = matrix.shape[0]
    check_shape(matrix.shape)
    Y, y_is_vector, response_names = check_responses(y, n_rows)
    labels = Labels(y_is_vector, matrix.traits.column_names, response_names)
    return Data(Counted(matrix), Y, check_weights(sample_weight, n_rows), preprocessing, labels)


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
