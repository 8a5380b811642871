"""``lanczospls fit``."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace

import numpy as np

from .. import plot
from .._fit.entry import pls
from .._model.model import PLSModel
from .._resampling.folds import cross_validate
from .._resampling.result import CrossValidation
from .._support.numerics import Array
from .._support.tables import format_table
from ..algorithms._table import as_algorithm
from ..reorthogonalization._names import as_strategy
from . import common


def _groups(arguments: Namespace, n: int) -> Array | None:
    """Folds are runs of groups, so dealing the rows into as many groups shuffles them."""
    if not arguments.shuffle or arguments.cv == "loo":
        return None
    return np.random.default_rng(0).permutation(n) % arguments.cv


def _table(model: PLSModel, validation: CrossValidation | None, chosen: int) -> str:
    header = ["k", "X explained", "y explained"]
    fractions = np.cumsum([np.r_[0, model.explained_x], np.r_[0, model.explained_y]], axis=1).T
    rows = [[str(k), f"{x:.2%}", f"{y:.2%}"] for k, (x, y) in enumerate(fractions)]
    if validation is not None:
        names, cells = validation._columns()
        header += [f"CV {name}" for name in names]
        rows = [row + more for row, more in zip(rows, cells, strict=False)]
    rows = [[*row, "<-" if k == chosen else ""] for k, row in enumerate(rows)]
    return format_table([*header, ""], rows)


def _why_none(model: PLSModel, validation: CrossValidation | None) -> str:
    least = 0 if validation is None else min(validation.best("min"), model.n_components)
    if least == 0:
        pooled = " of the responses taken together" if len(model.y_loadings) > 1 else ""
        return f"No component lowers the error{pooled}, so the model predicts a constant."
    return (
        f"The error is least at k = {least}, but within one standard error of that at k = 0, so "
        f"the model predicts a constant. Use --rule min to keep {least}."
    )


def run(arguments: Namespace) -> None:
    outputs = {f"--{name}": getattr(arguments, name) for name in ("output", "checkpoint", "plot")}
    if arguments.cv is not None and arguments.checkpoint is not None:
        outputs["--checkpoint's folds"] = f"{arguments.checkpoint}.folds"
    common.check_outputs([arguments.X, arguments.Y], outputs)
    as_algorithm(arguments.algorithm)
    options = common.fit_options(arguments)
    options["algorithm"] = arguments.algorithm
    options["reorthogonalization"] = as_strategy(arguments.reorthogonalization)
    figure = common.new_figure(arguments.plot, figsize=(11, 4.5))
    matrix, data = common.read_training_data(arguments)
    assert data.y is not None
    problem, validation = (matrix, data.y, arguments.components), None
    with common.cluster(arguments.scheduler):
        if arguments.cv is None or arguments.checkpoint is not None:
            model = pls(*problem, checkpoint=arguments.checkpoint, **options)
        if arguments.cv is not None:
            if arguments.checkpoint is not None:
                options["checkpoint"] = outputs["--checkpoint's folds"]
            validation = cross_validate(
                *problem, arguments.cv, _groups(arguments, matrix.shape[0]), **options
            )
            model = validation.model
        names = None if data.response_names is None else tuple(data.response_names)
        model._labels = labels = replace(model._labels, response_names=names)
        if validation is None:
            chosen = model.n_components
            how = "all of them; add --cv N to choose by cross-validation"
        else:
            validation._labels = labels
            chosen = min(validation.best(arguments.rule), model.n_components)
            how = f"by the rule {arguments.rule!r} over {len(validation.fold_rmse)} folds"
        final = model.truncate(chosen)
        final.save(arguments.output, scores=not arguments.small)
        print(f"\n{_table(model, validation, chosen)}\n\nChosen k = {chosen} ({how})")
        if chosen == 0:
            common.tell(_why_none(model, validation))
        common.tell(f"Saved the model to {arguments.output}")
        if figure is not None:
            left, right = figure.subplots(1, 2)
            if validation is None:
                plot.predicted(final, matrix, data.y, ax=left)
            else:
                plot.validation(validation, arguments.rule, ax=left)
            plot.coefficients(final, ax=right)
            common.save_figure(figure, arguments.plot)
