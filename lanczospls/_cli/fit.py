"""``lanczospls fit``."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING

from .. import plot
from .._files.request import Request
from .._support.extras import require
from .._support.tables import format_table
from ..algorithms._table import as_algorithm
from ..reorthogonalization._names import as_strategy
from . import results
from .calibration import Calibration, calibrate, folds_checkpoint, with_permutations
from .folds import choose_splitting
from .messages import say, tell
from .outputs import check_outputs, new_figure, save_figure, write_table
from .report import write_report
from .training import cluster, read_training

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OUTPUTS = ("output", "checkpoint", "plot", "coefficients", "predictions", "report")


def _check_flags(arguments: Namespace) -> None:
    """Before the files are read, which may take long."""
    outputs = {f"--{name}": getattr(arguments, name) for name in _OUTPUTS}
    outputs["--checkpoint's folds"] = folds_checkpoint(arguments)
    check_outputs([arguments.X, arguments.Y], outputs)
    as_algorithm(arguments.algorithm)
    as_strategy(arguments.reorthogonalization)
    if arguments.report is not None:
        require("matplotlib", "plot", "--report")
    if isinstance(arguments.keep, list) and len(arguments.keep) != arguments.components:
        raise ValueError(
            f"--keep has {len(arguments.keep)} counts for {arguments.components} components. "
            "Give one for each, or one for all."
        )
    if arguments.small and arguments.output is None:
        raise ValueError("--small describes the saved model. Add --output MODEL.")
    if arguments.cv is None:
        if arguments.ridge == "auto":
            raise ValueError("--ridge auto needs held-out rows. Add --cv N, or give a value.")
        for name in "predictions", "permutations":
            if getattr(arguments, name) is not None:
                raise ValueError(f"--{name} needs held-out rows. Add --cv N.")
        for name in "shuffle", "rule", "groups":
            if getattr(arguments, name):
                but = ", but to leave that column out" * (name == "groups")
                say("warning", f"--{name} has no effect without --cv N{but}.")


def _show(found: Calibration) -> None:
    header, rows = results.by_component(found)
    rows = [[*row, "<-" * (k == found.model.n_components)] for k, row in enumerate(rows)]
    print(f"\n{format_table([*header, ''], rows)}\n")
    if confusion := results.confusion(found):
        print(f"{format_table(*confusion, left=[0])}\n")
    print("\n".join(results.findings(found)), flush=True)


def _draw(found: Calibration, figure: Figure) -> None:
    left, right = figure.subplots(1, 2)
    if found.validation is None:
        plot.predicted(
            found.model, found.data.X, found.data.y, ax=left, covariates=found.data.covariates
        )
    else:
        plot.validation(found.validation, found.rule, ax=left)
    plot.coefficients(found.model, ax=right)


def run(arguments: Namespace) -> None:
    _check_flags(arguments)
    figure = new_figure(arguments.plot, figsize=(11, 4.5))
    categorical = arguments.categorical or []
    request = Request(
        missing=arguments.missing,
        classify=arguments.classify,
        covariates=list(dict.fromkeys((arguments.covariates or []) + categorical)),
        categorical=categorical,
        groups=arguments.groups or None,
    )
    data = read_training(arguments, request)
    splitting = None if arguments.cv is None else choose_splitting(arguments, data.contents, data.y)
    if splitting is not None and splitting.note is not None:
        print(splitting.note, flush=True)
        data.description.append(splitting.note)
    with cluster(arguments.scheduler, data.contents):
        found = calibrate(arguments, data, splitting)
        if arguments.output is not None:
            found.model.save(arguments.output, scores=not arguments.small)
        _show(found)
        if doubt := results.doubt(found, arguments.components):
            say("warning", doubt)
        if arguments.output is None:
            tell("The model was not saved. Add --output MODEL to keep it.")
        else:
            tell(f"Saved the model to {arguments.output}")
        if arguments.permutations is not None:
            found = with_permutations(found, arguments)
            print(*results.significance(found), flush=True)
        if arguments.coefficients is not None:
            write_table(arguments.coefficients, results.coefficients(found))
            tell(f"Wrote the coefficients to {arguments.coefficients}")
        if arguments.predictions is not None:
            write_table(arguments.predictions, results.held_out(found))
            tell(f"Wrote the held-out predictions to {arguments.predictions}")
        if figure is not None:
            _draw(found, figure)
            save_figure(figure, arguments.plot)
        if arguments.report is not None:
            write_report(arguments.report, found, doubt)
            tell(f"Wrote the report to {arguments.report}")
