"""New data with more columns, repeated names, and the names of covariates and of 10x features."""

import tracemalloc
from pathlib import Path

import anndata
import dask.array as da
import dask.dataframe as dd
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse as sp
import xarray as xr
from helpers import error, regression

import lanczospls as lp

pytestmark = pytest.mark.filterwarnings("ignore:Variable names are not unique")

X, y = regression(p=4)
X = X + np.array([0, 1e3, 0, 0])
FRAME = pd.DataFrame(X, [f"s{i}" for i in range(60)], list("abcd"))


def widened(frame):
    return frame.assign(gap=np.nan, big=1e300, end=-np.inf)[["gap", *"db", "big", *"ac", "end"]]


def annotated(convert):
    return lambda frame: anndata.AnnData(convert(frame.to_numpy()), var=frame.T[[]])


WIDE = {
    "pandas": lambda f: f,
    "pandas-text": lambda f: f.assign(note="text", kind=pd.Categorical(["u"] * 60)),
    "polars": lambda f: pl.DataFrame(f.assign(note="text")),
    "arrow": lambda f: pa.table(f.assign(note="text")),
    "dask-frame": lambda f: dd.from_pandas(f.assign(note="text").reset_index(), 3),
    "xarray-dask": lambda f: xr.DataArray(f).chunk({"dim_0": 25, "dim_1": 3}),
    "masked": annotated(np.ma.masked_invalid),
    "csr": annotated(sp.csr_matrix),
    "csc": annotated(sp.csc_matrix),
    "dask-csr": annotated(lambda A: da.from_array(A, (25, 1)).map_blocks(sp.csr_matrix)),
}


@pytest.mark.parametrize("missing", ["error", "mean", "nipals"])
@pytest.mark.parametrize("kind", WIDE)
def test_further_columns_are_passed_over(kind, missing, either_path):
    gappy, has_gaps = FRAME.copy(), missing == "mean" or (missing != "error" and "dask" not in kind)
    gappy.iloc[3, 2] = gappy.iloc[40, 1] = np.nan
    frame = gappy if has_gaps else FRAME
    model = lp.cross_validate(frame, y, 2, scale=True, missing=missing).model
    wide = WIDE[kind](widened(frame))
    for name in "predict", "predict_path", "transform", "q_residuals", "predict_interval":
        method = getattr(model, name)
        assert error(np.asarray(method(wide)), np.asarray(method(frame.to_numpy()))) < 1e-9
    if missing != "nipals":
        found, narrow = model.x_residuals(wide), model.x_residuals(frame.to_numpy())
        assert error(found @ np.eye(4), narrow @ np.eye(4)) < 1e-9
        assert error(found.T @ y, narrow.T @ y) < 1e-9
    if missing == "error":
        with pytest.raises(ValueError, match="NaN|masked"):
            np.asarray(model.predict(WIDE[kind](widened(gappy))))


@pytest.mark.parametrize("convert", [np.asarray, sp.csr_matrix])
def test_further_columns_cost_no_copy(convert, rng, either_job):
    A, genes = rng.normal(size=(4000, 1000)), pd.DataFrame(index=[f"g{j}" for j in range(1000)])
    cells = anndata.AnnData(convert(A), var=genes)
    model = lp.pls(A[:50, 1:], A[:50, 1], 2, column_names=genes.index[1:])
    expected = model.predict(A[:, 1:])
    assert error(model.predict(cells), expected) < 1e-12
    tracemalloc.start()
    model.predict(cells)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < A.nbytes / 2


def test_where_further_columns_are_refused():
    with pytest.raises(ValueError, match="unseen at fit time"):
        lp.PLSRegression().fit(FRAME, y).predict(FRAME.assign(e=1.0))
    with pytest.raises(ValueError, match="not in the model: 4"):
        lp.pls(pd.DataFrame(X), y, 2).predict(pd.DataFrame(np.c_[y, X]))
    with pytest.raises(ValueError, match="repeated.*'a'"):
        lp.pls(FRAME, y, 2).predict(pd.concat([FRAME, -FRAME["a"]], axis=1))
    with pytest.raises(ValueError, match="missing: 'd'.*fit again on the 3 that both have"):
        lp.pls(FRAME, y, 2).predict(FRAME.rename(columns={"d": "e"}).assign(note="text"))


def test_repeated_genes_keep_their_names(run):
    obs, var = pd.DataFrame({"y": y}, FRAME.index), pd.DataFrame(index=list("abcce"))
    cells = anndata.AnnData(np.c_[X, y], obs, var)
    for name, genes in {
        "fit": [0, 1, 2, 3],
        "more": [4, 0, 1, 2, 3],
        "moved": [1, 0, 2, 3],
    }.items():
        cells[:, genes].copy().write_h5ad(f"{name}.h5ad")
    model = lp.pls(lp.read("fit.h5ad"), y, 2)
    assert model.column_names == list("abcc")
    assert error(model.predict(lp.read("more.h5ad")), model.predict(X)) < 1e-12
    with pytest.raises(ValueError, match="repeated.*'c'"):
        model.predict(lp.read("moved.h5ad"))
    run("fit fit.h5ad --target y -k 2 -o m.npz")
    for name in "fit", "more":
        run(f"predict m.npz {name}.h5ad -o {name}.csv")
    assert error(*(pd.read_csv(f"{n}.csv").iloc[:, 1] for n in ("fit", "more"))) < 1e-9
    run("predict m.npz moved.h5ad", fails=True)
    assert "repeated" in run.err


@pytest.mark.parametrize("convert", [np.asarray, sp.csr_matrix])
def test_raw(convert, tmp_path):
    cells = annotated(convert)(FRAME)
    cells.raw = cells
    cells[:, :2].copy().write_h5ad(tmp_path / "a.h5ad")
    backed = anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")
    for whole in cells, backed:
        for part, rows in (whole, slice(None)), (whole[10:, :1], slice(10, None)):
            model = lp.pls(part.raw, y[rows], 2)
            assert model.column_names == list("abcd")
            assert error(model.coef(), lp.pls(X[rows], y[rows], 2).coef()) < 1e-9
    backed.file.close()


def test_the_labels_of_covariates():
    age = pd.Series(np.cos(np.arange(60)), FRAME.index)
    with pytest.warns(UserWarning, match=r"covariates\['age'\].*another order"):
        lp.pls(FRAME, y, 2, covariates={"age": age.sort_index()})
    model = lp.pls(FRAME, y, 2, covariates={"age": age})
    with pytest.warns(UserWarning, match="'age', and 'weight'"):
        model.predict(FRAME, covariates={"weight": age})
    more = model.predict(FRAME, covariates=FRAME.assign(age=age))
    assert error(more, model.predict(FRAME, covariates=age.to_numpy())) < 1e-14


def test_10x_antibodies_are_not_genes(run, rng):
    counts, names = rng.poisson(3, (60, 5)), ["CD4", "B", "CD4", "C", "D"]
    kinds = ["Gene Expression"] * 2 + ["Antibody Capture"] + ["Gene Expression"] * 2
    ids, stored = [f"E{j}" for j in range(5)], sp.csr_array(counts)
    Path("tenx").mkdir()
    scipy.io.mmwrite("tenx/matrix.mtx", sp.coo_array(counts.T))
    Path("tenx/barcodes.tsv").write_text("\n".join(FRAME.index))
    Path("tenx/features.tsv").write_text(
        "\n".join(map("\t".join, zip(ids, names, kinds, strict=True)))
    )
    with h5py.File("tenx.h5", "w") as file:
        for name in "data", "indices", "indptr":
            file[f"matrix/{name}"] = getattr(stored, name)
        file["matrix/shape"], file["matrix/barcodes"] = (5, 60), list(FRAME.index)
        for name, values in {"id": ids, "name": names, "feature_type": kinds}.items():
            file[f"matrix/features/{name}"] = values
    for path in "tenx", "tenx.h5":
        data = lp.read(path)
        assert data.column_names == ["CD4", "B", "C", "D"]
        assert any("Antibody Capture" in note for note in data.notes)
        assert error(lp.pls(data, y, 2).coef(), lp.pls(counts[:, [0, 1, 3, 4]], y, 2).coef()) < 1e-9
    for key, columns in ("all", range(5)), ("Antibody Capture", [2]), (None, [0, 1, 3, 4]):
        model = lp.pls(lp.read("tenx.h5", key=key), y, 1)
        model.save("m.npz")
        run("predict m.npz tenx -o p.csv")
        assert error(pd.read_csv("p.csv").iloc[:, 1], model.predict(counts[:, columns])) < 1e-5
