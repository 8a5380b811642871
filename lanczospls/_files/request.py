"""What a reader is asked for."""

from __future__ import annotations

import codecs
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from numbers import Real

from .reading import Reading

FILLINGS = ("mean", "nipals")  # the values of `missing` under which X may have gaps
HALF_MIN = "half-min"  # the value of `not_detected` that is no number


@dataclass(frozen=True)
class Request:
    """The arguments of `read`, and what the commands add to them."""

    target: Sequence[str] = ()
    header: bool | None = None
    id: str | bool | None = None
    ignore: Sequence[str] = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    key: str | None = None
    format: str | None = None
    index_base: int | None = None
    transpose: bool | None = None
    columns: str | None = None
    missing: str | None = None
    classify: bool = False
    not_detected: float | str | None = None

    covariates: Sequence[str] = ()  # read if they are there, since the other file may hold them
    categorical: Sequence[str] = ()  # those of them whose numbers are categories
    groups: str | None = None  # the column of group labels, read if it is there
    targets_only: bool = False  # the file holds Y
    features_only: bool = False  # another file does
    unwanted: Sequence[str] = ()  # responses that are no predictors, if they are there
    likely_id: str | None = None  # the other file's, or the fit's
    wanted: Sequence[Hashable] | None = None  # a model's columns: no others need be read
    width: int | None = None  # a model's number of columns
    earlier: Reading = field(default_factory=Reading)  # how that model's files were read

    @property
    def is_for_a_model(self) -> bool:
        return self.width is not None

    def flag(self, name: str) -> str:
        """An option as the command line spells it."""
        return f"--y-{name}" if self.targets_only else f"--{name}"

    def check(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"the decimal mark must be '.' or ',', not {self.decimal!r}.")
        if self.delimiter is not None and len(self.delimiter) != 1:
            raise ValueError(f"the delimiter must be one character, not {self.delimiter!r}.")
        if self.index_base not in (None, 0, 1) or (self.skip_rows or 0) < 0:
            raise ValueError("the index base must be 0 or 1, and the rows to skip 0 or more.")
        if self.missing not in (None, "drop", *FILLINGS):
            raise ValueError(f"missing must be 'drop', 'mean' or 'nipals', not {self.missing!r}.")
        if (low := self.not_detected) not in (None, HALF_MIN) and (
            isinstance(low, bool) or not isinstance(low, Real) or not math.isfinite(low)
        ):
            raise ValueError(f"--not-detected must be a number or {HALF_MIN!r}, not {low!r}.")
        if self.columns is not None and not isinstance(self.columns, str):
            raise ValueError(f"columns must be text such as '1100:2498', not {self.columns!r}.")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
            except LookupError:
                raise ValueError(
                    f"{self.flag('encoding')} {self.encoding} is unknown. Try utf-8 or cp1252."
                ) from None
