"""PLS discriminant analysis."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite, column_or_1d

from .._fit.entry import pls
from .._inputs.matching import check_row_order
from .._inputs.values import check_length, check_weights, read_labels
from .._support.numerics import Array
from .base import BasePLS


class PLSClassifier(ClassifierMixin, BasePLS):
    """PLS-DA: regress indicators of the classes on X, and predict the class with the largest.

    Two classes make one response, −1 or +1. ``coef_``, ``intercept_``, ``x_weights_``,
    ``x_loadings_``, ``y_loadings_`` and ``x_rotations_`` are as in `PLSRegression`.
    """

    def __init__(self, n_components: int = 2, *, scale: Any = True) -> None:
        self.n_components = n_components
        self.scale = scale

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> PLSClassifier:
        matrix = self._wrap(X, reset=True)
        check_row_order(X=matrix, y=y, sample_weight=sample_weight)
        matrix, (y, sample_weight) = matrix.resolved(y, sample_weight)
        y = self._truth(y, matrix.shape[0])
        check_classification_targets(y)
        self._check_size(matrix, bounded=True)
        classes, codes = np.unique(y, return_inverse=True)
        if len(classes) < 2:
            raise ValueError(
                f"y has only one class, {classes[0]}. A classifier needs at least two."
            )
        targets = (
            2.0 * codes - 1 if len(classes) == 2 else codes[:, None] == np.arange(len(classes))
        )
        weights = check_weights(sample_weight, len(y))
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

    def decision_function(self, X: Any) -> Any:
        """(n, classes); for two classes (n,), positive for the second. Not probabilities."""
        return self._predict(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The fraction of labels that are predicted."""
        return self._score(accuracy_score, X, y, sample_weight)

    def predict(self, X: Any) -> Any:
        """The labels; lazy for a dask X."""
        decisions = self.decision_function(X)
        codes = (decisions > 0).astype(np.intp) if decisions.ndim == 1 else decisions.argmax(axis=1)
        if isinstance(codes, np.ndarray):
            return self.classes_[codes]
        return codes.map_blocks(self.classes_.take, meta=self.classes_[:0])
