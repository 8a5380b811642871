"""Rows and values come through dask, xarray and masks as they were meant, or with a word."""

import shutil

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from helpers import error, textbook

import lanczospls as lp
from lanczospls._storage.chunked.checksums import checksum_of

X = np.random.default_rng(0).normal(size=(90, 4))
y = X @ [1, 2, 3, 0] + np.cos(np.arange(90))
NAMES = list("abc")
TABLE = pd.DataFrame(X, columns=list("abcd")).assign(y=y, k=range(90))


@pytest.mark.parametrize("encoding", [{"_FillValue": -9999.0}, {"scale_factor": 0.5}])
def test_values_that_were_not_decoded_are_named(tmp_path, encoding):
    data = xr.Dataset({"X": (("s", "f"), X), "y": ("s", y)})
    data.to_zarr(tmp_path, zarr_format=2, encoding={"X": encoding, "y": encoding})
    store, raw = zarr.open(tmp_path), xr.open_zarr(tmp_path, mask_and_scale=False)
    for given in (
        (da.from_zarr(store["X"]), y),
        (raw.X, y),
        (X, raw.y),
        (X, da.from_zarr(store["y"])),
        (da.from_array(X), da.from_zarr(store["y"])),
    ):
        with pytest.warns(UserWarning, match=next(iter(encoding))):
            lp.pls(*given, 2)
    for decoded in store, xr.open_zarr(tmp_path):
        assert error(lp.pls(decoded["X"], decoded["y"], 2).coef(), textbook(X, y, 2)[0]) < 1e-10


@pytest.mark.skipif(zarr.__version__.startswith("2."), reason="Zarr 2 checks when it is unpickled")
@pytest.mark.parametrize("wrap", [lambda y: y, xr.DataArray])
@pytest.mark.parametrize("rows", [X, da.from_array(X, (30, 4))])
def test_the_store_of_a_dask_y_is_out_of_sight(tmp_path, rows, wrap):
    da.from_array(y, 30).to_zarr(tmp_path / "y")
    lazy = wrap(da.from_zarr(tmp_path / "y"))
    assert error(lp.pls(rows, lazy, 2).coef(), textbook(X, y, 2)[0]) < 1e-10
    shutil.rmtree(tmp_path / "y")
    with pytest.raises(FileNotFoundError, match="every worker"):
        lp.pls(rows, lazy, 2)


def test_both_scores_of_a_merged_frame_are_in_one_order():
    keys = dd.from_pandas(TABLE[["k"]].sample(frac=1, random_state=0), 3)
    frame = dd.from_pandas(TABLE, 6).merge(keys, on="k")
    fitted = lp.PLSRegression(2).fit(TABLE[NAMES], TABLE.y)
    expected = np.hstack(fitted.transform(TABLE[NAMES], TABLE.y))
    with pytest.warns(UserWarning, match="sample or random_split"):
        found = np.hstack([np.asarray(part) for part in fitted.transform(frame[NAMES], frame.y)])
    assert error(found[found[:, 0].argsort()], expected[expected[:, 0].argsort()]) < 1e-10


def test_a_list_of_masked_rows():
    counts = np.random.default_rng(1).integers(0, 3, X.shape).astype("i1")
    counts[::5, 2] = -127
    masked = np.ma.masked_equal(counts, -127)
    filled = np.where(masked.mask, masked.mean(axis=0).data, counts)
    model = lp.pls(list(masked), y, 3, missing="mean")
    assert error(model.coef(), textbook(filled, y, 3)[0]) < 1e-10
    assert error(model.predict(tuple(masked)), model.predict(filled)) < 1e-10
    for given in (list(masked), y), (X, list(masked)):
        with pytest.raises(ValueError, match="masked values"):
            lp.pls(*given, 2)


def test_a_checksum_covers_the_mask_and_not_what_it_hides():
    mask = X > 1
    first = checksum_of(np.ma.array(X, mask=mask))
    assert first != checksum_of(np.ma.array(X, mask=X > 2))
    assert first == checksum_of(np.ma.array(np.where(mask, 7, X), mask=mask))


@pytest.mark.parametrize("method", ["nlargest", "nsmallest"])
def test_columns_of_the_extreme_rows(tmp_path, method):
    dd.from_pandas(TABLE, 3).to_parquet(tmp_path)
    frame, table = (getattr(f, method)(40, "d") for f in (dd.read_parquet(tmp_path), TABLE))
    model = lp.pls(frame[NAMES], frame.y, 2)
    assert error(model.coef(), textbook(table[NAMES].to_numpy(), table.y.to_numpy(), 2)[0]) < 1e-10
    for rows in frame, frame[NAMES]:
        assert error(np.asarray(model.predict(rows)), model.predict(table)) < 1e-10


@pytest.mark.parametrize("rows", [X, da.from_array(X, (30, 4))])
def test_a_stored_array_among_the_covariates(rows):
    age = np.arange(90.0) % 7
    stored = zarr.array(2 * age)
    stored.attrs["scale_factor"] = 0.5
    expected = lp.pls(X, y, 2, covariates={"age": age}).predict(X, covariates={"age": age})
    for column in zarr.array(age), stored:
        model = lp.pls(rows, y, 2, covariates={"age": column})
        assert error(model.predict(X, covariates={"age": age}), expected) < 1e-10
        assert error(np.asarray(model.predict(rows, covariates={"age": column})), expected) < 1e-10


def test_a_nipals_model_says_to_load_chunks_with_gaps():
    gappy = np.where(X > 2, np.nan, X)
    model = lp.pls(gappy, y, 2, missing="nipals")
    with pytest.raises(ValueError, match=r"in memory.*X\.compute\(\)"):
        model.predict(da.from_array(gappy, (30, 4))).compute()
