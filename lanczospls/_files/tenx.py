"""10x Genomics' matrices, as a folder or as HDF5. They have genes in rows, and are turned round."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._inputs.matching import brief
from .arrays import choose_columns
from .column import decoded
from .cut import transposed
from .dataset import Contents, Values
from .matrices import load_matrix_market
from .names import Finder
from .nodes import compressed
from .request import Request
from .text import lines_of

_PARTS = ("barcodes", "data", "indices", "indptr", "shape")


def _contents(
    X: Values, barcodes: list[str], namings: list[list[str]], request: Request
) -> Contents:
    """``namings`` are the genes' symbols and IDs. The first without repeats names the columns."""
    if request.target or request.targets_only:
        raise ValueError("a 10x matrix holds no responses. Give them in a second file.")
    if isinstance(request.id, str) or request.transpose is False:
        raise ValueError("--id and --no-transpose do not apply: its samples are its barcodes.")
    if len(barcodes) != X.shape[0] or any(len(names) != X.shape[1] for names in namings):
        raise ValueError(
            f"its lists of barcodes and genes do not fit its {X.shape[0]} cells and "
            f"{X.shape[1]} genes. Take all its parts from the same run."
        )
    usable = [names for names in namings if len(set(names)) == len(names)]
    if request.wanted:
        usable.sort(key=lambda names: request.wanted is None or request.wanted[0] not in names)
    names: list[Hashable] | None = list(usable[0]) if usable else None
    contents = Contents(X, names, notes=["10x layout, so each barcode is a row"])
    if request.id is None:
        contents.ids, contents.id_name = barcodes, "barcode"
    return choose_columns(contents, request)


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
    return _contents(X, [row[0] for row in barcodes], namings, request)


def tenx_groups(root: Any) -> list[str]:
    """Cell Ranger 3 writes one called "matrix"; before that there was one for each genome."""
    groups = (name for name in root if not hasattr(root[name], "dtype"))
    return [name for name in groups if all(part in root[name] for part in _PARTS)]


def read_tenx_store(root: Any, request: Request) -> Contents:
    groups = tenx_groups(root)
    key = request.key or (request.earlier.key if request.earlier.key in groups else None)
    if key is None and len(groups) > 1:
        raise ValueError(f"it holds the genomes {brief(groups)}. Choose with --key.")
    key = groups[Finder(groups).require(key or groups[0], "the genome")]
    group = root[key]
    X = compressed(group, "csr", group["shape"][...][::-1])  # CSC by cells is CSR of the transpose
    lists = ("features/name", "features/id", "gene_names", "genes")
    namings = [decoded(group[name][...]) for name in lists if name in group]
    contents = _contents(X, decoded(group["barcodes"][...]), namings, request)
    contents.reading.key = key
    return contents
