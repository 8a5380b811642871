"""Checks of simple arguments."""

from __future__ import annotations

import numbers

import numpy as np

BOOLS = (bool, np.bool_)


def positive_integer(value: object, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
        raise TypeError(f"{name} must be a positive integer, not {value!r}.")
    if int(value) < 1:
        raise ValueError(f"{name} must be a positive integer, not {value}.")
    return int(value)


def component_count(k: object, most: int) -> int:
    """None stands for all."""
    if k is None:
        return most
    if isinstance(k, bool) or not isinstance(k, numbers.Integral):
        raise TypeError(f"k must be an integer, not {k!r}.")
    if not 0 <= int(k) <= most:
        raise ValueError(
            f"k must be from 0 to {most}, the n_components of the fit, not {k}. "
            "For more, fit again with a larger n_components."
        )
    return int(k)


def flag(value: object, name: str) -> bool:
    if not isinstance(value, BOOLS):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_confidence(confidence: object) -> None:
    if not (isinstance(confidence, numbers.Real) and 0 < float(confidence) < 1):
        raise ValueError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence!r}.")
