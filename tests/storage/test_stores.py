"""Arrays on disk and masked arrays are read as the values that they stand for."""

import shutil
import tracemalloc

import anndata.io
import dask.array as da
import h5py
import numpy as np
import pytest
import scipy.sparse as sp
import xarray as xr
import zarr
from distributed import Client, LocalCluster
from helpers import error, textbook

import lanczospls as lp
from lanczospls._support import tuning

X = np.random.default_rng(0).random((60, 6))
y = X @ np.arange(6.0) + np.cos(np.arange(60))
GAPS = np.random.default_rng(1).random(X.shape) < 0.1
PACKED = {"dtype": "int16", "scale_factor": 0.001, "add_offset": 5.0, "_FillValue": -32768}
ENCODINGS = {
    "fill": {"_FillValue": -9999.0},
    "missing": {"missing_value": 1e20, "dtype": "float32", "_FillValue": None},
    "packed": PACKED,
    "unsigned": {"dtype": "int8", "_Unsigned": "true", "scale_factor": 0.005, "_FillValue": -1},
}
VERSIONS = [2, 3] if int(zarr.__version__.split(".")[0]) >= 3 else [2]


def expected(X, y):
    X = np.asarray(X, float)
    return textbook(np.where(np.isnan(X), np.nanmean(X, axis=0), X), y, 3)[0]


@pytest.mark.filterwarnings("ignore:Consolidated")
@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("kind", ENCODINGS)
def test_encodings_are_undone_as_by_xarray(kind, version, tmp_path):
    path, copy = tmp_path / "a.zarr", tmp_path / "a.h5"
    arrays = xr.Dataset({"X": (("row", "band"), np.where(GAPS, np.nan, X)), "y": ("row", y)})
    arrays.to_zarr(path, encoding={"X": ENCODINGS[kind], "y": PACKED}, zarr_format=version)
    with h5py.File(copy, "w") as file:
        for name, raw in xr.open_zarr(path, decode_cf=False).items():
            file[name] = raw.values
            for key, value in raw.attrs.items():  # netCDF keeps a number as an array
                file[name].attrs[key] = value if isinstance(value, str) else [value]
    truth = xr.open_zarr(path).load()
    coef = expected(truth.X.values, truth.y.values)
    with h5py.File(copy) as file:
        for group in zarr.open(path, mode="r"), file:
            assert error(lp.pls(group["X"], group["y"], 3, missing="mean").coef(), coef) < 1e-10
            with pytest.raises(ValueError, match="NaN"):
                lp.pls(group["X"], y, 3)
        plain = textbook(X, truth.y.values, 3)[0]
        assert error(lp.pls(X, file["y"], 3).coef(), plain) < 1e-10
        lazy = lp.pls(da.from_array(X, 25), file["y"], 3, algorithm="qr")
        assert error(lazy.coef(), plain) < 1e-10
    for source in path, copy:
        data = lp.read(source, missing="mean")
        assert error(lp.pls(data, data.y, 3, missing="mean").coef(), coef) < 1e-10
        data = lp.read(source, missing="mean", columns="2:5")
        found = lp.pls(data, data.y, 3, missing="mean").coef()
        assert error(found, expected(truth.X.values[:, 1:5], truth.y.values)) < 1e-10


def test_zarrs_own_fill_value_is_data(tmp_path):
    counts = np.rint(X)
    zarr.save_array(tmp_path / "a", counts, zarr_format=2, fill_value=0)
    assert error(lp.pls(zarr.open(tmp_path / "a"), y, 3).coef(), expected(counts, y)) < 1e-10


@pytest.mark.skipif(3 not in VERSIONS, reason="Zarr 2 opens the array again in each worker")
def test_a_store_that_is_not_there_is_never_zeros(tmp_path, monkeypatch):
    model = lp.pls(X, y, 3)
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster):
        monkeypatch.chdir(tmp_path)  # the worker stays where it was
        zarr.save_array("dense", X)
        anndata.io.write_elem(zarr.open_group("sparse"), "X", sp.csr_matrix(X))
        stores = zarr.open("dense", mode="r"), zarr.open("sparse", mode="r")["X"]
        results = [model.predict(store) for store in stores]
        for result in results:
            assert error(result.compute(), model.predict(X)) < 1e-12
        xr.Dataset({"X": (("row", "band"), X)}).to_zarr("labelled", consolidated=False)
        labelled = xr.open_zarr("labelled", consolidated=False).X
        shutil.rmtree("labelled")
        for opened in da.from_zarr(stores[0]), labelled:
            with pytest.raises(FileNotFoundError, match="every worker"):
                lp.pls(opened, y, 3)
        shutil.rmtree("dense"), shutil.rmtree("sparse")
        for result in results:
            with pytest.raises(FileNotFoundError, match="every worker"):
                result.compute()


@pytest.mark.skipif(not hasattr(zarr.Array, "read_chunk_sizes"), reason="needs Zarr 3.2")
@pytest.mark.parametrize("band", [100, 10_000])
def test_chunks_of_unequal_sizes(band, tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "CHUNK_BYTES", 1000)
    monkeypatch.setattr(tuning, "LARGEST_BAND", band)
    with zarr.config.set({"array.rectilinear_chunks": True}):
        chunks = [[5, 10, 40, 5], [1, 2, 3]]
        store = zarr.create_array(tmp_path, shape=X.shape, chunks=chunks, dtype="f8")
        store[:] = X
    assert error(lp.pls(store, y, 3).coef(), expected(X, y)) < 1e-10


@pytest.mark.parametrize("dtype", ["int8", "float32", "float64", "bool"])
@pytest.mark.parametrize("chunks", [None, (25, 4)])
def test_masked_entries_are_missing(dtype, chunks):
    values = (3 * X).astype("int8").astype(dtype)
    gappy = np.where(GAPS, np.nan, values.astype(float))
    masked = np.ma.array(np.where(GAPS, np.array(-1).astype(dtype), values), mask=GAPS)
    given = masked if chunks is None else da.from_array(masked, chunks, asarray=False)
    model = lp.pls(given, y, 3, missing="mean")
    assert error(model.coef(), expected(gappy, y)) < 1e-10
    assert error(model.predict(given), model.predict(gappy)) < 1e-12
    for missing in ["mean"] if chunks else ["mean", "nipals"]:
        a, b = (lp.cross_validate(A, y, 3, missing=missing, scale=True) for A in (given, gappy))
        assert error(a.rmse, b.rmse) < 1e-10
    with pytest.raises(ValueError, match='missing="mean"'):
        lp.pls(given, y, 3)
    with pytest.raises(ValueError, match='missing="mean"'):
        np.asarray(lp.pls(values, y, 3).predict(given))


def test_a_masked_response_is_refused():
    masked = da.from_array(np.ma.array(y, mask=GAPS[:, 0]), 25, asarray=False)
    for A in X, da.from_array(X, 25):
        with pytest.raises(ValueError, match="masked"):
            lp.pls(A, masked, 3, missing="mean")


def test_masked_integers_are_not_copied(rng):
    codes = np.ma.masked_equal(rng.integers(-1, 3, (4000, 2000), dtype="int8"), -1)
    trait = rng.normal(size=4000)
    lp.pls(codes[:300], trait[:300], 2, missing="mean")  # so that imports are not counted
    tracemalloc.start()
    lp.pls(codes, trait, 2, missing="mean")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * codes.size  # a float copy would take 8 bytes an entry
