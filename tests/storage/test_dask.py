import anndata
import dask
import dask.array as da
import dask.dataframe as dd
import h5py
import numpy as np
import pytest
import scipy.sparse as sp
import zarr
from chunks import CHUNK_KINDS, Counted
from dask.callbacks import Callback
from helpers import STRATEGIES, error, regression, separate_columns

import lanczospls as lp
from lanczospls.algorithms._table import ALGORITHMS

X, y = regression(120, 24)
LAYOUTS = {
    "rows": (13, -1),
    "grid": (50, 7),
    "one": (-1, -1),
    "uneven": ((0, 1, 70, 0, 49), (3, 0, 21)),
}


@pytest.mark.parametrize("kind", CHUNK_KINDS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_read_a_component(kind, layout, tmp_path, either_path):
    counted = Counted(X, LAYOUTS[layout], tmp_path, kind)
    model, expected = (lp.pls(A, y, 6, scale=True) for A in (counted.array, X))
    assert counted.reads == model.n_passes == 7
    assert error(model.coef_path(), expected.coef_path()) < 1e-10
    assert error(model.scores, expected.scores) < 1e-10
    assert error(model.explained_x, expected.explained_x) < 1e-10
    for method in "predict", "predict_path", "transform":
        before = counted.reads
        lazy = getattr(model, method)(counted.array)
        assert isinstance(lazy, da.Array)
        assert counted.reads == before
        assert error(lazy.compute(), getattr(expected, method)(X)) < 1e-10
        assert counted.reads == before + 1


@pytest.mark.parametrize("name", [name for name, a in ALGORITHMS.items() if a.access != "copy"])
def test_every_algorithm_and_strategy(name, rng, tmp_path):
    weights = rng.random(120)
    expected = lp.pls(X, y, 4, scale=True, sample_weight=weights).coef()
    for strategy in STRATEGIES if ALGORITHMS[name].reorthogonalizes else ["full"]:
        counted = Counted(X, (50, 13), tmp_path)
        lazy_y, lazy_weights = da.from_array(y, 31), da.from_array(weights, 7)
        model = lp.pls(
            counted.array, lazy_y, 4, name, strategy, scale=True, sample_weight=lazy_weights
        )
        assert error(model.coef(), expected) < 1e-10
        assert counted.reads == model.n_passes
        assert model.n_passes == {"qr": 2, "kernel": 1, "plshy": 9, "wide-kernel": 4}.get(name, 5)


def test_a_band_too_large_takes_two_reads_and_says_so(tmp_path):
    counted = Counted(X, (60, 5), tmp_path)
    with dask.config.set({"lanczospls.band-size": "4 kB"}):
        model = lp.pls(counted.array, y, 5)
    assert counted.reads == model.n_passes == 11
    assert error(model.coef(), lp.pls(X, y, 5).coef()) < 1e-10


def test_chunks_of_unknown_length(tmp_path):
    counted = Counted(np.c_[y, X], (13, -1), tmp_path)
    keep = (y > 3) & (np.arange(120) > 30)
    rows = counted.array[da.from_array(keep, 13)]
    model = lp.pls(rows[:, 1:], rows[:, 0], 5, scale=True)
    assert counted.reads == model.n_passes == 7
    assert np.isnan(rows.shape[0])
    expected = lp.pls(X[keep], y[keep], 5, scale=True)
    assert error(model.predict_path(rows[:, 1:]).compute(), expected.predict_path(X[keep])) < 1e-10


def test_a_dask_data_frame():
    frame = dd.from_pandas(separate_columns(X).assign(target=y), npartitions=4)
    model = lp.pls(frame.drop(columns="target"), frame["target"], 5)
    assert model.column_names[:2] == ["x0", "x1"]
    shuffled = frame[model.column_names[::-1]]
    assert error(model.predict(shuffled).compute(), lp.pls(X, y, 5).predict(X)) < 1e-10
    assert (
        error(lp.pls(frame[["x0", "x1"]].values, y, 2).coef(), lp.pls(X[:, :2], y, 2).coef())
        < 1e-10
    )


@pytest.mark.parametrize("dtype", [bool, np.int16, np.float32])
def test_narrow_types_and_shared_ancestors(dtype):
    A = (5 * X).astype(dtype)
    lazy = da.from_array(A, (17, 5)).rechunk((40, 11))
    assert error(lp.pls(lazy, y, 5).coef(), lp.pls(A.astype(float), y, 5).coef()) < 1e-10


@pytest.mark.parametrize("kind", ["numpy", "scipy"])
@pytest.mark.parametrize("algorithm", ["auto", "qr"])
def test_a_large_offset_and_a_constant_column(gasoline, kind, algorithm, tmp_path):
    A = gasoline.X + 1e6
    A[:, 3] = 0.1
    model = lp.pls(
        Counted(A, (7, 150), tmp_path, kind).array, gasoline.y, 15, algorithm, scale=True
    )
    assert error(model.coef(), lp.pls(A - A[0], gasoline.y, 15, scale=True).coef()) < 1e-9
    assert model.coef()[3] == 0


def test_the_bits_do_not_depend_on_scheduling_and_the_graph_does_not_grow():
    lazy, sizes = da.from_array(X, (3, -1)), []
    with Callback(start=lambda graph: sizes.append(len(graph))):
        threaded = lp.pls(lazy, y, 8, n_threads=4).coef()
    with dask.config.set(scheduler="synchronous"):
        np.testing.assert_array_equal(lp.pls(lazy, y, 8).coef(), threaded)
    assert len(sizes) == 9
    assert len(set(sizes[1:])) == 1


def test_persisted_chunks_are_used(tmp_path):
    counted = Counted(X, (40, -1), tmp_path)
    lp.pls(counted.array.persist(), y, 4)
    assert counted.reads == 1


@pytest.mark.filterwarnings("ignore::UserWarning:anndata")
def test_real_storage(tmp_path, monkeypatch):
    monkeypatch.setattr("lanczospls._support.tuning.CHUNK_BYTES", 4000)
    expected = lp.pls(X, y, 5, scale=True)
    store = zarr.open(tmp_path / "X.zarr", mode="w", shape=X.shape, chunks=(16, 10), dtype=float)
    store[:] = X
    np.save(tmp_path / "X.npy", X)
    cells = anndata.AnnData(sp.csr_matrix(X), layers={"csc": sp.csc_matrix(X), "dense": X})
    cells.write_h5ad(tmp_path / "X.h5ad")
    cells.write_zarr(tmp_path / "cells.zarr")
    with h5py.File(tmp_path / "X.h5ad") as file:
        for given in (
            store,
            da.from_zarr(tmp_path / "X.zarr"),
            da.from_array(np.load(tmp_path / "X.npy", mmap_mode="r"), (50, -1)),
            file["layers/dense"],
            da.from_array(file["layers/dense"], (50, -1)),
            file["X"],
            file["layers/csc"],
            zarr.open(tmp_path / "cells.zarr")["X"],
            anndata.io.sparse_dataset(file["X"]),
            anndata.read_h5ad(tmp_path / "X.h5ad", backed="r"),
            anndata.experimental.read_elem_lazy(file["X"], chunks=(50, 24)),
        ):
            model = lp.pls(given, y, 5, scale=True)
            assert error(model.coef(), expected.coef()) < 1e-10
            assert error(model.predict(given).compute(), expected.predict(X)) < 1e-10
        with pytest.raises(TypeError, match=r"group\['X'\]"):
            lp.pls(file, y, 2)


@pytest.mark.parametrize("algorithm", ["auto", "qr"])
@pytest.mark.parametrize("kind", ["numpy", "scipy"])
def test_a_bad_chunk_is_named(algorithm, kind, tmp_path):
    broken = Counted(X, (50, 13), tmp_path, kind, trap=("2,1", 1, "fail")).array
    with pytest.raises(
        OSError, match=r"chunk \(2, 1\) of X \(rows 100:120, columns 13:24\).*on fire"
    ):
        lp.pls(broken + 0 if kind == "numpy" else broken, y, 3, algorithm)
    A = X.copy()
    A[77, 20] = np.nan
    lazy = Counted(A, (50, 13), tmp_path, kind).array
    with pytest.raises(ValueError, match=r"NaN at row 77, column 20.*chunk \(1, 1\)"):
        lp.pls(lazy, y, 3, algorithm)
    with pytest.raises(ValueError, match=r"NaN at row 77, column 20"):
        lp.pls(X, y, 3).predict(lazy).compute()


@pytest.mark.filterwarnings("error")
def test_x_y_and_weights_from_one_frame_share_their_first_read():
    table, reads = separate_columns(X).assign(target=y, weight=1.0 + np.arange(120) % 3), []

    def part(i):
        reads.append(i)
        return table.iloc[40 * i : 40 * i + 40]

    frame = dd.from_map(lambda i: part(i), range(3), meta=table.iloc[:0])
    model = lp.pls(
        frame.drop(columns=["target", "weight"]), frame.target, 4, sample_weight=frame.weight
    )
    assert reads.count(0) == model.n_passes == 6
    assert model.response_names == ["target"]
    assert error(model.coef(), lp.pls(X, y, 4, sample_weight=table.weight).coef()) < 1e-10


def test_y_from_the_same_store_counts_as_a_pass(tmp_path):
    counted = Counted(np.c_[y, X], (50, -1), tmp_path)
    assert lp.pls(counted.array[:, 1:], counted.array[:, 0], 3).n_passes == counted.reads == 5


def test_a_failure_in_shared_work_is_traced_to_its_chunk():
    def fail(chunk, block_id=None):
        if block_id == (2, 0):
            raise OSError("the disk is on fire")
        return chunk

    lazy = da.from_array(X, (40, -1)).map_blocks(fail, meta=X[:0])
    for given, response in (da.hstack([lazy, lazy**2]), y), (lazy[:, 1:], lazy[:, 0]):
        with pytest.raises(OSError, match=r"chunk \(2, 0\).*on fire"):
            lp.pls(given, response, 2)
