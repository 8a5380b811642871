"""The warnings that are public, and pointing one at the caller."""

from __future__ import annotations

import inspect
import warnings


class EarlyStopWarning(UserWarning):
    """The data have fewer components than were asked for."""


class AccuracyWarning(UserWarning):
    """The algorithm may have kept fewer than eight digits of the fitted values on these data."""


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    """Point at the user's line, however deep in the package the cause was found."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("lanczospls.", "sklearn.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
