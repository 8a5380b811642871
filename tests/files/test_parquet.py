"""Parquet files and folders, in memory and left on disk."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import error, regression

import lanczospls as lp
from lanczospls._cli import main
from lanczospls._files.formats import parquet
from lanczospls._support import tuning

X, y = regression(120, 40)
NAMES = [str(900 + j / 2) for j in range(40)]
IDS = [f"s{i}" for i in range(120)]
FRAME = pd.DataFrame(X, columns=NAMES).assign(sample=IDS, fat=y)


@pytest.fixture(params=["in memory", "by rows", "by columns"], autouse=True)
def kind(request, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    if request.param != "in memory":
        monkeypatch.setattr(parquet, "MOST_IN_MEMORY", 0)
        monkeypatch.setattr(tuning, "CHUNK_BYTES", 8 * 40 * 25)
    if request.param == "by columns":
        monkeypatch.setattr(tuning, "CHUNK_BYTES", 8 * 150)
        monkeypatch.setattr(tuning, "LARGEST_BAND", 0)
    return np.ndarray if request.param == "in memory" else da.Array


def write_parts(folder, frame=FRAME):
    folder.mkdir()
    (folder / "_SUCCESS").touch()
    frame[:0].to_parquet(folder / "part.12.parquet", index=False)
    for i in range(12):
        part = frame[10 * i : 10 * i + 10]
        (part.iloc[:, ::-1] if i == 5 else part).to_parquet(
            folder / f"part.{i}.parquet", index=False
        )
    return folder


@pytest.mark.parametrize("name", ["one.parquet", "parts"])
def test_rows_keep_their_order_and_columns_their_roles(name, kind, tmp_path):
    FRAME.to_parquet("one.parquet", row_group_size=11)
    write_parts(tmp_path / "parts")
    data = lp.read(name, "fat", ignore="900.5")
    assert isinstance(data.X, kind)
    assert (data.ids, data.column_names) == (IDS, [NAMES[0], *NAMES[2:]])
    np.testing.assert_array_equal(data.y, y)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(data.X)), np.delete(X, 1, axis=1))


def test_the_commands_give_the_same_model(tmp_path):
    write_parts(tmp_path / "parts")
    assert main(["fit", "parts", "--target", "fat", "-k", "4", "-o", "m.pls"]) == 0
    model = lp.pls(X, y, 4)
    assert error(lp.load("m.pls").coef(), model.coef()) < 1e-12
    FRAME.iloc[:, ::-1].assign(remark=None).to_parquet("new.parquet", row_group_size=50)
    assert main(["predict", "m.pls", "new.parquet", "-o", "out.csv"]) == 0
    out = pd.read_csv("out.csv")
    assert out["sample"].tolist() == IDS
    assert error(out["fat"].to_numpy(), model.predict(X)) < 1e-12


def test_the_key_that_names_the_folders_is_no_predictor():
    FRAME.assign(batch=np.arange(120) // 10 + 1).to_parquet("hive", partition_cols=["batch"])
    data = lp.read("hive", "fat")
    assert data.column_names == NAMES
    assert "left out 'batch' (the names of folders)" in data.notes
    np.testing.assert_array_equal(data.X, X)


@pytest.mark.parametrize("column", ["901.0", "fat"])
@pytest.mark.parametrize(
    ("cell", "fault"), [(None, "is empty"), (np.inf, "is 'inf'"), ("low", "is 'low'")]
)
def test_a_bad_cell_is_named(column, cell, fault, tmp_path, capsys):
    frame = FRAME.astype({column: str}) if isinstance(cell, str) else FRAME.copy()
    frame.loc[113, column] = cell
    frame.to_parquet("one.parquet", row_group_size=11)
    write_parts(tmp_path / "parts", frame)
    where = f"column {frame.columns.get_loc(column) + 1} ({column!r}) {fault}"
    for name, row in ("one.parquet", "row 114"), ("parts", "part.11.parquet, row 4"):
        assert main(["fit", name, "--target", "fat", "-k", "2", "-o", "m.pls"]) == 1
        assert f"{row}, {where}" in capsys.readouterr().err


def test_a_faulty_part_is_named(tmp_path):
    part = write_parts(tmp_path / "parts") / "part.11.parquet"
    FRAME[110:].drop(columns="901.0").to_parquet(part)
    with pytest.raises(ValueError, match="part.11.parquet has no column '901.0'"):
        np.asarray(lp.read("parts", "fat").X)
    part.write_bytes(part.read_bytes()[:-20])
    with pytest.raises(ValueError, match="part.11.parquet is no whole Parquet file"):
        lp.read("parts", "fat")


def test_a_file_that_is_rewritten_is_not_mixed_with_the_old_y(kind):
    FRAME.to_parquet("one.parquet")
    data = lp.read("one.parquet", "fat")
    FRAME[:100].to_parquet("one.parquet")
    if kind is da.Array:
        with pytest.raises(ValueError, match="has changed"):
            lp.pls(data.X, data.y, 2)
    assert lp.read("one.parquet", "fat").X.shape == (100, 40)
