"""Holding labels against each other: columns are matched by name, and rows are only checked."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

import numpy as np

from .._storage.containers.labels import row_labels
from .._storage.contract import Names, RowLabels
from .._storage.dask_rows import check_stored_order
from .._support.numerics import Array
from .._support.warnings import warn_caller

if TYPE_CHECKING:
    import pandas

_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?(e[-+][0-9]{1,3})?")  # as Python writes one


def brief(names: Sequence[object], most: int = 5) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + rest


def spelling(name: Hashable) -> Hashable:
    """What is left of a name in a text file, where 900, 900.0 and "900" are one wavelength."""
    text = str(name)
    return Decimal(text) if _NUMBER.fullmatch(text) else text


def is_numbering(names: Names) -> bool:
    """Whether these are the 0, 1, 2, … that pandas gives to what has no names."""
    return names == tuple(range(len(names)))


def find_places(given: Names, known: Names) -> Array | None:
    """Where each given name stands among the known ones, if they pair off."""
    if len(given) != len(known):
        return None
    if set(given) != set(known):
        given, known = tuple(map(spelling, given)), tuple(map(spelling, known))
    if given == known:
        return np.arange(len(known))
    places = {name: j for j, name in enumerate(known)}
    if len(places) < len(known) or places.keys() != set(given):
        return None
    return np.array([places[name] for name in given])


def mismatch(given: Names, known: Names, what: str, owner: str) -> ValueError:
    """Why `find_places` found none."""
    ours, theirs = set(map(spelling, known)), set(map(spelling, given))
    missing = [name for name in known if spelling(name) not in theirs]
    unknown = [name for name in given if spelling(name) not in ours]
    if missing and unknown:
        fault = f"missing: {brief(missing)}; not in {owner}: {brief(unknown)}"
        remedy = "Rename or replace them, or pass a plain array to pair them by position"
    elif missing:
        fault, remedy = f"missing: {brief(missing)}", "Add the missing ones"
    elif unknown:
        fault, remedy = f"not in {owner}: {brief(unknown)}", "Leave those out"
    else:
        fault, remedy = "some names are repeated", f"Pass just those of {owner}, in the same order"
    return ValueError(f"{what} do not match the names in {owner} ({fault}). {remedy}.")


def in_known_order(
    values: Array, given: Names | None, known: Names | None, what: str, owner: str
) -> Array:
    """Sort the first axis of a small array by name. Without names on both sides, leave it."""
    if given is None or known is None:
        return values
    places = find_places(given, known)
    if places is not None:
        return values[places.argsort()]
    if is_numbering(given) or is_numbering(known):
        return values
    raise mismatch(given, known, what, owner)


def _counts_rows(labels: pandas.Index) -> bool:
    return labels.dtype.kind in "iu" and bool((np.diff(np.asarray(labels)) == 1).all())


def _first_moved(ours: pandas.Index, theirs: pandas.Index) -> int | None:
    """The first row that differs, if the labels are much the same but stand in other places."""
    if len(ours) != len(theirs) or ours.equals(theirs):
        return None
    # A plain count overlaps any subset's numbers by chance, and is only held to all of them.
    is_count = any(_counts_rows(labels) for labels in (ours, theirs))
    ours, theirs = ours.to_flat_index(), theirs.to_flat_index()
    if (ours.inferred_type == "string") != (theirs.inferred_type == "string"):
        ours, theirs = ours.map(str), theirs.map(str)  # AnnData turns numbers into text
    codes = ours.append(theirs).factorize(use_na_sentinel=False)[0].reshape(2, -1)
    counts = [np.bincount(row, minlength=codes.max() + 1) for row in codes]
    shared = np.minimum(*counts).sum() / len(ours)
    moved = codes[0] != codes[1]
    if not (moved & (counts[0][codes[1]] > 0)).any():  # some are renamed, and none has moved
        return None
    return int(moved.argmax()) if shared == 1 or (shared > 0.5 and not is_count) else None


def _check_dims(first: str, ours: Names, name: str, theirs: Names) -> None:
    if not (ours and theirs) or ours[0] == theirs[0]:
        return
    if ours[0] in theirs or theirs[0] in ours:
        raise ValueError(
            f"{first} has the dimensions {ours} and {name} has {theirs}, but the samples must come "
            f"first in both. Pass {name if ours[0] in theirs else first}.T."
        )


def check_row_order(**arguments: object) -> None:
    """Warn of arguments that have the same row labels in different orders. X comes first."""
    first_value, *others = arguments.values()
    check_stored_order(first_value, others)
    earlier: list[tuple[str, RowLabels]] = []
    for name, value in arguments.items():
        if (theirs := row_labels(value)) is None:
            continue
        for first, ours in earlier:
            _check_dims(first, ours.dims, name, theirs.dims)
            if ours.labels is None or theirs.labels is None:
                continue
            if (row := _first_moved(ours.labels, theirs.labels)) is not None:
                warn_caller(
                    f"{name}'s index has labels of {first}'s in another order: row {row} "
                    f"is {theirs.labels[row]} in {name} and {ours.labels[row]} in {first}. Rows "
                    f"are paired by position. To pair them by label, put {name} in {first}'s "
                    "order first, with .loc; if the positions are right, pass its plain values."
                )
                break
        else:
            earlier.append((name, theirs))
