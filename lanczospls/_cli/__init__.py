"""The ``lanczospls`` command. Nothing heavy is imported until the arguments are parsed."""

import argparse
from collections.abc import Sequence


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="lanczospls")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("demo", help="fit a generated 10000 x 30000 sparse problem")
    parser.parse_args(argv)
    from .demo import run

    run()
    return 0
