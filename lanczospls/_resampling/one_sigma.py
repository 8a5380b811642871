"""The standard errors that the one-sigma rule allows a regression."""

from __future__ import annotations

import numpy as np

from .._support.numerics import Array, reciprocals
from .rowless import SummedErrors
from .tally import Errors


def standard_errors(errors: Errors | SummedErrors, y_scale: Array) -> Array:
    """For one response it is R's, sd(residuals)/√n.

    That is sd(loss)/(√2 · RMSE · √n) for normal residuals, where a row's loss is its squared error.
    Several responses take this form, since their mean loss varies less than each one's does.
    """
    variances = (errors.residual_variances() / y_scale**2).mean(axis=1)
    if len(y_scale) > 1:
        pooled = (errors.mean_squares() / y_scale**2).mean(axis=1)
        variances = np.minimum(variances, errors.loss_variances(y_scale) * reciprocals(2 * pooled))
    return np.sqrt(variances / max(errors.n_rows - 1, 1))
