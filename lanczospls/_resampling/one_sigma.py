"""The standard errors that the one-sigma rule allows a regression."""

from __future__ import annotations

import numpy as np

from .._support.numerics import Array
from .rowless import SummedErrors
from .tally import Errors


def standard_errors(errors: Errors | SummedErrors, y_scale: Array) -> Array:
    variances = (errors.residual_variances() / y_scale**2).mean(axis=1)
    return np.sqrt(variances / max(errors.n_rows - 1, 1))
