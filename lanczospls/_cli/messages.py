"""What goes to standard error."""

import sys


def tell(message: str) -> None:
    print(message, file=sys.stderr)


def say(kind: str, message: object) -> None:
    """A warning or an error, on one line."""
    tell(f"lanczospls: {kind}: {' '.join(str(message).split())}")
