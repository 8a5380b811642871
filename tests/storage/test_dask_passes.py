"""Passes over chunks: lazy vectors, changed data, the cache and progress."""

import gc
import operator
import weakref
from importlib.util import find_spec

import anndata
import dask
import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
import zarr
from chunks import CHUNK_KINDS, Counted, products
from helpers import error, python, regression

import lanczospls as lp
from lanczospls._native.team import Team
from lanczospls._storage.chunked.checksums import checksum_of
from lanczospls._storage.wrap import as_matrix

X, y = regression(120, 24)
BAND = 30 * 24 * 8


def wrap(array):
    return as_matrix(array, Team())


def total_reads(counted):
    return len(counted.log.read_text().split())


def test_each_task_gets_its_own_rows_of_every_kind_of_vector(tmp_path):
    def work(matrix, Y, stored, eager, rows, nothing):
        assert (type(Y), type(rows), nothing) == (np.ndarray, range, None)
        return products(matrix, Y * stored * eager * np.array(rows))

    counted = Counted(np.c_[X, y, y**2], ((0, 50, 70), 7), tmp_path)
    store = zarr.array(y, store=str(tmp_path / "y"), chunks=(33,))
    given = (counted.array[:, 24:], store, y, None)
    matrix, (Y, *others, nothing) = wrap(counted.array[:, :24]).resolved(*given, lazy_from=0)
    assert counted.reads == 0
    per_row = (Y.T, *others, range(120), nothing)
    found = matrix.centered(X[0]).reduce_rows(work, per_row, operator.add)
    assert error(found, (np.array([y**3, y**4]) * np.arange(120)) @ (X - X[0])) < 1e-12
    assert counted.reads == 1
    with pytest.raises(ValueError, match=r"120 rows.*119"):
        matrix.resolved(da.ones(119), lazy_from=0)


def test_whole_rows_far_over_the_limit_are_refused_unread(tmp_path):
    counted = Counted(X, (-1, 1), tmp_path)
    assert wrap(counted.array).traits.largest_band == X.nbytes
    with (
        dask.config.set({"lanczospls.band-size": "4 kB"}),
        pytest.raises(ValueError, match=r"cut by columns.*bidiag1"),
    ):
        wrap(counted.array).reduce_rows(products, (y,), operator.add)
    assert counted.reads == 0


PASSES = {
    "multiply": lambda matrix: matrix.multiply(X[0]),
    "transposed": lambda matrix: matrix.multiply_transposed(y),
    "sweep": lambda matrix: matrix.sweep(X[0], None, None, y),
    "reduce": lambda matrix: matrix.reduce_rows(products, (da.from_array(y, 60),), operator.add),
    "predict": lambda matrix: lp.pls(X, y, 2).predict(matrix).compute(),
}


@pytest.mark.parametrize("name", PASSES)
def test_rows_that_change_places_between_passes(name, tmp_path):
    store = zarr.array(X, store=str(tmp_path / "X"), chunks=(30, 12))
    matrix = wrap(da.from_zarr(store))
    matrix.multiply(X[0])
    store[64:66, 12:] = X[[65, 64], 12:]
    with pytest.raises(ValueError, match=r"changed between two passes: chunk \(2, 1\)"):
        PASSES[name](matrix)
    with dask.config.set({"lanczospls.check-chunks": False}):
        PASSES[name](matrix)


def test_a_shuffle_that_dask_knows_nothing_of(rng):
    both = da.from_array(np.c_[X, y], (30, -1)).map_blocks(
        lambda chunk: chunk[rng.permutation(len(chunk))], meta=X[:0]
    )
    with pytest.raises(ValueError, match="changed between two passes"):
        lp.pls(both[:, :-1], np.arange(120.0), 3, "bidiag1")
    matrix, (computed,) = wrap(both[:, :-1]).resolved(both[:, -1])
    with pytest.raises(ValueError, match="changed between two passes"):
        matrix.multiply_transposed(computed)


@pytest.mark.parametrize("dtype", [float, np.float32, np.int8])
@pytest.mark.parametrize("kind", CHUNK_KINDS)
def test_checksums_follow_the_values_and_not_the_layout(kind, dtype):
    A = (9 * X).astype(dtype)
    nudged = A.copy()
    nudged[77, 5] += 1
    same, other, *changed = (
        checksum_of(CHUNK_KINDS[kind](B)).checksum
        for B in (A, np.asfortranarray(A), nudged, -A, A[::-1], A[:, ::-1])
    )
    assert same == other
    assert same not in changed


@pytest.mark.parametrize(("bands", "reads"), [(0, 20), (0.99, 20), (2.5, 12), (4, 4)])
def test_the_cache_keeps_what_fits(bands, reads, tmp_path):
    counted = Counted(X, (30, -1), tmp_path)
    with wrap(counted.array).cached(int(bands * BAND)) as matrix:
        model = lp.pls(matrix, y, 4, "bidiag1")
    assert total_reads(counted) == reads
    np.testing.assert_array_equal(model.coef(), lp.pls(counted.array, y, 4, "bidiag1").coef())


def test_the_cache_weighs_sparse_chunks_and_mistyped_ones(tmp_path):
    counted = Counted(X, (30, 12), tmp_path, "scipy")
    with wrap(counted.array).cached(2 * X.nbytes) as matrix:
        lp.pls(matrix, y, 4, "bidiag1")
    assert counted.reads == 2
    counted = Counted(X, (30, -1), tmp_path)
    said_to_be_half = counted.array.map_blocks(np.asarray, meta=np.empty((0, 0), "f4"))
    with wrap(said_to_be_half).cached(2 * BAND) as matrix:
        for _ in range(2):
            matrix.multiply(X[0])
        before = total_reads(counted)
        matrix.multiply(X[0])
    assert total_reads(counted) == before + 2


def test_the_cache_keeps_lazy_vectors_too(tmp_path):
    counted = Counted(np.c_[X, y], (30, -1), tmp_path)
    with wrap(counted.array[:, :-1]).cached(X.nbytes + y.nbytes) as matrix:
        for _ in range(3):
            found = matrix.reduce_rows(products, (counted.array[:, -1],), operator.add)
    assert error(found, y @ X) < 1e-12
    assert counted.reads == 1


@pytest.mark.parametrize(("width", "n_kept"), [(24, 4), (3, 0)])
def test_the_cache_holds_no_more_than_the_chunks_and_lets_go_on_errors(width, n_kept):
    made = []

    def decode(chunk):
        made.append(weakref.ref(copy := chunk.copy()))
        return copy

    def alive():
        gc.collect()
        return sum(ref() is not None for ref in made)

    lazy = da.from_array(X, (30, -1)).map_blocks(decode, meta=X[:0])[:, :width]
    with pytest.raises(ZeroDivisionError), wrap(lazy).cached(X.nbytes) as matrix:  # noqa: PT012
        matrix.multiply_transposed(y)
        assert alive() == n_kept
        raise ZeroDivisionError
    assert alive() == 0
    assert error(matrix.multiply_transposed(y), y @ X[:, :width]) < 1e-12


@pytest.mark.parametrize("scheduler", ["threads", "synchronous"])
def test_progress_within_a_pass(scheduler, tmp_path):
    counted, seen = Counted(X, (30, -1), tmp_path), []
    matrix = wrap(counted.array).watched(seen.append)
    with dask.config.set(scheduler=scheduler):
        matrix.centered(X[0]).sweep(X[0], None, None, y)
        with matrix.cached(X.nbytes) as cached:
            cached.multiply(X[0])
    assert seen == [i / 4 for i in range(1, 5)] + [i / 8 for i in range(1, 9)]


@pytest.mark.filterwarnings("ignore::UserWarning:anndata")
@pytest.mark.parametrize("kind", [np.asarray, sp.csr_matrix, sp.csc_matrix])
def test_a_view_of_a_backed_anndata(kind, rng, tmp_path, monkeypatch):
    monkeypatch.setattr("lanczospls._support.tuning.CHUNK_BYTES", 4000)
    anndata.AnnData(kind(X)).write_h5ad(tmp_path / "X.h5ad")
    cells = anndata.read_h5ad(tmp_path / "X.h5ad", backed="r")
    for rows, columns in (y > y.min(), np.s_[:]), (rng.permutation(120)[:70], [20, 3, 9, 11]):
        view = cells[rows, columns]
        assert wrap(view).traits.access == "chunks"
        expected = lp.pls(X[rows][:, columns], y[rows], 3)
        assert error(lp.pls(view, y[rows], 3).coef(), expected.coef()) < 1e-10
    cells.file.close()


@pytest.mark.skipif(not find_spec("dask.array._array_expr"), reason="not in this dask")
def test_with_query_planning(tmp_path):
    script = """if True:
        import sys, dask
        dask.config.set({"array.query-planning": True})
        import dask.array as da, dask.dataframe as dd, numpy as np, pandas as pd, zarr
        import lanczospls as lp

        X = np.random.default_rng(0).random((60, 6))
        y = X @ np.arange(6.0)
        expected = lp.pls(X, y, 3)
        store = zarr.create_array(sys.argv[1], data=X, chunks=(20, 6))
        for lazy in da.from_array(X, (25, 4)) + 0, store, dd.from_pandas(pd.DataFrame(X), 3):
            model = lp.pls(lazy, da.from_array(y, 7), 3)
            assert np.allclose(model.coef(), expected.coef())
            for name in "predict", "transform":
                found = getattr(model, name)(lazy).compute()
                assert np.allclose(found, getattr(expected, name)(X)), name
    """
    python(script, tmp_path / "X.zarr")
