"""Rows such as Mean and SD, which sum up the samples and are none themselves."""

from __future__ import annotations

import re
from itertools import groupby

import numpy as np

from ..._inputs.matching import brief
from ..dataset import Contents
from ..request import Request
from ..selection.slicing import keep_rows

_SURE = re.compile(
    r"((grand |sub ?)?totals?|sum|mean|average|avg|median|st(an)?d(ard)?[ ._]*dev(iation)?"
    r"|stdev|variance|%? ?rsd ?(%|\(%\))?|minimum|maximum|summe|gesamt|mittelwert|moyenne)[.:]?",
    re.IGNORECASE,
)
_DOUBTFUL = re.compile(r"(sd|std|min|max)[.:]?|", re.IGNORECASE)  # a state, a standard, a name
_IN_COMPANY = re.compile(r"(n|count|se|sem|var|range|%? ?cv ?(%|\(%\))?|\d\d%)[.:]?", re.IGNORECASE)
_ANY = re.compile(f"{_SURE.pattern}|{_IN_COMPANY.pattern}|{_DOUBTFUL.pattern}", re.IGNORECASE)
_FEWEST_SUMMED = 4  # rows; one of fewer may be the sum of the others by chance
_COLUMNS_SUMMED = 20  # enough to rule out chance


def may_be_summary(label: str) -> bool:
    return bool(_ANY.fullmatch(label))


def _check_last_is_no_sum(contents: Contents) -> None:
    X = contents.X
    if not isinstance(X, np.ndarray) or len(X) <= _FEWEST_SUMMED or X.shape[1] < 2:
        return
    some = X[:, :_COLUMNS_SUMMED]
    if some[-1].all() and np.allclose(some[-1], some[:-1].sum(axis=0), rtol=1e-6, atol=0):
        raise ValueError(
            "its last row is ambiguous: it is the sum of the others. Remove it, or keep it "
            "with --no-id."
        )


def drop_summaries(contents: Contents, request: Request) -> None:
    """A run of rows with such IDs is left out if one of them can mean nothing else."""
    ids = contents.ids
    if ids is None:
        if request.id is None:
            _check_last_is_no_sum(contents)
        return
    found: list[int] = []
    for is_suspect, run in groupby(range(len(ids)), lambda i: may_be_summary(ids[i])):
        rows = list(run)
        if is_suspect and any(_SURE.fullmatch(ids[i]) for i in rows):
            found += [i for i in rows if ids[i]]
    names, keeping = brief([ids[i] for i in found]), f"{request.flag('id')} {contents.id_name!r}"
    if request.id is not None:
        if found:
            contents.notes.append(f"kept {names} as samples, because the ID column was named")
        return
    if len(ids) - 1 not in found and _DOUBTFUL.fullmatch(ids[-1]):
        raise ValueError(
            f"its last row, with the ID {ids[-1]!r}, is ambiguous: it could be a sample or sum "
            f"up the others. Remove it, or keep it with {keeping}."
        )
    if found:
        contents.notes.append(f"left out the rows {names} as summaries ({keeping} keeps them)")
        keep_rows(contents, ~np.isin(np.arange(len(ids)), found))
