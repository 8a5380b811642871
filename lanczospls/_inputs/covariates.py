"""Covariates as numbers: a numeric column as it is, and a column of labels as codes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sized
from itertools import count
from typing import NamedTuple, cast

import numpy as np

from .._problem.design import Design
from .._storage.containers.arrays import comes_from
from .._storage.containers.columns import named_columns
from .._storage.containers.labels import plain_names
from .._storage.containers.stored_arrays import is_stored_array
from .._storage.contract import Names
from .._support.numerics import Array
from .._support.warnings import warn_caller
from .classes import holds_labels
from .matching import among, brief, find_places, in_known_order, is_numbering
from .values import finite_floats, plain_array, read_labels, series_name


class Coding(NamedTuple):
    """How the columns of the covariates were read."""

    names: Names | None
    categories: tuple[Names | None, ...]  # None for a numeric column

    def column(self, j: int) -> str:
        return f"covariate {j}" if self.names is None else f"covariate {self.names[j]!r}"

    def encoded_names(self) -> list[str]:
        """One for each numeric column, and ``NAME=CATEGORY`` for each indicator."""
        found = []
        for name, categories in zip(self.names or count(), self.categories, strict=False):
            found += [str(name)] if categories is None else [f"{name}={c}" for c in categories]
        return found


class Covariates(NamedTuple):
    coding: Coding
    values: Design

    def category_without(self, weights: Array, rows: Array | slice = slice(None)) -> str | None:
        """Describes a category that occurs in these rows, and in none that has weight."""
        start, codes = 0, iter(self.values.codes)
        for j, categories in enumerate(self.coding.categories):
            if categories is not None:
                own = next(codes) - start
                if len(lost := own[rows][np.bincount(own, weights)[own[rows]] == 0]):
                    return f"{self.coding.column(j)} has the category {categories[lost.min()]!r}"
            start += 1 if categories is None else len(categories)
        return None


def _columns(covariates: object, n_rows: float) -> tuple[Names | None, list[object]]:
    if comes_from(covariates, "dask"):
        covariates = covariates.compute()  # type: ignore[attr-defined]
    names: Names | None
    if isinstance(covariates, Mapping):
        names, columns = plain_names(covariates), list(covariates.values())
    elif (named := named_columns(covariates)) is not None:
        names, columns = tuple(name for name, _ in named), [column for _, column in named]
    elif (array := plain_array(covariates, "covariates")).ndim == 1:
        names, columns = series_name(covariates), [covariates]
    elif array.ndim == 2:
        names, columns = None, list(array.T)
    else:
        raise ValueError(
            f"covariates must be a vector or a table, but their shape is {array.shape}."
        )
    if not columns:
        raise ValueError("covariates has no columns. Give at least one, or leave it out.")
    columns = [plain_array(c, "covariates") if is_stored_array(c) else c for c in columns]
    for column in columns:
        if (length := len(cast("Sized", column))) != n_rows and not math.isnan(n_rows):
            raise ValueError(f"X has {n_rows} rows but covariates has {length}. Give one for each.")
    return names, columns


def _quantities(column: object, name: str) -> Array:
    try:
        return finite_floats(column, name)[0]
    except TypeError as error:
        raise TypeError(
            f"The {name} holds neither numbers nor text. Give dates as numbers of days for a "
            "drift, or as text for batches."
        ) from error


def _encoded(coding: Coding, columns: list[object]) -> Design:
    width, numeric, numbers, codes = 0, [], [], []
    for j, (column, categories) in enumerate(zip(columns, coding.categories, strict=True)):
        name = coding.column(j)
        if categories is None:
            numeric.append(width)
            numbers.append(_quantities(column, name).ravel())
            width += 1
            continue
        labels, places = (
            plain_names(read_labels(column, name)),
            {c: i for i, c in enumerate(categories)},
        )
        if unknown := [label for label in dict.fromkeys(labels) if label not in places]:
            raise ValueError(
                f"The {name} has categories that the fit did not see ({brief(unknown)}), so their "
                f"effect is unknown. It knows {brief(categories)}. Fit again with such rows."
            )
        codes.append([width + places[label] for label in labels])
        width += len(places)
    n = len(numbers[0]) if numbers else len(codes[0])
    return Design(
        width,
        np.array(numeric, np.intp),
        np.array(numbers, np.float64).reshape(len(numbers), n),
        np.array(codes, np.intp).reshape(len(codes), n),
    )


def read_covariates(covariates: object, n_rows: int) -> Covariates:
    names, columns = _columns(covariates, n_rows)
    categories = tuple(
        tuple(dict.fromkeys(plain_names(read_labels(column, "covariates"))))
        if holds_labels(column)
        else None
        for column in columns
    )
    coding = Coding(names, categories)
    for j, found in enumerate(categories):
        if found is not None and len(found) == n_rows:
            raise ValueError(
                f"The {coding.column(j)} is text that differs in every row. Leave it out."
            )
    return Covariates(coding, _encoded(coding, columns))


def _warn_if_renamed(given: Names | None, known: Names | None) -> None:
    if given is None or known is None or is_numbering(given) or is_numbering(known):
        return
    if find_places(given, known) is None:
        warn_caller(
            f"The model was adjusted for the covariate {known[0]!r}, and {given[0]!r} is used in "
            f"its place. Pass {known[0]!r}; if they are the same, give it that name."
        )


def new_covariates(covariates: object, coding: Coding | None, n_rows: float) -> Design | None:
    """For the rows that a fitted model is given."""
    if coding is None:
        if covariates is not None:
            raise ValueError("The model was fitted without covariates. Leave them out.")
        return None
    if covariates is None:
        known = brief(coding.names or range(len(coding.categories)))
        raise ValueError(
            f"The model was fitted with covariates ({known}), and needs them for new rows too. "
            "Pass covariates=."
        )
    names, columns = _columns(covariates, n_rows)
    if names is not None and coding.names is not None:
        kept = among(names, coding.names)
        names, columns = tuple(names[j] for j in kept), [columns[j] for j in kept]
    if len(coding.categories) == len(columns) == 1:
        _warn_if_renamed(names, coding.names)
    else:
        order = in_known_order(
            np.arange(len(columns)), names, coding.names, "The covariates", "the model"
        )
        columns = [columns[j] for j in order]
    if len(columns) != len(coding.categories):
        raise ValueError(
            f"There are {len(columns)} covariates, but the fit had {len(coding.categories)}."
        )
    return _encoded(coding, columns)
