"""Imports run one way, and little is public."""

import ast
from pathlib import Path

import lanczospls as lp

PACKAGE = Path(lp.__file__).parent
LAYERS = [
    "_kernels _threads _vectors _numerics _extras _atomic _progress _tables __version__",
    "_operators reorthogonalization",
    "algorithms _model _model_file _factors _diagnostics _geometry _inputs _q_residuals _warnings",
    "_fit _validation _row_summary _svd _checkpoint datasets",
    "_estimators _compare _comparison _drawing",
    "_cli _files plot __main__ __init__",
]
LEVELS = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


def test_a_layer_imports_only_from_below():
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                imported = (node.module or node.names[0].name).split(".")[0]
                assert LEVELS[imported] <= LEVELS[parts[0]], (path, imported)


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
