"""``lanczospls predict``."""

from __future__ import annotations

import codecs
import csv
import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._files import read_file
from .._files.dataset import Dataset
from .._files.roles import locate_wanted
from .._model.model import PLSModel, load
from .._native.team import Team
from .._problem.projection import Projection
from .._storage.wrap import as_matrix
from .._support.atomic import replacing
from .._support.numerics import Array
from . import common

if TYPE_CHECKING:
    from _typeshed import SupportsWrite

_FORMULA = re.compile(r"\s*[-+=@]|[\t\r]")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def _as_text(cell: object) -> str:
    """A leading apostrophe stops a spreadsheet from running a cell as a formula."""
    text = str(cell)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _predictions(model: PLSModel, data: Dataset, name: str) -> Array:
    """(n, m). Columns that the model does not know get coefficient 0, so X is never cut."""
    scaling, p = model._scaling, data.X.shape[1]
    places: Array | list[int] = np.arange(len(scaling.x_mean))
    if model.column_names is not None and data.column_names is not None:
        try:
            places = locate_wanted(data.column_names, model.column_names)
        except ValueError as error:
            raise ValueError(f"Cannot use {name}: {error}") from None
    elif p != len(places):
        raise ValueError(
            f"{name} has {p} columns, but the model was fitted on {len(places)}, and there are no "
            "names on both sides to match them by. Leave out the others with --ignore NUMBER."
        )
    else:
        data.notes.append("columns matched by their order")

    def spread_out(values: Array) -> Array:
        result = np.zeros((*values.shape[:-1], p))
        result[..., places] = values
        return result

    spread = None if scaling.x_spread is None else spread_out(scaling.x_spread)
    projection = Projection(spread_out(model._coef_rows(None)), spread_out(scaling.x_mean), spread)
    return np.asarray(as_matrix(data.X, Team()).map_rows(projection)) + scaling.y_mean


def _write(file: SupportsWrite[str], model: PLSModel, data: Dataset, predictions: Array) -> None:
    m = predictions.shape[1]
    names = model.response_names or (["y"] if m == 1 else [f"y{j + 1}" for j in range(m)])
    writer = csv.writer(file, lineterminator="\n")
    rows = (row.tolist() for row in predictions)
    if data.ids is None:
        writer.writerow(map(_as_text, names))
        writer.writerows(rows)
    else:
        writer.writerow(map(_as_text, [data.id_name, *names]))
        writer.writerows([_as_text(name), *row] for name, row in zip(data.ids, rows, strict=True))


def run(arguments: Namespace) -> None:
    output = None if arguments.output == "-" else arguments.output
    common.check_outputs([arguments.MODEL, arguments.X], {"--output": output})
    model = load(arguments.MODEL)
    request = common.reading_request(
        arguments,
        wanted=model.column_names,
        width=len(model._scaling.x_mean),
        unwanted=[str(name) for name in model.response_names or ()],
    )
    data = read_file(arguments.X, request)
    data.response_names = None
    predictions = _predictions(model, data, arguments.X)
    common.tell(common.describe(arguments.X, data))
    if output is None:
        if hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8")
        _write(sys.stdout, model, data, predictions)
        return
    is_stream = Path(output).exists() and not Path(output).is_file()
    with open(output, "wb") if is_stream else replacing(output) as file:
        _write(codecs.getwriter("utf-8")(file), model, data, predictions)
    common.tell(f"Wrote the predictions of {model.n_components} components to {output}")
