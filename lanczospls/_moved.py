"""Where the classes that stored pickles name have gone. Add to the table, and never remove."""

import importlib
import sys
from collections.abc import Callable
from types import ModuleType

# old module: {class: its module today, and after a colon its name, if that has changed}
_MOVED = {
    "_comparison": {"Comparison": "_compare.report", "Row": "_compare.row"},
    "_estimators.classifier": {"PLSClassifierCV": "_estimators.classifier_cv"},
    "_estimators.regression": {"PLSRegressionCV": "_estimators.regression_cv"},
    "_factors": {"Factors": "_model.factors"},
    "_files.cut": dict.fromkeys(("_Mapped", "_cut_block"), "_files.selection.slicing"),
    "_files.parquet": {"_Decoder": "_files.formats.parquet"},
    "_files.parts": dict.fromkeys(("Group", "Part"), "_files.formats.parquet_parts"),
    "_files.reading": {"Reading": "_files.request"},
    "_fit": {"Step": "_fit.entry", "EarlyStopWarning": "_support.warnings"},
    "_inputs": {"Labels": "_inputs.data"},
    "_model": {"PLSModel": "_model.model", "Record": "_model.record"},
    "_operators": {},
    "_operators.scaling": {"Scaling": "_problem.scaling"},
    "_operators.summary": {"Summary": "_problem.summary"},
    "_problem.scaling": {"Adjustment": "_steps.adjust", "Fill": "_steps.fill"},
    "_resampling.rowless": {"_path": "_resampling.predictions"},
    "_row_summary": {"RowSummary": "_fit.row_summary"},
    "_storage.chunked.receipts": {"Receipt": "_storage.chunked.checksums:ChunkChecksum"},
    "_svd": {"CrossProductSVD": "_fit.svd"},
    "_validation": {},
    "_validation.result": {"CrossValidation": "_resampling.result"},
    "_validation.tally": {"Jackknife": "_resampling.tally"},
}
# Each of these calls `forwarding` itself.
_STILL_THERE = (
    "_estimators.classifier",
    "_estimators.regression",
    "_fit",
    "_inputs",
    "_model",
    "_problem.scaling",
)


def forwarding(old: str) -> Callable[[str], object]:
    """A module's ``__getattr__``, which imports a class from its new home when it is asked for."""
    homes = _MOVED[old.removeprefix("lanczospls.")]

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {old!r} has no attribute {name!r}")
        home, _, new_name = homes[name].partition(":")
        return getattr(importlib.import_module(f"lanczospls.{home}"), new_name or name)

    return find


def leave_addresses() -> None:
    for old in _MOVED.keys() - _STILL_THERE:
        module = sys.modules[f"lanczospls.{old}"] = ModuleType(f"lanczospls.{old}")
        vars(module)["__getattr__"] = forwarding(old)
