"""Which components and responses a picture shows, and what it calls them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from .._inputs.matching import brief
from .._model.model import PLSModel
from ._legend import MOST_COLORS
from ._text import plain


class _Omitted(int):
    """The released default ``response=0``, told apart from a 0 that the caller wrote."""


EVERY_RESPONSE = _Omitted(0)


def component_indices(model: PLSModel, components: int | Sequence[int]) -> list[int]:
    numbers = np.atleast_1d(components).tolist()
    if not all(isinstance(j, int) and 1 <= j <= model.n_components for j in numbers):
        raise ValueError(
            f"components are numbered from 1 to {model.n_components} in this model, "
            f"and you asked for {components}."
        )
    return [j - 1 for j in numbers]


def component_label(model: PLSModel, j: int) -> str:
    shares = f"{model.explained_y[j]:.1%} of y"
    if model._record.x_norm is not None:  # a LinearOperator has none
        shares = f"{model.explained_x[j]:.1%} of X, {shares}"
    return f"component {j + 1} ({shares})"


def response_indices(model: PLSModel, response: Hashable) -> list[int]:
    """One, by name or position, or all. A class's label comes before a position."""
    names, m = model.response_names or [], len(model.y_loadings)
    if response is None or response is EVERY_RESPONSE:
        return list(range(m))
    classes = model._labels.classes or ()
    if response in classes:
        return [classes.index(response) if m > 1 else 0]
    if isinstance(response, int | np.integer) and 0 <= response < m:
        return [int(response)]
    if response not in names:
        known = f", or one of {brief(classes or names, MOST_COLORS)}" if classes or names else ""
        raise ValueError(f"response must be from 0 to {m - 1}{known}, not {response!r}.")
    return [names.index(response)]


def response_name(model: PLSModel, i: int) -> str:
    classes, names = model._labels.classes, model._labels.response_names
    if classes is not None and len(classes) == 2:  # one response, which is 1 for the second
        return f"{plain(classes[1])} against {plain(classes[0])}"
    if names is not None:
        return plain(names[i])
    return "y" if len(model.y_loadings) == 1 else f"y[{i}]"


def response_labels(model: PLSModel, chosen: Sequence[int]) -> list[str | None]:
    """For a legend. A single response needs none, and those without a colour share one."""
    if len(chosen) == 1:
        return [None]
    labels: list[str | None] = [response_name(model, i) for i in chosen[:MOST_COLORS]]
    if rest := len(chosen) - len(labels):
        labels += [f"{rest} more", *[None] * (rest - 1)]
    return labels
