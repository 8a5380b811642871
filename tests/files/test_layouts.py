"""Tables with a log, numbers in Matrix Market, and responses or annotations among the columns."""

import gzip
import io
import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
from helpers import error

import lanczospls as lp

X = np.random.default_rng(0).random((12, 7))
FRAME = pd.DataFrame(X, columns=list("abcdefy"))


@pytest.fixture(autouse=True)
def _in_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def commit(version, *actions):
    Path("t/_delta_log").mkdir(parents=True, exist_ok=True)
    Path(f"t/_delta_log/{version:020}.json").write_text("\n".join(map(json.dumps, actions)))


def add(name, frame, time=0):
    Path("t", name).parent.mkdir(parents=True, exist_ok=True)
    frame.to_parquet(Path("t", name), index=False)
    return {"add": {"path": name.replace(" ", "%20"), "modificationTime": time}}


def test_a_delta_table_has_the_rows_of_its_log():
    commit(0, add("k=1/old 1.parquet", FRAME + 1), first := add("k=1/z.parquet", FRAME[:5]))
    commit(1, {"remove": {"path": "k=1/old%201.parquet"}}, add("k=2/a b.parquet", FRAME[5:], 1))
    add("uncommitted.parquet", FRAME)
    np.testing.assert_array_equal(lp.read("t").X, X)
    np.testing.assert_array_equal(lp.read("t/k=1").X, X[:5])
    with pytest.raises(ValueError, match="has a log"):
        lp.read(".")
    Path(f"t/_delta_log/{0:020}.json").unlink()
    with pytest.raises(ValueError, match="lacks version 0"):
        lp.read("t")
    pq.write_table(pa.Table.from_pylist([first]), f"t/_delta_log/{0:020}.checkpoint.parquet")
    np.testing.assert_array_equal(lp.read("t").X, X)


@pytest.mark.parametrize(
    ("action", "fault"),
    [
        ({"add": {"path": "a.parquet", "deletionVector": {"cardinality": 2}}}, "deletion vectors"),
        ({"metaData": {"configuration": {"delta.columnMapping.mode": "id"}}}, "column mapping"),
        ({"protocol": {"readerFeatures": ["catalogManaged"]}}, "feature catalogManaged"),
        ({"add": {"path": "../a.parquet"}}, "outside its folder"),
        ({"add": {"path": "b.parquet"}}, "b.parquet, which is absent"),
    ],
)
def test_a_log_that_cannot_be_followed_is_refused(action, fault):
    commit(0, add("a.parquet", FRAME)), commit(1, action)
    with pytest.raises(ValueError, match=fault):
        lp.read("t")


@pytest.mark.parametrize("folder", ["t", "t/data", "t/data/k=1"])
@pytest.mark.parametrize(
    ("mark", "kind"), [("metadata/v1.metadata.json", "Iceberg"), (".hoodie/1.commit", "Hudi")]
)
def test_other_tables_with_a_log_are_refused(folder, mark, kind):
    add("data/k=1/a.parquet", FRAME)
    Path("t", mark).parent.mkdir(), Path("t", mark).touch()
    with pytest.raises(ValueError, match=kind):
        lp.read(folder)


def test_a_column_of_later_parts_is_named():
    add("0.parquet", FRAME[:5].drop(columns="c")), add("1.parquet", FRAME[5:])
    assert "left out 'c' (not in every part)" in lp.read("t").notes


def market(field, line):
    text = f"%%MatrixMarket matrix coordinate {field} general\n% note\n2 2 2\n2 2 3\n{line}"
    Path("x.mtx.gz").write_bytes(gzip.compress(text.encode()))
    return lp.read("x.mtx.gz").X.toarray()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("field", ["integer", "real"])
@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("1 1 7", 7),
        ("1 1 1e+05", 1e5),
        ("1 1 2.75\r\n\n", 2.75),
        ("1 1 1.5D+02", 150),
        ("1 1 1.5-100", 1.5e-100),
        ("1e0 1.0 +4", 4),
    ],
)
def test_matrix_market_numbers_are_read_whole(field, line, value):
    np.testing.assert_array_equal(market(field, line), [[value, 0], [0, 3]])


@pytest.mark.parametrize("line", ["1 1 1,5", "1 1 1 000", "1 1 2x", "1 1.5 2", "1 1", "1 1 1e"])
def test_matrix_market_faults_are_named(line):
    with pytest.raises(ValueError, match="line 5 is"):
        market("real", line)


@pytest.mark.parametrize("name", ["t.mat", "two.mat", "t.npy", "t.h5"])
def test_a_target_in_the_matrix(run, name):
    scipy.io.savemat("t.mat", {"block": X}), np.save("t.npy", X)
    scipy.io.savemat("two.mat", {"axis": np.arange(7), "block": X})
    with h5py.File("t.h5", "w") as file:
        file["block"] = X
    np.testing.assert_array_equal(lp.read(name, ["3", "1"]).y, X[:, [2, 0]])
    run(f"fit {name} --target 1 --ignore 7 -k 2 -o m")
    expected = lp.pls(X[:, 1:6], X[:, 0], 2).predict(X[:, 1:6])
    assert error(pd.read_csv(io.StringIO(run(f"predict m {name}"))).iloc[:, 0], expected) < 1e-12
    assert "Error of 'column 1' over 12 rows" in run.err


def test_other_matlab_variables_do_no_harm():
    with h5py.File("t.mat", "w", userblock_size=512) as file:
        file["block"], file["zeros/jc"] = X.T, np.zeros(2, "u8")
        file["zeros"].attrs["MATLAB_sparse"] = 3
        file["empty"], file["text"] = np.array([0, 3], "u8"), np.full((2, 3, 2), 97, "u2")
        file["empty"].attrs.update(MATLAB_class=np.bytes_("cell"), MATLAB_empty=1)
        file["text"].attrs["MATLAB_class"] = np.bytes_("char")
    with open("t.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    np.testing.assert_array_equal(lp.read("t.mat").X, X)


@pytest.mark.parametrize("pattern", ["NIR.{} nm", "wl{}", "{:.5e}cm-1", "scan2_{}"])
def test_a_response_beside_wavelengths_is_named(pattern):
    for start in 1, 900:
        names = [pattern.format(start + j) for j in range(5)]
        FRAME.set_axis(["fat", "water", *names], axis=1).to_csv("t.csv", index=False)
        assert ("'water'" in " ".join(lp.read("t.csv", "fat").notes)) == (start == 900)


@pytest.mark.parametrize("ignored", ["--ignore mz --ignore RT --ignore name", "--ignore mz:name"])
def test_a_transposed_tables_annotations(run, ignored):
    table = FRAME.rename(index="run{}".format).T
    notes = pd.DataFrame({"mz": X[0] + 90, "rt": X[1], "name": list("ABCDEFG")}, table.index)
    notes.join(table).to_csv("t.csv", index_label="feature")
    run(f"fit t.csv --transpose --target y {ignored} --ignore a -k 2 -o m")
    expected = lp.pls(X[:, 1:6], X[:, 6], 2).predict(X[:, 1:6])
    assert error(pd.read_csv(io.StringIO(run("predict m t.csv")))["y"], expected) < 1e-12
