"""Numbers as people write them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from .request import Request

_MISSING = {"", "?", "-", ".", "na", "n/a", "#n/a", "nd", "n.d."}
_MISSING |= {"nan", "null", "none"}  # as programs write it
_INFINITE = re.compile(r"[-+\u2212]?(inf(inity)?|∞|1\.#inf0*)", re.IGNORECASE)
_NOT_DETECTED = re.compile(
    r"n[./]? ?d\.?|(not|non|un)[ -]?detect(ed)?|b\.?d\.?l\.?|bql|blq|(b|below )?l?lo[dq]"
    r"|(<=?|≤) ?(l?lo[dqr]|m?dl|rl|\d*[.,]?\d+(e[-+]?\d+)?)",
    re.IGNORECASE,
)
NOT_DETECTED_REMEDY = "say what stands for it with --not-detected NUMBER or --not-detected half-min"
UNCALCULATED = "#UNCALCULATED"  # stands for a workbook's formula that has no result
_SPACES = " \u00a0\u202f'\u2019"  # between thousands
_LARGEST_WHOLE = 1e15  # float64 holds every integer below it
_QUANTITY = re.compile(
    r"[<>≤≥~]? ?[$€£]? ?[-+]?(\d[\d ]*([.,]\d{3})*[.,]\d+ ?[^\d\s]{0,6}|\d+ ?[%€])"
)


def _pattern(mark: str, separators: str) -> re.Pattern[str]:
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:[{re.escape(separators)}]\d{{3}})+)"
    return re.compile(rf"[-+]?{whole}(?:{re.escape(mark)}\d*)?(?:[eE][-+]?\d+)?", re.ASCII)


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING or (cell.startswith("#") and cell[-1] in "!?")


def is_not_detected(cell: str) -> bool:
    return bool(_NOT_DETECTED.fullmatch(cell))


def is_no_measurement(cell: str) -> bool:
    """Whether a number was meant that is too large or was never worked out."""
    return cell == UNCALCULATED or bool(_INFINITE.fullmatch(cell))


def stands_for_number(cell: str) -> bool:
    """Whether a cell that is no number may well be in a column of numbers."""
    return is_missing(cell) or is_not_detected(cell) or is_no_measurement(cell)


def is_allowed(cell: str, request: Request) -> bool:
    """Whether the flags say what to do with a predictor's cell that is no number."""
    if request.not_detected is not None and is_not_detected(cell):
        return True
    return request.missing is not None and is_missing(cell)


def is_quantity(cell: str) -> bool:
    """Whether text was meant as a number, such as 12%, <0.1 or 3,5 mg."""
    return bool(_QUANTITY.fullmatch(cell))


def as_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_WHOLE:
        return str(int(value))
    return "" if value is None else str(value).strip()


class Numbers:
    """Reads cells that use one decimal mark.

    The other mark may separate thousands, but only in a cell that also has the decimal mark,
    unless the user has said which is which.
    """

    def __init__(self, mark: str, stated: bool = False) -> None:
        self.mark, self.other, self.stated = mark, "," if mark == "." else ".", stated
        self._pattern = _pattern(mark, _SPACES + self.other)
        self._plain = str.maketrans(mark, ".", _SPACES + self.other)

    def parse(self, cell: str) -> float | None:
        """None for anything but a finite number."""
        cell = cell.replace("\u2212", "-")
        if not self._pattern.fullmatch(cell):
            return {"true": 1.0, "false": 0.0}.get(cell.casefold())
        if self.other in cell and not (self.stated or self.mark in cell):
            return None
        try:
            value = float(cell.translate(self._plain))
        except ValueError:
            return None
        return value if math.isfinite(value) else None


_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def detect_numbers(cells: Iterable[str], delimiter: str | None, request: Request) -> Numbers:
    """Choose the mark that more of the cells need. 1,234 counts for neither."""
    if request.decimal is not None:
        return Numbers(request.decimal, stated=True)
    point, comma = Numbers("."), Numbers(",")
    votes, doubtful = {".": 0, ",": 0}, {}
    for cell in cells:
        if _EITHER_WAY.fullmatch(cell):
            doubtful[cell[-4]] = cell
        elif "," in cell or "." in cell:
            for numbers in point, comma:
                if numbers.parse(cell) is not None:
                    votes[numbers.mark] += 1
    example = doubtful.get(",") or (doubtful.get(".") if delimiter == ";" else None)
    if example and not any(votes.values()):
        raise ValueError(
            f"{example!r} is ambiguous: {example[-4]!r} may mark decimals or thousands. "
            f"Give the decimal mark with {request.flag('decimal')} , or {request.flag('decimal')} ."
        )
    return comma if votes[","] > votes["."] else point


def shown(cell: str) -> str:
    return repr(cell[:40]) if cell else "empty"


def bad_cell(cell: str, where: str, name: str, request: Request) -> ValueError:
    """Of a predictor."""
    if is_not_detected(cell):
        return ValueError(f"{where} is {cell!r}. Fill it in, or {NOT_DETECTED_REMEDY}.")
    if is_missing(cell):
        if request.is_for_a_model:
            remedy = "remove the row, or fit the model with --missing mean"
        else:
            remedy = f"or use --missing mean, --missing nipals or --ignore {name!r}"
        return ValueError(f"{where} is {shown(cell)}. Fill it in, {remedy}.")
    return unreadable(
        cell, where, f"if the column is not data, use --id or --ignore {name!r}", request
    )


def uncalculated(where: str) -> ValueError:
    return ValueError(
        f"{where} is a formula that was never calculated. Recalculate the workbook in Excel or "
        "LibreOffice, and save it."
    )


def unreadable(cell: str, where: str, otherwise: str, request: Request) -> ValueError:
    if cell == UNCALCULATED:
        return uncalculated(where)
    if _INFINITE.fullmatch(cell):
        return ValueError(
            f"{where} is {cell!r}, and an infinity is neither a value nor a gap. Correct it; if it "
            "is the logarithm of 0, add a small amount before taking logarithms."
        )
    if any(Numbers(mark, stated=True).parse(cell) is not None for mark in ".,"):
        return ValueError(
            f"{where} is {cell!r}, but other cells use another decimal mark. Use one throughout; "
            f"or if this one separates thousands, name the other with {request.flag('decimal')}."
        )
    return ValueError(
        f"{where} is {shown(cell)}, which is not a number. Correct it; or {otherwise}."
    )
