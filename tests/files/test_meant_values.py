"""A file's amounts stay amounts, its classes stay classes, and its columns keep their names."""

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
import xarray as xr
import zarr
from helpers import error

import lanczospls as lp
from lanczospls._cli import main

X = np.random.default_rng(0).random((30, 4)).round(4)
y = X @ [1, 2, 3, 4]
VERSIONS = [2, 3] if int(zarr.__version__.split(".")[0]) >= 3 else [2]


@pytest.fixture(autouse=True)
def _in_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def save(name, cells):
    if name.endswith(".h5ad"):
        index = pd.Index([f"s{i}" for i in range(30)], dtype=object)
        obs = pd.DataFrame({"c": pd.Categorical(cells, pd.Index(set(cells), object))}, index)
        var = pd.DataFrame(index=pd.Index(list("pqrs"), dtype=object))
        anndata.AnnData(X, obs, var).write_h5ad(name)
    else:
        table = pd.DataFrame(X, columns=list("pqrs")).assign(c=cells)
        (table.to_csv if name.endswith(".csv") else table.to_parquet)(name, index=False)


@pytest.mark.parametrize("name", ["t.csv", "t.parquet", "t.h5ad"])
@pytest.mark.parametrize("word", ["<LOD", ">ULOQ", "trace"])
def test_amounts_with_many_words_are_no_classes(name, word):
    cells = [word] * 18 + [f"{value:.3f}" for value in y[18:]]
    save(name, cells)
    with pytest.raises(ValueError, match=f"'{word}' in 18 rows.*--classify"):
        lp.read(name, "c")
    assert lp.read(name, "c", classify=True).y.tolist() == cells


def test_amounts_with_many_words_are_no_categories(capsys):
    save("t.csv", ["<LOD"] * 18 + ["0.5", "0.7"] * 6)
    command = ["fit", "t.csv", "--target", "p", "--covariate", "c", "-k", "1", "-o", "m"]
    assert main(command) != 0
    assert "--categorical" in capsys.readouterr().err
    assert main([*command, "--categorical", "c"]) == 0


@pytest.mark.parametrize(
    ("name", "classes"),
    [
        ("t.csv", ["control", "control", "control", "0.5", "1.5"]),
        ("t.csv", ["detected", "not detected"]),
        ("t.csv", ["<50", ">50"]),
        ("t.h5ad", ["NA", "EU", "null"]),
    ],
)
def test_classes_survive(name, classes):
    cells = classes * (30 // len(classes))
    save(name, cells)
    assert lp.read(name, "c").y.tolist() == cells


@pytest.mark.filterwarnings("ignore:.*(onsolidated metadata|Zarr V3 spec)")
@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("names", [[900, 910, 920, 930], [0, 1, 2, 3], list("abcd")])
def test_the_coordinate_of_a_store_names_the_columns(version, names):
    data = xr.Dataset({"X": (("s", "w"), X), "y": ("s", y)}, {"w": names})
    data.to_zarr("a.zarr", zarr_format=version)
    data.isel(w=[3, 1, 0, 2]).to_zarr("b.zarr", zarr_format=version)
    data.transpose().to_zarr("c.zarr", zarr_format=version)
    first = lp.read("a.zarr")
    assert first.column_names == lp.read("c.zarr", transpose=True).column_names == names
    assert error(np.asarray(lp.pls(first, y, 4).predict(lp.read("b.zarr"))), y) < 1e-10
    for columns in ["2:3"] + ["910:920", "910nm:920nm"] * (900 in names):
        some = lp.read("a.zarr", columns=columns)
        assert (some.column_names, np.asarray(some.X).tolist()) == (names[1:3], X[:, 1:3].tolist())
    assert main(["fit", "a.zarr", "-k", "4", "-o", "m"]) == 0
    assert main(["predict", "m", "b.zarr", "-o", "p.csv"]) == 0
    assert error(pd.read_csv("p.csv").iloc[:, -1].to_numpy(), y) < 1e-10


def test_a_dimension_scale_names_the_columns():
    with h5py.File("a.h5", "w") as file:
        file["X"], file["w"] = X, [900.5, 910, 920, 930]
        file["w"].make_scale("w")
        file["X"].dims[1].attach_scale(file["w"])
    assert lp.read("a.h5").column_names == [900.5, 910, 920, 930]


def test_the_kind_of_features_in_a_10x_folder(tmp_path):
    scipy.io.mmwrite("matrix.mtx", sp.coo_array(X.T))
    kinds = ["Gene Expression", "Antibody Capture"] * 2
    lines = [f"id{j}\tf{j}\t{kind}\n" for j, kind in enumerate(kinds)]
    (tmp_path / "features.tsv").write_text("".join(lines))
    (tmp_path / "barcodes.tsv").write_text("".join(f"b{i}\n" for i in range(30)))
    for key, places in (None, [0, 2]), ("Antibody Capture", [1, 3]), ("all", [0, 1, 2, 3]):
        assert error(lp.read(tmp_path, key=key).X.toarray(), X[:, places]) < 1e-15
