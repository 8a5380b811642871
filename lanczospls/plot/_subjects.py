"""Checking that a picture was given the kind of result that it draws."""

from __future__ import annotations

from .._model.model import PLSModel
from .._resampling.result import CrossValidation


def check_model(model: object) -> None:
    if isinstance(model, PLSModel):
        return
    if isinstance(model, CrossValidation):
        remedy = "Pass its best_model()."
    elif hasattr(model, "get_params"):
        remedy = "Fit the estimator, and pass its model_."
    elif hasattr(model, "model"):
        remedy = "Pass its model."
    else:
        remedy = "Pass what pls() returns."
    raise TypeError(f"This picture draws a PLSModel, not a {type(model).__name__}. {remedy}")


def model_of(subject: PLSModel | CrossValidation) -> PLSModel:
    if isinstance(subject, CrossValidation):
        return subject.model
    check_model(subject)
    return subject


def check_validation(result: object) -> None:
    if not isinstance(result, CrossValidation):
        raise TypeError(
            f"This picture draws a CrossValidation, not a {type(result).__name__}. Pass what "
            "cross_validate() returns."
        )
