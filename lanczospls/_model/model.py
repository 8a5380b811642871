"""A fitted model."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, cast, overload

import numpy as np

from .._inputs.data import Labels, new_rows
from .._problem.projection import Projection
from .._problem.scaling import Scaling
from .._storage.contract import Matrix
from .._support.checks import component_count
from .._support.extras import require
from .._support.numerics import Array, read_only, row_norms
from .._support.tables import counted
from .._support.types import (
    DaskArray,
    LazyMatrix,
    MatrixLike,
    PathLike,
    PerRow,
)
from .diagnostics import Diagnostics
from .discriminant import Discriminant, label_array, log_probabilities
from .factors import Factors
from .opls import OPLS, rotate
from .record import Record

if TYPE_CHECKING:
    import pandas
    from scipy.sparse.linalg import LinearOperator


def accumulate_predictions(scores: Array, gains: Array) -> Array:
    """(n, k) scores and (k, m) gains give the (n, k, m) centred predictions."""
    return np.cumsum(scores[:, :, None] * gains, axis=1)


class PLSModel(Diagnostics):
    """A PLS regression with all its numbers of components at once. Made by `pls`.

    Wherever a method takes ``k``, it uses the first k components; the default is all of them.
    A model that stopped early answers with its last coefficients up to the k that was asked for.

    Coefficients and predictions are in the user's units. The factors (``weights``, ``scores``,
    ``loadings``, ``rotations``, ``y_loadings``) describe the centred and scaled data, one column
    a component, and are read-only.
    """

    def __init__(self, factors: Factors, scaling: Scaling, labels: Labels, record: Record) -> None:
        self._factors, self._scaling, self._labels, self._record = factors, scaling, labels, record

    def __repr__(self) -> str:
        m, p = len(self._scaling.y_mean), len(self._scaling.x_mean)
        responses = f" with {m} responses" if m > 1 else ""
        if self._labels.classes is not None:
            responses = f" with {len(self._labels.classes)} classes"
        parts = [
            counted(self.n_components, "component"),
            f"{self._scaling.count} × {p}{responses}",
            f"algorithm={self.algorithm!r}",
            f"explains {self.explained_y.sum():.1%} of y",
        ]
        if self.stop_reason != "n_components":
            parts.append(f"stop_reason={self.stop_reason!r}")
        return f"PLSModel({', '.join(parts)})"

    def __getstate__(self) -> dict[str, object]:
        """Leave out what is cached."""
        return {name: vars(self)[name] for name in ("_factors", "_scaling", "_labels", "_record")}

    @property
    def n_components(self) -> int:
        """How many components were found."""
        return len(self._factors.triangle)

    @property
    def stop_reason(self) -> str:
        """Why there are no more: ``"n_components"`` if all that were asked for were found."""
        return self._record.stop_reason

    @property
    def algorithm(self) -> str:
        """The algorithm that was really used."""
        return self._record.algorithm

    @property
    def n_passes(self) -> int:
        """How often the call went through X."""
        return self._record.n_passes

    @property
    def column_names(self) -> list[Hashable] | None:
        """The names of X's columns, if it had any."""
        names = self._labels.column_names
        return None if names is None else list(names)

    @property
    def response_names(self) -> list[Hashable] | None:
        """The names of y's columns, if it had any."""
        names = self._labels.response_names
        return None if names is None else list(names)

    @property
    def classes(self) -> Array | None:
        """The sorted class labels, as `predict_proba`'s columns are. None in a regression."""
        classes = self._labels.classes
        return None if classes is None else label_array(classes)

    def _count(self, k: int | None) -> int:
        return min(component_count(k, self._record.n_requested), self.n_components)

    def truncate(self, k: int) -> PLSModel:
        """The model with only its first k components, which is what a fit with k gives."""
        count = self._count(k)
        if count == self.n_components:
            return self
        record = replace(self._record, n_requested=count, stop_reason="n_components")
        return PLSModel(self._factors.first(count), self._scaling, self._labels, record)

    def selected(self, k: int | None = None) -> Array:
        """A mask of the columns that the first k components use: (p,)."""
        return np.asarray(self._factors.directions[: self._count(k)].any(axis=0))

    def to_frame(self, k: int | None = None) -> pandas.DataFrame:
        """``coef`` and ``vip`` by column name. Several responses each get ``coef NAME``."""
        pandas, coef = require("pandas", "pandas", "to_frame()"), self._coef_rows(k)
        names = [f"coef {name}" for name in self._labels.response_names or range(len(coef))]
        frame = pandas.DataFrame(coef.T, self.column_names, names if len(coef) > 1 else ["coef"])
        return frame.assign(vip=self.vip(k))

    def opls(self, k: int | None = None) -> OPLS:
        """The first k components as one that predicts y and k − 1 that are orthogonal to it."""
        count = self._count(k)
        if len(self._scaling.y_mean) > 1:
            raise ValueError("OPLS needs one response, or two classes. Fit each one separately.")
        if self.algorithm == "sparse":
            raise ValueError(
                "OPLS cannot be taken from a fit with keep. Fit model.selected() without it."
            )
        if count == 0:
            raise ValueError("OPLS needs at least one component.")
        W, T, P = (factor[:, :count] for factor in (self.weights, self.scores, self.loadings))
        return rotate(W, T, P, self.bidiagonal[:count, :count])

    def save(self, path: PathLike, scores: bool = True) -> None:
        """Write the model to exactly this path, atomically, for `load` to read.

        ``scores=False`` leaves out the training scores, the only part that grows with the rows.
        """
        from .file import write_model

        write_model(path, (self._factors, self._scaling, self._labels, self._record), scores)

    def _coef_rows(self, k: int | None) -> Array:
        """(m, p)"""
        return self._scaling.coefficients(self._factors.last_coefficients(self._count(k)))

    def coef(self, k: int | None = None) -> Array:
        """``X @ coef + intercept`` is the prediction. (p,) for a 1-D y, else (p, m)."""
        return self._labels.responses_last(self._coef_rows(k).T)

    def intercept(self, k: int | None = None) -> float | Array:
        """A number for a 1-D y, else (m,)."""
        return self._labels.per_response(self._scaling.intercept(self._coef_rows(k)))

    def coef_path(self) -> Array:
        """The coefficients for 1, 2, … components: (k, p) or (k, p, m)."""
        scaling, k = self._scaling, self.n_components
        path = np.empty((k + 1, len(scaling.x_mean), len(scaling.y_mean)))
        for j, b in enumerate(self._factors.coefficients(k)):
            path[j] = self._scaling.coefficients(b).T
        return self._labels.responses_last(path[1:])

    def _new_rows(self, X: MatrixLike) -> tuple[Matrix, Array | None]:
        return new_rows(X, self._labels, len(self._scaling.x_mean))

    def _project(self, X: MatrixLike, V: Array) -> PerRow:
        """The centred X times rows in the user's units."""
        matrix, order = self._new_rows(X)
        projection = Projection(V, self._scaling.x_mean, self._scaling.x_spread)
        return matrix.map_rows(projection if order is None else projection.columns(order))

    @overload
    def predict(self, X: LazyMatrix, k: int | None = None) -> DaskArray: ...
    @overload
    def predict(self, X: MatrixLike, k: int | None = None) -> Array: ...
    def predict(self, X: MatrixLike, k: int | None = None) -> PerRow:
        """(n,) or (n, m), in one pass over any supported X; lazy for a dask array.

        For classes it is each row's most probable label.
        """
        centered = self._project(X, self._coef_rows(k))
        if self._labels.classes is not None:
            return self._most_probable(centered, k)
        return self._labels.responses_last(centered + self._scaling.y_mean)

    def _discriminant(self, k: int | None) -> Discriminant:
        loadings = self._factors.y_loadings[: self._count(k)]
        return Discriminant.of(loadings, self._scaling, self._record.priors)

    def _most_probable(self, centered: PerRow, k: int | None) -> PerRow:
        codes, classes = (
            self._discriminant(k)(cast("Array", centered)).argmax(axis=-1),
            label_array(self._labels.classes or ()),
        )
        if isinstance(codes, np.ndarray):
            return classes[codes]
        return codes.map_blocks(classes.take, meta=classes[:0])

    @overload
    def predict_proba(self, X: LazyMatrix, k: int | None = None) -> DaskArray: ...
    @overload
    def predict_proba(self, X: MatrixLike, k: int | None = None) -> Array: ...
    def predict_proba(self, X: MatrixLike, k: int | None = None) -> PerRow:
        """(n, classes), by linear discriminant analysis on the scores.

        A model from `cross_validate` is calibrated on its held-out rows.
        """
        if self._labels.classes is None:
            raise ValueError(
                "This model is a regression, and has no probabilities. Fit text labels, or pass "
                "classify=True."
            )
        return np.exp(log_probabilities(self._class_values(X, k)))

    def _class_values(self, X: MatrixLike, k: int | None) -> Array:
        """The log probabilities, up to a constant for each row. Lazy for a lazy X."""
        values, temperatures = (
            self._discriminant(k)(cast("Array", self._project(X, self._coef_rows(k)))),
            self._record.temperatures,
        )
        return values if temperatures is None else values / temperatures[self._count(k)]

    @overload
    def predict_path(self, X: LazyMatrix) -> DaskArray: ...
    @overload
    def predict_path(self, X: MatrixLike) -> Array: ...
    def predict_path(self, X: MatrixLike) -> PerRow:
        """The predictions with 1, 2, … components: (k, n) or (k, n, m)."""
        gains = self._factors.y_loadings * self._scaling.y_scale
        scores: PerRow = self.transform(X)
        accumulate = partial(accumulate_predictions, gains=gains)
        if isinstance(scores, np.ndarray):
            path = accumulate(scores)
        else:
            chunks = (*scores.chunks, gains.shape[1:])
            path = scores.map_blocks(
                accumulate, new_axis=2, chunks=chunks, meta=np.empty((0, 0, 0))
            )
        if self._labels.classes is not None and self.n_components:
            return np.stack(
                [self._most_probable(path[:, j], j + 1) for j in range(self.n_components)]
            )
        return self._labels.responses_last(path.transpose(1, 0, 2) + self._scaling.y_mean)

    @overload
    def transform(self, X: LazyMatrix, k: int | None = None) -> DaskArray: ...
    @overload
    def transform(self, X: MatrixLike, k: int | None = None) -> Array: ...
    def transform(self, X: MatrixLike, k: int | None = None) -> PerRow:
        """The scores of X's rows: (n, k)."""
        return self._project(X, self._scaling.unscale_x(self._factors.rotations(self._count(k))))

    @property
    def weights(self) -> Array:
        """W (p, k), orthonormal; with ``keep``, only of length 1."""
        return read_only(self._factors.all_weights().T)

    def _orthonormal_weights(self) -> Array:
        """A row for each component. The first k span what the first k weights do."""
        W = self._factors.all_weights()
        return np.linalg.qr(W.T)[0].T if self.algorithm == "sparse" else W

    @property
    def scores(self) -> Array:
        """T (n, k), orthonormal (under any sample weights). Lazy from "cgls" on chunks."""
        if self._factors.scores is None:
            raise AttributeError(
                "This model holds no scores: it is from a single pass ('qr', 'kernel') or "
                "from 'lsqr', or was saved without them. model.transform(X) computes them from "
                "the training X in one pass."
            )
        scores = self._factors.scores.T
        return read_only(scores) if isinstance(scores, np.ndarray) else scores

    @cached_property
    def loadings(self) -> Array:
        """P = XᵀT (p, k)."""
        return read_only(self._factors.all_loadings().T)

    @cached_property
    def rotations(self) -> Array:
        """W(PᵀW)⁻¹ (p, k), which turns the centred and scaled X into scores."""
        return read_only(self._factors.rotations().T)

    @property
    def y_loadings(self) -> Array:
        """YᵀT (m, k). Each component's sign makes its largest entry positive."""
        return read_only(self._factors.y_loadings.T)

    @property
    def bidiagonal(self) -> Array:
        """B = TᵀXW (k, k): upper bidiagonal for one response, upper triangular for several."""
        if self._factors.weights is None:
            return read_only(self._factors.triangle)
        return np.triu(self.loadings.T @ self.weights)

    @property
    def nonorthogonal_scores(self) -> Array:
        """X W = T B (n, k): the training rows' coordinates in the basis of the weights."""
        return self.scores @ self.bidiagonal

    def x_residuals(
        self, X: MatrixLike, k: int | None = None, truncation: str = "scores"
    ) -> LinearOperator:
        """What k components leave of the centred and scaled X, as a ``LinearOperator``.

        ``"scores"`` gives X − TPᵀ, as in NIPALS. ``"weights"`` gives X(I − WWᵀ), as in a
        bidiagonalization. Each product with it is one pass over X.
        """
        from .geometry import residual_operator

        if truncation not in ("scores", "weights"):
            raise ValueError(f'truncation must be "scores" or "weights", not {truncation!r}.')
        if truncation == "scores":
            A, B = self.rotations, self.loadings
        else:
            A = B = self._orthonormal_weights().T
        matrix, order = self._new_rows(X)
        matrix = matrix.resolved()[0]
        kept = np.s_[:, : self._count(k)]
        return residual_operator(matrix, order, self._scaling, A[kept], B[kept])

    @property
    def residual_norms(self) -> Array:
        """‖y − ŷ‖ on the training rows after each component, in y's units: (k,)."""
        return row_norms(self._factors.residual_norms * self._scaling.y_scale)

    @property
    def explained_x(self) -> Array:
        """The fraction of X's sum of squares that each component explains: (k,)."""
        if self._record.x_norm is None:
            raise AttributeError(
                "explained_x needs X's total sum of squares, which a LinearOperator cannot give "
                "cheaply. Divide (model.loadings**2).sum(axis=0) by it yourself."
            )
        return (row_norms(self.loadings.T) / self._record.x_norm) ** 2

    @property
    def explained_y(self) -> Array:
        """The fraction of y's sum of squares that each component explains: (k,)."""
        return (row_norms(self._factors.y_loadings) / self._record.y_norm) ** 2


def load(path: PathLike) -> PLSModel:
    """Read a model that `PLSModel.save` wrote. Nothing in the file is executed."""
    from .file import read_model

    return PLSModel(*read_model(path))
