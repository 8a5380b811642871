"""What `cross_validate` returns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._inputs.data import Labels
from .._model.model import PLSModel
from .._support.checks import component_count
from .._support.numerics import Array
from .._support.tables import format_table
from . import class_scores
from .classes import Classified
from .one_sigma import standard_errors
from .rowless import SummedErrors
from .tally import Errors, Jackknife

RULES = ("min", "one-sigma")
SCORINGS = ("accuracy", "balanced_accuracy", "log_loss", "rmse")


def check_rule(rule: object) -> None:
    if rule not in RULES:
        raise ValueError(f'rule must be "min" or "one-sigma", not {rule!r}.')


class CrossValidation:
    """Held-out errors for every number of components. Row 0 of each is the model with none.

    A last axis of responses is present if y was 2-D.

    Attributes
    ----------
    model
        Fitted on all rows, with all the components.
    predictions
        (k, n): each row's prediction when held out; the mean if it was several times, NaN if never.
    rmse
        (k + 1,), pooled over all held-out rows, with their sample weights.
    q2
        (k + 1,): 1 − mean squared error / variance of y.
    fold_rmse
        (folds, k + 1).
    """

    _classified: Classified | None = None

    def __init__(
        self,
        model: PLSModel,
        errors: Errors | SummedErrors,
        jackknife: Jackknife,
        labels: Labels,
        y_scale: Array,
        classified: Classified | None = None,
    ) -> None:
        if classified is not None:
            self._classified = classified
            model._record = replace(
                model._record, priors=classified.priors, calibration=classified.calibration
            )
        mean_squares, shaped = errors.mean_squares(), labels.responses_last
        if classified is None:
            rmse = np.sqrt(mean_squares[: model.n_components + 1]).tolist()
            model._record = replace(model._record, rmse=tuple(map(tuple, rmse)))
        self.model = model
        path = shaped(errors.predictions())
        self.predictions: Array = path[1:]
        self._of_none: Array = path[0]
        self.rmse: Array = shaped(np.sqrt(mean_squares))
        self.q2: Array = shaped(errors.q2())
        self.fold_rmse: Array = shaped(np.sqrt(errors.fold_mean_squares()))
        self._jackknife, self._labels = jackknife, labels

        # Responses are pooled in the units of the fit. Repeating a split adds no rows.
        self._n_rows = errors.n_rows
        self._pooled = np.sqrt((mean_squares / y_scale**2).mean(axis=1))
        self._standard_errors = standard_errors(errors, y_scale)

    def best(self, rule: str = "min", scoring: str | None = None) -> int:
        """The number of components to use.

        Several responses are pooled.

        Parameters
        ----------
        rule : {"min", "one-sigma"}, default "min"
            ``"min"`` takes the least error. ``"one-sigma"``, as in R's pls, takes the fewest
            components whose error, less its standard error, reaches that.
        scoring : {"accuracy", "balanced_accuracy", "log_loss", "rmse"}, optional
            The measure of error. A regression has only ``"rmse"``. For classes the default is
            ``"accuracy"``, unless no component raises that by more than a standard error, as
            with a rare class. Then it is ``"log_loss"``.

        Returns
        -------
        int
            It is 0 if no component improves on the mean.

        Raises
        ------
        ValueError
            If the rule or the scoring is unknown, or the scoring needs classes and y has none.

        Examples
        --------
        >>> import lanczospls as lp
        >>> X, y = lp.datasets.sparse_counts(100, 50)
        >>> cv = lp.cross_validate(X, y, 3)
        >>> cv.best("one-sigma") <= cv.best("min")
        True
        """
        check_rule(rule)
        errors, margins = self._errors(self._default_scoring() if scoring is None else scoring)
        least = int(errors.argmin())
        if rule == "min":
            return least
        if margins is None:
            raise ValueError(
                "This result was stored without the standard errors of its log loss. Use "
                'rule="min", or run it again.'
            )
        return int((errors - margins <= errors[least]).argmax())

    def _default_scoring(self) -> str:
        if self._classified is None:
            return "rmse"
        is_old = self._classified.log_loss_errors is None
        return "accuracy" if is_old or self.best("one-sigma", "accuracy") else "log_loss"

    def _errors(self, scoring: str) -> tuple[Array, Array | None]:
        """For each k, what `best` makes least, and its standard error."""
        if scoring not in SCORINGS:
            raise ValueError(f"scoring must be one of {SCORINGS}, not {scoring!r}.")
        if scoring == "rmse":
            return self._pooled, self._standard_errors
        if self._classified is None:
            raise ValueError(
                f"scoring={scoring!r} needs classes, not a regression. Pass text labels, or "
                "classify=True."
            )
        if scoring == "log_loss":
            return self._classified.log_loss, self._classified.log_loss_errors
        score = class_scores.accuracy if scoring == "accuracy" else class_scores.balanced_accuracy
        right, margins = score(self._classified, self._n_rows)
        return 1 - right, margins

    def best_model(self, rule: str = "min", scoring: str | None = None) -> PLSModel:
        """The model of all rows, with just the components that `best` chooses.

        Parameters
        ----------
        rule : {"min", "one-sigma"}, default "min"
            As in `best`.
        scoring : {"accuracy", "balanced_accuracy", "log_loss", "rmse"}, optional
            As in `best`.

        Returns
        -------
        PLSModel
            It can give intervals, or calibrated probabilities.

        Examples
        --------
        >>> import lanczospls as lp
        >>> X, y = lp.datasets.sparse_counts(100, 50)
        >>> cv = lp.cross_validate(X, y, 3)
        >>> cv.best_model().n_components == cv.best()
        True
        """
        return self.model.truncate(self.best(rule, scoring))

    def _count(self, k: int | None) -> int:
        k = self.best() if k is None else component_count(k, self.model._record.n_requested)
        return min(k, len(self.rmse) - 1)

    def predicted(self, k: int | None = None) -> Array:
        """Each row's prediction or label when it was held out.

        Parameters
        ----------
        k : int, optional
            The number of components. The default is ``best()``.

        Returns
        -------
        array
            (n,) or (n, m). A row that was never held out has NaN, or the label None.

        Examples
        --------
        >>> import lanczospls as lp
        >>> X, y = lp.datasets.sparse_counts(100, 50)
        >>> cv = lp.cross_validate(X, y, 3)
        >>> cv.predicted().shape
        (100,)
        """
        k, classes = self._count(k), self.model.classes
        if self._classified is not None and classes is not None:
            codes = self._classified.codes[k]
            return (
                classes[codes]
                if codes.min() >= 0
                else np.append(classes.astype(object), [None])[codes]
            )
        if k == 0 and not hasattr(self, "_of_none"):
            raise ValueError(
                "This result was stored without the predictions for k = 0. Run it again."
            )
        return self._of_none if k == 0 else self.predictions[k - 1]

    def _of_classes(self, what: str) -> Classified:
        if self._classified is None:
            raise AttributeError(
                f"{what} needs classes, not a regression. Pass text labels, or classify=True."
            )
        return self._classified

    @property
    def accuracy(self) -> Array:
        """(k + 1,): the share of the held-out rows whose class is predicted, with their weights."""
        return class_scores.accuracy(self._of_classes("accuracy"), self._n_rows)[0]

    @property
    def balanced_accuracy(self) -> Array:
        """(k + 1,): the mean over the classes of the share of their rows that is predicted."""
        classified = self._of_classes("balanced_accuracy")
        return class_scores.balanced_accuracy(classified, self._n_rows)[0]

    def confusion(self, k: int | None = None) -> Array:
        """How many held-out rows of each class were given each label.

        Parameters
        ----------
        k : int, optional
            The number of components. The default is ``best()``.

        Returns
        -------
        ndarray
            A row for each true class, and a column for each predicted one.

        Raises
        ------
        AttributeError
            If the model is a regression.

        Examples
        --------
        >>> import lanczospls as lp
        >>> X, y = lp.datasets.sparse_counts(100, 50)
        >>> int(lp.cross_validate(X, y > 0, 3, classify=True).confusion().sum())
        100
        """
        counts = self._of_classes("confusion").confusion[self._count(k)]
        return counts.astype(np.int64) if (counts == counts.round()).all() else counts.copy()

    def coef_variance(self, k: int | None = None) -> Array:
        """The jackknife variance of ``model.coef(k)``.

        For g folds that each leave out d of n rows it is (n − d)/(d g) · Σ (b_fold − mean)², which
        is R's (g − 1)/g where the folds partition the rows.

        Parameters
        ----------
        k : int, optional
            How many components to use. The default is all of them.

        Returns
        -------
        ndarray
            Shaped as ``model.coef(k)`` is.

        Examples
        --------
        >>> import lanczospls as lp
        >>> X, y = lp.datasets.sparse_counts(100, 50)
        >>> cv = lp.cross_validate(X, y, 3)
        >>> cv.coef_variance(2).shape
        (50,)
        """
        k = component_count(k, self.model._record.n_requested)
        return self._labels.responses_last(self._jackknife.variance(k).T)

    def _columns(self) -> tuple[list[str], list[list[str]]]:
        if self._classified is not None:
            pairs = zip(self.accuracy, self._classified.log_loss, strict=True)
            return ["accuracy", "log loss"], [[f"{a:.4f}", f"{loss:.4f}"] for a, loss in pairs]
        rmse, q2 = (values.reshape(len(values), -1) for values in (self.rmse, self.q2))
        header = ["RMSE"]
        if rmse.shape[1] > 6:
            header, rmse = ["pooled RMSE"], self._pooled[:, None]
        elif rmse.shape[1] > 1:
            header = [
                f"RMSE {name}" for name in self._labels.response_names or range(rmse.shape[1])
            ]
        cells = [
            [*(f"{e:#.5g}" for e in row), f"{q:.4f}"]
            for row, q in zip(rmse, q2.mean(axis=1), strict=True)
        ]
        return [*header, "Q2" if q2.shape[1] == 1 else "mean Q2"], cells

    def _marks(self, k: int) -> str:
        rules = [rule for rule in RULES if self.best(rule) == k]
        return f"<- {', '.join(rules)}" if rules else ""

    def __repr__(self) -> str:
        header, cells = self._columns()
        rows = [[str(k), *row, self._marks(k)] for k, row in enumerate(cells)]
        table = format_table(["k", *header, ""], rows, left=[len(header) + 1])
        return f"Cross-validation, {len(self.fold_rmse)} folds\n{table}"
