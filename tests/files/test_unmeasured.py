"""Cells that hold no number, and labels that only look like gaps."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.sparse as sp
from helpers import error

import lanczospls as lp
from lanczospls._files.formats import parquet

X = np.random.default_rng(0).lognormal(size=(20, 3)).round(4)
y = X @ [1, 2, 3]
LOW = np.arange(20) % 4 == 1
WRITERS = {"t.csv": "to_csv", "t.xlsx": "to_excel", "t.parquet": "to_parquet"}


@pytest.fixture(autouse=True)
def _in_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def save(name, cell, rows=LOW, column="b", **more):
    frame = pd.DataFrame(X, columns=list("abc")).assign(**{"y": y, **more})
    frame[column] = np.where(rows, cell, frame[column].astype(str))
    getattr(frame, WRITERS[name])(name, index=False)
    return frame


def filled(value):
    return np.where(LOW[:, None] & [False, True, False], value, X)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("cell", ["ND", "n.d.", "<LOD", "< 0.05", "BDL", "not detected"])
def test_what_stands_for_not_detected(name, cell):
    save(name, cell)
    with pytest.raises(ValueError, match="--not-detected"):
        lp.read(name, "y")
    for choice, value in (0, 0), ("half-min", X[~LOW, 1].min() / 2):
        data = lp.read(name, "y", not_detected=choice)
        np.testing.assert_array_equal(data.X, filled(value))
        assert f"fills 5 cells of X, in 'b' (5), from {cell!r} (5)" in data.notes[-1]


def test_not_detected_on_disk(monkeypatch):
    monkeypatch.setattr(parquet, "MOST_IN_MEMORY", 0)
    save("t.parquet", "<LOD")
    np.testing.assert_array_equal(lp.read("t.parquet", "y", not_detected=0.5).X, filled(0.5))
    with pytest.raises(ValueError, match="half-min does not apply"):
        lp.read("t.parquet", "y", not_detected="half-min")


def test_a_stand_in_that_cannot_apply_is_refused():
    save("t.csv", "<LOD", b=X[:, 1] - 1)
    np.save("x.npy", X)
    with pytest.raises(ValueError, match="does not suit 'b'"):
        lp.read("t.csv", "y", not_detected="half-min")
    with pytest.raises(ValueError, match="must be a number"):
        lp.read("t.csv", "y", not_detected=np.inf)
    with pytest.raises(ValueError, match="--not-detected does not apply"):
        lp.read("x.npy", not_detected=0)


@pytest.mark.parametrize(("choice", "value"), [("0", 0), ("half-min", X[~LOW, 1].min() / 2)])
def test_predict_uses_the_fits_stand_in(run, choice, value):
    save("t.csv", "<LOD").iloc[LOW, ::-1].to_csv("new.csv", index=False)
    run(f"fit t.csv --target y -k 2 --not-detected {choice} -o m")
    found = pd.read_csv(io.StringIO(run("predict m new.csv")))["y"]
    assert error(found, lp.pls(filled(value), y, 2).predict(filled(value))[LOW]) < 1e-12
    np.save("x.npy", X)
    assert len(run("predict m x.npy").splitlines()) == 21


@pytest.mark.parametrize("name", WRITERS)
def test_gaps_are_counted_in_the_rows_that_stay(name):
    save(name, "ND", y=np.where(np.arange(20) < 2, np.nan, y))
    *_, count, advice = lp.read(name, "y", missing="mean").notes
    assert count == "the column's mean fills 4 cells of X, in 'b' (4), from 'ND' (4)"
    assert "--not-detected" in advice


def test_gaps_in_arrays_are_counted():
    np.save("x.npy", filled(np.nan))
    sp.save_npz("x.npz", sp.csr_array(filled(np.nan)))
    for name in "x.npy", "x.npz":
        assert "5 cells of X, in 'column 2' (5)" in lp.read(name, missing="mean").notes[-1]


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(("column", "cell"), [("b", "-inf"), ("b", "Infinity"), ("y", "Inf")])
def test_an_infinity_is_no_gap(name, column, cell):
    save(name, cell, np.arange(20) < 15, column)
    with pytest.raises(ValueError, match="an infinity"):
        lp.read(name, "y", missing="mean")


def test_a_row_that_only_looks_like_a_summary_is_checked():
    save("t.csv", "-inf", np.arange(20) == 13, id=list("abcdefghijklmnopqrst"))
    with pytest.raises(ValueError, match="'b' in the row 'n' is '-inf'"):
        lp.read("t.csv", "y", missing="mean")


@pytest.mark.parametrize("dtype", [object, "category"])
def test_null_is_a_class_where_the_format_marks_gaps(dtype):
    labels = pd.Series(["WT", "null", "NA", None] * 5, dtype=dtype)
    save("t.parquet", "1", y=labels), save("t.csv", "1", y=labels)
    assert lp.read("t.parquet", "y", missing="drop").y.tolist() == ["WT", "null", "NA"] * 5
    assert "took 'NA', 'null' for no value" in lp.read("t.csv", "y", missing="drop").notes


@pytest.mark.parametrize("spelling", ["{}.0", "0{}"])
def test_a_category_is_found_however_its_number_is_written(run, spelling):
    batch = np.arange(20) % 3 + 1
    frame = save("t.csv", "1", np.zeros(20, bool), batch=batch, y=y + batch**2)
    frame.assign(batch=list(map(spelling.format, batch))).to_csv("new.csv", index=False)
    run("fit t.csv --target y --categorical batch -k 3 -o m")
    assert error(pd.read_csv(io.StringIO(run("predict m new.csv")))["y"], frame["y"]) < 1e-12


@pytest.mark.parametrize("result", [b"", b"0", b"2"])
def test_formulas_need_their_results(result):
    book = openpyxl.Workbook()
    for row in [["a", "b", "y"], *([a, "=1+1", b] for a, b, _ in X.tolist())]:
        book.active.append(row)
    book.save("blank.xlsx")
    with zipfile.ZipFile("blank.xlsx") as old, zipfile.ZipFile("t.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"<v ?(/>|></v>)", b"<v>%b</v>" % result, old.read(name)))
    np.testing.assert_array_equal(lp.read("t.xlsx", "y", ignore="b").X, X[:, :1])
    if result == b"2":
        assert (lp.read("t.xlsx", "y").X[:, 1] == 2).all()
        return
    for target in "y", "b":
        with pytest.raises(ValueError, match=r"line 2, column 2 \('b'\) is a formula that was"):
            lp.read("t.xlsx", target, missing="mean")
