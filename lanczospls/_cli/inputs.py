"""From the flags to what the readers are asked for."""

from __future__ import annotations

import os
from argparse import Namespace
from dataclasses import replace

from .._files.request import Request
from .._files.sources import Source
from .arguments import READING_OPTIONS


def _with_flags(request: Request, arguments: Namespace, prefix: str) -> Request:
    given = {name: getattr(arguments, prefix + name) for name in READING_OPTIONS}
    return replace(request, **{name: value for name, value in given.items() if value is not None})


def _refuse_y_flags(arguments: Namespace) -> None:
    for name in READING_OPTIONS:
        if (value := getattr(arguments, f"y_{name}")) is not None:
            flag = "--y-" + "no-" * (value is False) + name.replace("_", "-")
            raise ValueError(f"{flag} describes a Y file, and there is none. Give one after X.")


def sources(arguments: Namespace, for_x: Request, for_y: Request) -> tuple[Source, Source | None]:
    """The requests with their files and flags. The targets are asked of Y, if there is one."""
    for_x, for_y = _with_flags(for_x, arguments, ""), _with_flags(for_y, arguments, "y_")
    if arguments.not_detected is not None:
        for_x = replace(for_x, not_detected=arguments.not_detected)
    is_one_file = arguments.Y is None or (
        os.path.realpath(arguments.X) == os.path.realpath(arguments.Y)
    )
    if is_one_file and for_y.key not in (None, for_x.key):
        for_y = replace(for_y, format=for_y.format or for_x.format)
        return Source(arguments.X, for_x), Source(arguments.X, for_y)
    if arguments.Y is None:
        _refuse_y_flags(arguments)
    # One table is read once, so that a response cannot stay among its predictors.
    targets = [*for_y.target, *filter(None, [for_y.columns])]
    if arguments.Y is None or (is_one_file and targets):
        return Source(arguments.X, replace(for_x, target=targets)), None
    return Source(arguments.X, for_x), Source(arguments.Y, for_y)
