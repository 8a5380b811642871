"""The ``lanczospls`` command. Nothing heavy is imported until the arguments are parsed."""

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from .arguments import make_parser


def _say(kind: str, message: object) -> None:
    print(f"lanczospls: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    _say("warning", message)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = make_parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(
            errors="backslashreplace"
        )  # names may not fit the terminal's encoding
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            import_module(f".{arguments.command}", __package__).run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader has had enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return 130
    except OSError as error:
        _say(
            "error",
            f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error,
        )
        return 1
    except (ValueError, TypeError, ImportError, MemoryError, RuntimeError) as error:
        _say("error", str(error) or type(error).__name__)
        return 1
    return 0
