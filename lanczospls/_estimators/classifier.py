"""PLS discriminant analysis."""

from __future__ import annotations

from typing import overload

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite, column_or_1d

from .._fit.entry import pls
from .._inputs.matching import check_row_order
from .._inputs.values import check_length, check_weights, read_labels
from .._support.numerics import Array
from .._support.types import (
    DaskArray,
    LazyMatrix,
    MatrixLike,
    PerRow,
    ScaleLike,
    ValuesLike,
)
from .base import BasePLS


class PLSClassifier(ClassifierMixin, BasePLS):
    """PLS-DA: regress indicators of the classes on X, and predict the class with the largest.

    Two classes make one response, −1 or +1. ``coef_``, ``intercept_``, ``x_weights_``,
    ``x_loadings_``, ``y_loadings_`` and ``x_rotations_`` are as in `PLSRegression`.
    """

    def __init__(self, n_components: int = 2, *, scale: ScaleLike = True) -> None:
        self.n_components = n_components
        self.scale = scale

    def fit(
        self, X: MatrixLike, y: ValuesLike, sample_weight: ValuesLike | None = None
    ) -> PLSClassifier:
        matrix = self._wrap(X, reset=True)
        check_row_order(X=matrix, y=y, sample_weight=sample_weight)
        matrix, (given_y, given_weights) = matrix.resolved(y, sample_weight)
        labels = self._truth(given_y, matrix.shape[0])
        check_classification_targets(labels)
        self._check_size(matrix, bounded=True)
        classes, codes = np.unique(labels, return_inverse=True)
        if len(classes) < 2:
            raise ValueError(
                f"y has only one class, {classes[0]}. A classifier needs at least two."
            )
        if len(classes) == 2:
            targets = np.where(codes == 1, 1.0, -1.0)
        else:
            targets = codes[:, None] == np.arange(len(classes))
        weights = check_weights(given_weights, len(labels))
        model = pls(matrix, targets, self.n_components, scale=self.scale, sample_weight=weights)
        self._adopt(model, self.n_components)
        self.classes_ = classes
        return self

    def _truth(self, y: object, n_rows: int) -> Array:
        if y is None:
            raise ValueError("PLSClassifier requires y to be passed, but the target y is None.")
        labels = column_or_1d(read_labels(y, "y"), warn=True)
        assert_all_finite(labels, input_name="y")
        check_length(len(labels), n_rows)
        return labels

    @overload
    def decision_function(self, X: LazyMatrix) -> DaskArray: ...
    @overload
    def decision_function(self, X: MatrixLike) -> Array: ...
    def decision_function(self, X: MatrixLike) -> PerRow:
        """(n, classes); for two classes (n,), positive for the second. Not probabilities."""
        return self._predict(X)

    def score(self, X: MatrixLike, y: ValuesLike, sample_weight: ValuesLike | None = None) -> float:
        """The fraction of labels that are predicted."""
        return self._score(accuracy_score, X, y, sample_weight)

    @overload
    def predict(self, X: LazyMatrix) -> DaskArray: ...
    @overload
    def predict(self, X: MatrixLike) -> Array: ...
    def predict(self, X: MatrixLike) -> PerRow:
        """The labels; lazy for a dask X."""
        decisions: PerRow = self.decision_function(X)
        codes = (decisions > 0).astype(np.intp) if decisions.ndim == 1 else decisions.argmax(axis=1)
        if isinstance(codes, np.ndarray):
            return self.classes_[codes]
        return codes.map_blocks(self.classes_.take, meta=self.classes_[:0])
