"""The warnings that are public, and pointing one at the caller."""

from __future__ import annotations

import inspect
import warnings


class EarlyStopWarning(UserWarning):
    """The data have fewer components than were asked for.

    The model is then the least squares solution, and its ``stop_reason`` says why it stopped.

    Examples
    --------
    >>> import warnings
    >>> import lanczospls as lp
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", lp.EarlyStopWarning)
    ...     lp.pls([[1.0], [2.0], [4.0]], [1.0, 3.0, 2.0], 5).n_components
    1
    """


class AccuracyWarning(UserWarning):
    """The algorithm may have kept fewer than eight digits of the fitted values on these data.

    The message names the cause and the remedy.

    Examples
    --------
    >>> import warnings
    >>> import lanczospls as lp
    >>> X, y, _ = lp.datasets.bjorck()
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     model = lp.pls(X, y, 7, "simpls", center=False)
    >>> lp.AccuracyWarning in [warning.category for warning in caught]
    True
    """


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    """Point at the user's line, however deep in the package the cause was found."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("lanczospls.", "sklearn.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
