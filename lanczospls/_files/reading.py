"""How a fit's files were read. The model file stores it, for `predict` to follow."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass
class Reading:
    family: str | None = None  # of X's format: see formats.py
    key: str | None = None
    has_y_file: bool = False
    y_key: str | None = None  # if the responses were another sheet or array of X's file
    transpose: bool = False
    index_base: int | None = None
    id: str | None = None
    no_id: bool = False
    missing: str | None = None
    not_detected: float | str | None = None
    half_minima: list[float | None] = field(default_factory=list)  # one for each predictor
    annotations: list[str] = field(default_factory=list)  # a transposed file's ignored columns
    targets: list[str] = field(default_factory=list)
    covariates: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)  # the targets and covariates that are text
    # Columns without names are known by where they stood among how many.
    file_width: int | None = None
    left_out: list[int] = field(default_factory=list)
    # The flags that described the text.
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None

    def stored(self) -> dict[str, object]:
        return {name: value for name, value in asdict(self).items() if value not in (None, [])}

    @classmethod
    def of(cls, stored: Mapping[str, Any] | None) -> Reading:
        """Entries that a later version may add are passed over."""
        known = cls.__dataclass_fields__
        return cls(**{name: value for name, value in (stored or {}).items() if name in known})

    def text_flags(self) -> dict[str, Any]:
        names = ("header", "delimiter", "decimal", "encoding", "skip_rows")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def note_places(self, file_width: int, features: list[int]) -> None:
        if len(features) < file_width:
            self.file_width = file_width
            self.left_out = sorted(set(range(file_width)) - set(features))

    def places(self, file_width: int) -> list[int] | None:
        """The predictors' places, in a file that is as wide as the fit's was."""
        if file_width != self.file_width:
            return None
        return sorted(set(range(file_width)) - set(self.left_out))
