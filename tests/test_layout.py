"""Little is public. The order of imports is held by import-linter: see pyproject.toml."""

from pathlib import Path

import lanczospls as lp


def test_everything_public_is_in_the_reference():
    reference = (Path(__file__).parents[1] / "docs" / "reference.md").read_text("utf-8")
    modules = [lp.algorithms, lp.datasets, lp.plot, lp.reorthogonalization]
    names = [*dir(lp), *dir(lp.PLSModel), *dir(lp.RowSummary)]
    names += [name for module in modules for name in module.__all__]
    assert [
        name
        for name in names
        if name[0] != "_" and f"`{name}" not in reference and f"\n{name}(" not in reference
    ] == []
