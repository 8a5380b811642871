"""What the commands share: their files, and the options of a fit."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._files import read_file
from .._files.dataset import Dataset, Request
from .._files.join import join
from .._inputs.matching import brief
from .._native.team import make_team
from .._storage.contract import Matrix
from .._storage.wrap import as_matrix, is_lazy
from .._support.atomic import replacing
from .._support.extras import require
from .arguments import READING_OPTIONS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def tell(message: str) -> None:
    print(message, file=sys.stderr)


def _overlap(output: Path, other: Path) -> bool:
    if output.exists() and other.exists() and output.samefile(other):
        return True
    return output.resolve().is_relative_to(other.resolve())


def check_outputs(inputs: list[str | None], outputs: dict[str, str | None]) -> None:
    """Before any work is done: every output can be written, and is nothing else's file."""
    taken = {name: "an input" for name in inputs if name is not None}
    for flag, name in outputs.items():
        if name is None:
            continue
        path = Path(name)
        for other, role in taken.items():
            if _overlap(path, Path(other)):
                raise ValueError(
                    f"{flag} {name} would overwrite {other}, {role}. Give another path."
                )
        if path.is_dir() or not path.absolute().parent.is_dir():
            problem = "is a folder" if path.is_dir() else "is in a folder that does not exist"
            raise ValueError(f"{flag} {name} {problem}. Give the path of a file.")
        if not path.exists() and not os.access(path.absolute().parent, os.W_OK):
            raise ValueError(f"{flag} {name} is in a folder that you cannot write to.")
        taken[name] = f"the file for {flag}"


def reading_request(arguments: Namespace, prefix: str = "", **more: Any) -> Request:
    given = {name: getattr(arguments, prefix + name) for name in READING_OPTIONS}
    given["ignore"] = given["ignore"] or ()
    return Request(**given, **more)


def describe(name: str, dataset: Dataset, columns: int | None = None) -> str:
    return f"Read {name}: {dataset._summary(columns)}"


def read_training_data(arguments: Namespace) -> tuple[Matrix, Dataset]:
    """Read X and y, and print what was read."""
    targets = arguments.target or ()
    if arguments.Y is None or (
        targets and os.path.realpath(arguments.X) == os.path.realpath(arguments.Y)
    ):
        data = read_file(arguments.X, reading_request(arguments, target=targets))
        if data.y is None:
            names = f" Its columns are {brief(data.column_names)}." if data.column_names else ""
            raise ValueError(
                f"No response in {arguments.X}: name it with --target, or give a Y file.{names}"
            )
        print(describe(arguments.X, data))
    else:
        likely_id = arguments.id if isinstance(arguments.id, str) else None
        request = reading_request(
            arguments, "y_", target=targets, targets_only=True, likely_id=likely_id
        )
        responses = read_file(arguments.Y, request)
        if responses.y is None:
            raise ValueError(f"No response in {arguments.Y}: name it with --target.")
        # A response that X's file also holds must not predict itself.
        unwanted = [
            name for name in responses.response_names or () if not name.startswith("column ")
        ]
        data = read_file(
            arguments.X, reading_request(arguments, unwanted=unwanted, likely_id=responses.id_name)
        )
        data.response_names = None
        print(describe(arguments.X, data))
        responses.notes.append(join(data, responses, arguments.X, arguments.Y))
        print(describe(arguments.Y, responses, responses.y.size // len(responses.y)))
    sys.stdout.flush()
    matrix = as_matrix(data.X, make_team(arguments.threads))
    columns = None if data.column_names is None else tuple(data.column_names)
    matrix = matrix.described(matrix.traits._replace(column_names=columns))
    if arguments.scheduler and (not is_lazy(data.X) or getattr(matrix, "local_only", False)):
        tell(
            "Only Zarr and large Parquet tables are read on the cluster; this file is fitted here."
        )
    return matrix, data


def fit_options(arguments: Namespace) -> dict[str, Any]:
    options = {name: getattr(arguments, name) for name in ("center", "scale", "scale_y")}
    return options | {"progress": arguments.progress or sys.stderr.isatty()}


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    with require("distributed", "cluster", "--scheduler").Client(address, timeout=10):
        yield


def new_figure(name: str | None, figsize: tuple[float, float] | None = None) -> Figure | None:
    """Made before the work, so that a missing extra or a wrong ending wastes none."""
    if name is None:
        return None
    figure = require("matplotlib.figure", "plot", "--plot").Figure(figsize, layout="constrained")
    if Path(name).suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise ValueError(
            f"--plot {name} must end in a kind of picture, such as .png, .pdf or .svg."
        )
    return figure


def save_figure(figure: Figure, name: str) -> None:
    with replacing(name) as file:
        figure.savefig(file, format=Path(name).suffix[1:].lower())
    tell(f"Saved the picture to {name}")
