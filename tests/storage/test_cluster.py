"""A real cluster: worker processes on loopback."""

import dask.array as da
import numpy as np
import pytest
from chunks import CHUNK_KINDS, Counted
from distributed import Client, LocalCluster, get_task_stream, wait
from helpers import error, python, regression

import lanczospls as lp

X, y = regression(120, 24)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("kind", CHUNK_KINDS)
@pytest.mark.parametrize("chunks", [(25, -1), ((0, 70, 50), (10, 14))])
def test_the_same_model(client, kind, chunks, tmp_path):
    expected = lp.pls(X, y, 4, scale=True)
    for algorithm, reads in ("auto", 5), ("qr", 2):
        counted = Counted(X, chunks, tmp_path, kind)
        model = lp.pls(counted.array, y, 4, algorithm, scale=True)
        assert counted.reads == reads
        assert error(model.coef(), expected.coef()) < 1e-10
    assert error(model.predict(counted.array).compute(), expected.predict(X)) < 1e-10


def received(dask_worker):
    return [key for transfer in dask_worker.transfer_incoming_log for key in transfer["keys"]]


@pytest.mark.parametrize("persist", [False, True])
def test_only_vectors_travel(client, persist):
    lazy = da.random.default_rng(0).random((4000, 200), chunks=(250, -1))
    lazy = lazy.persist() if persist else lazy
    wait(lazy)
    client.run(lambda dask_worker: dask_worker.transfer_incoming_log.clear())
    lp.pls(lazy.astype("f4"), np.arange(4000.0), 6)
    for keys in client.run(received).values():
        assert all("pls-" in str(key) for key in keys)
        vectors = [key for key in keys if "vectors" in str(key)]
        assert len(vectors) == len(set(vectors)) <= 7
    assert any(client.run(received).values())


def test_a_shuffle_stays_with_the_scheduler(client):
    lazy = da.from_array(X, (-1, 4)).rechunk((30, -1), method="p2p")
    assert error(lp.pls(lazy, y, 2).coef(), lp.pls(X, y, 2).coef()) < 1e-10


def test_a_failing_chunk_is_named(client, tmp_path):
    with pytest.raises(OSError, match=r"chunk \(1, 0\)"):
        lp.pls(Counted(X, (25, -1), tmp_path, trap=("1,0", 3, "fail")).array, y, 4)


def test_a_worker_killed_during_a_fit(client, tmp_path):
    expected = lp.pls(Counted(X, (25, -1), tmp_path).array, y, 6).coef()
    before = set(client.nthreads())
    model = lp.pls(Counted(X, (25, -1), tmp_path, trap=("2,0", 4, "die")).array, y, 6)
    assert error(model.coef(), expected) < 1e-12
    assert before - set(client.nthreads())


def test_a_worker_that_holds_chunks_killed_during_a_fit(client, tmp_path):
    from chunks import _read

    client.wait_for_workers(2)
    held = Counted(X, (25, -1), tmp_path).array.persist()
    expected = lp.pls(held, y, 6).coef()
    before, trap = set(client.nthreads()), ("any", 13, "die")
    lazy = held.map_blocks(_read, "numpy", tmp_path / "log", "any", trap, meta=np.empty((0, 0)))
    assert error(lp.pls(lazy, y, 6).coef(), expected) < 1e-12
    assert before - set(client.nthreads())


def test_the_command_line_reaches_a_scheduler(client, tmp_path):
    client.wait_for_workers(2)
    da.from_array(X, (25, -1)).to_zarr(tmp_path / "X.zarr")
    np.save(tmp_path / "y.npy", y)
    files = [tmp_path / "X.zarr", tmp_path / "y.npy", "-o", tmp_path / "m"]
    with get_task_stream(client) as stream:
        script = "from lanczospls._cli import main; raise SystemExit(main())"
        python(script, "fit", *files, "-k", 3, "--scheduler", client.scheduler.address)
    assert any("pls-chunk" in str(task["key"]) for task in stream.data)
    assert error(lp.load(tmp_path / "m").coef(), lp.pls(X, y, 3).coef()) < 1e-10
