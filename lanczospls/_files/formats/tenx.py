"""10x Genomics' matrices, as a folder or as HDF5. They have genes in rows, and are turned round."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._inputs.matching import brief
from ..column import decoded
from ..dataset import Contents, Values
from ..request import Request
from ..selection.names import Finder
from ..selection.slicing import cut, transposed
from ..tables.lines import lines_of
from .anndata_layout import choose_genes
from .matrix_market import load_matrix_market
from .store_members import compressed

_PARTS = ("barcodes", "data", "indices", "indptr", "shape")
_GENES, _ALL = "Gene Expression", "all"


def _chosen_kind(kinds: dict[str, list[int]], namings: list[list[str]], request: Request) -> str:
    """Genes, unless the request or its model has other features in mind."""
    if request.key is not None:
        return list(kinds)[Finder(list(kinds)).require(request.key, "the kind of features")]
    for kind, places in kinds.items() if request.is_for_a_model else ():
        if request.wanted is None:
            if len(places) == request.width:
                return kind
        elif any(set(request.wanted) <= {names[j] for j in places} for names in namings):
            return kind
    if _GENES not in kinds or request.columns is not None or request.is_for_a_model:
        return _ALL
    others = {names[j] for names in namings for j in set(kinds[_ALL]) - set(kinds[_GENES])}
    return _ALL if others.intersection(request.ignore) else _GENES


def _one_kind(
    contents: Contents, namings: list[list[str]], kind_of: list[str], request: Request
) -> list[int]:
    """Cuts X to the chosen kind of features, and returns their places."""
    kinds: dict[str, list[int]] = {_GENES: []} if _GENES in kind_of else {}
    for j, kind in enumerate(kind_of):
        kinds.setdefault(kind, []).append(j)
    counts = ", ".join(f"{len(places)} of {kind!r}" for kind, places in kinds.items())
    is_mixed, kinds[_ALL] = len(kinds) > 1, list(range(contents.X.shape[1]))
    chosen = _chosen_kind(kinds, namings, request)
    if is_mixed:
        contents.notes.append(
            f"its features are {counts}; took {chosen!r} (--columns chooses among all)"
        )
        if chosen != _ALL:
            contents.X = cut(contents.X, columns=np.array(kinds[chosen]))
    return kinds[chosen]


def _contents(
    X: Values, barcodes: list[str], namings: list[list[str]], kinds: list[str], request: Request
) -> Contents:
    """``namings`` are the genes' symbols and IDs. The first without repeats names the columns."""
    if request.target or request.targets_only:
        raise ValueError("a 10x matrix holds no responses. Give them in a second file.")
    if isinstance(request.id, str) or request.transpose is False:
        raise ValueError("--id and --no-transpose do not apply: its samples are its barcodes.")
    if len(barcodes) != X.shape[0] or any(len(n) != X.shape[1] for n in [*namings, kinds] if n):
        raise ValueError(
            f"its lists of barcodes and genes do not fit its {X.shape[0]} cells and "
            f"{X.shape[1]} genes. Take all its parts from the same run."
        )
    contents = Contents(X, notes=["10x layout, so each barcode is a row"])
    places = _one_kind(contents, namings, kinds, request)
    # An antibody may bear its gene's symbol, under which the gene would be found in its place.
    rivals = places if all(kinds[j] == _GENES for j in places if kinds) else range(X.shape[1])

    def faults(names: list[str]) -> tuple[int, bool]:
        absent = set(request.wanted or ()).difference(names[j] for j in places)
        return len(absent), len({names[j] for j in rivals}) < len(rivals)

    if best := min(namings, key=faults, default=None):
        contents.column_names = [best[j] for j in places]
    if request.id is None:
        contents.ids, contents.id_name = barcodes, "barcode"
    return choose_genes(contents, request)


def _member(folder: Path, *names: str) -> Path | None:
    paths = (folder / f"{name}{ending}" for name in names for ending in ("", ".gz"))
    return next((path for path in paths if path.exists()), None)


def is_tenx_folder(folder: Path) -> bool:
    return _member(folder, "matrix.mtx") is not None


def read_tenx_folder(folder: Path, request: Request) -> Contents:
    matrix, cells = _member(folder, "matrix.mtx"), _member(folder, "barcodes.tsv")
    genes = _member(folder, "features.tsv", "genes.tsv")
    if matrix is None or cells is None or genes is None:
        raise ValueError("a 10x folder needs matrix.mtx, barcodes.tsv and features.tsv.")
    barcodes, features = (
        [line.rstrip("\r\n").split("\t") for line in lines_of(path, "utf-8") if line.strip()]
        for path in (cells, genes)
    )
    X = transposed(load_matrix_market(matrix, replace(request, transpose=True)))
    namings = [[row[:2][-1] for row in features], [row[0] for row in features]]
    kinds = [row[2] if row[2:] else _GENES for row in features]
    return _contents(X, [row[0] for row in barcodes], namings, kinds, request)


def tenx_groups(root: Any) -> list[str]:
    """Cell Ranger 3 writes one called "matrix"; before that there was one for each genome."""
    groups = (name for name in root if not hasattr(root[name], "dtype"))
    return [name for name in groups if all(part in root[name] for part in _PARTS)]


def read_tenx_store(root: Any, request: Request) -> Contents:
    groups = tenx_groups(root)
    key, kind = request.key, None
    has_kinds = len(groups) == 1 and "features/feature_type" in root[groups[0]]
    if has_kinds and key is not None and Finder(groups).find(key) is None:
        key, kind = None, key
    key = key or (request.earlier.key if request.earlier.key in groups else None)
    if key is None and len(groups) > 1:
        raise ValueError(f"it holds the genomes {brief(groups)}. Choose with --key.")
    key = groups[Finder(groups).require(key or groups[0], "the genome")]
    group = root[key]
    X = compressed(group, "csr", group["shape"][...][::-1])  # CSC by cells is CSR of the transpose
    lists = ("features/name", "features/id", "gene_names", "genes")
    namings = [decoded(group[name][...]) for name in lists if name in group]
    kinds = decoded(group["features/feature_type"][...]) if has_kinds else []
    barcodes = decoded(group["barcodes"][...])
    contents = _contents(X, barcodes, namings, kinds, replace(request, key=kind))
    contents.reading.key = key
    return contents
