"""Holding labels against each other: columns are matched by name, and rows are only checked."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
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
_DEFAULT_NAMES = (("", 0), ("column_", 0), ("column_", 1), ("V", 1))  # pandas, Polars and R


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


def _is_counted_on(given: Names, known: Names) -> bool:
    """Whether the names only count the columns, so that more of them may be any other table."""
    spelled = set(map(spelling, given))
    for prefix, start in _DEFAULT_NAMES:
        *own, following = (spelling(f"{prefix}{start + j}") for j in range(len(known) + 1))
        if following in spelled and own == list(map(spelling, known)):
            return True
    return False


def among(given: Names, known: Names) -> list[int]:
    """Which of the given names are known ones, if that leaves none of those out. Else all."""
    wanted = set(known)
    if wanted <= set(given):
        kept = [j for j, name in enumerate(given) if name in wanted]
    else:
        wanted, spelled = set(map(spelling, known)), list(map(spelling, given))
        kept = [j for j, name in enumerate(spelled) if name in wanted]
        if not wanted <= set(spelled):
            return list(range(len(given)))
    return list(range(len(given))) if _is_counted_on(given, known) else kept


def mismatch(given: Names, known: Names, what: str, owner: str) -> ValueError:
    """Why `find_places` found none."""
    ours, theirs = Counter(map(spelling, known)), Counter(map(spelling, given))
    missing = [name for name in known if spelling(name) not in theirs]
    unknown = [name for name in given if spelling(name) not in ours]
    shared = len(known) - len(missing)
    refit = f", or fit again on the {shared} that both have" if owner == "the model" else ""
    if missing and unknown:
        fault = f"missing: {brief(missing)}; not in {owner}: {brief(unknown)}"
        remedy = "Rename those that are the same under other names"
        if shared:
            remedy += refit
        elif len(given) == len(known):
            remedy += "; if all are, and in the same order, pass a plain array"
    elif missing:
        fault, remedy = f"missing: {brief(missing)}", f"Add the missing ones{refit}"
    elif unknown:
        fault, remedy = f"not in {owner}: {brief(unknown)}", "Leave those out"
    else:
        counts = ours | theirs
        repeated = [name for name in dict.fromkeys(known) if counts[spelling(name)] > 1]
        fault = f"repeated, so they cannot be told apart: {brief(repeated)}"
        remedy = f"Pass just those of {owner}, in the same order, or give each a name of its own"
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


def _with_members(arguments: dict[str, object]) -> Iterator[tuple[str, object]]:
    for name, value in arguments.items():
        if isinstance(value, Mapping):
            yield from ((f"{name}[{key!r}]", member) for key, member in value.items())
        else:
            yield name, value


def check_row_order(**arguments: object) -> None:
    """Warn of arguments that have the same row labels in different orders. X comes first."""
    first_value, *others = arguments.values()
    check_stored_order(first_value, others)
    earlier: list[tuple[str, RowLabels]] = []
    for name, value in _with_members(arguments):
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
