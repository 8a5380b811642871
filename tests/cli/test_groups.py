"""Rows that `fit` holds out together."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import error
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict

import lanczospls as lp
from lanczospls._cli.folds import _ShuffledFolds
from lanczospls._files.formats import delimited

_rng = np.random.default_rng(0)
LOT = _rng.permutation(np.arange(36) // 3)
X = _rng.normal(size=(12, 20))[LOT] + _rng.normal(0, 0.01, (36, 20))
y = (X[:, :9].sum(axis=1) + _rng.normal(size=12)[LOT]).round(3)
NAMES = [f"w{j}" for j in range(20)]
TABLE = pd.DataFrame(X, pd.Index([f"s{i}" for i in range(36)], name="sample"), NAMES)
TABLE = TABLE.assign(lot=LOT + 100, fat=y)
FIT = "--target fat -k 1 --predictions held.csv"


def check_held_out(groups=LOT, rows=slice(None)):
    folds = LeaveOneGroupOut().split(X[rows], groups=groups[rows])
    expected = cross_val_predict(PLSRegression(1, scale=False), X[rows], y[rows], cv=folds)
    assert error(pd.read_csv("held.csv")["fat predicted"], expected) < 1e-10


def write(kind):
    if kind == "h5ad":
        anndata = pytest.importorskip("anndata")
        obs = TABLE[["lot", "fat"]].set_axis(TABLE.index.astype(object))
        var = pd.DataFrame(index=pd.Index(NAMES, dtype=object))
        anndata.AnnData(X, obs, var).write_h5ad("t.h5ad")
    elif kind == "npz":
        np.savez("t.npz", X=X, lot=LOT, fat=y)
    else:
        getattr(TABLE, "to_" + kind.replace("xlsx", "excel"))(f"t.{kind}")
    return f"t.{kind}"


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet", "h5ad", "npz"])
def test_groups_in_each_kind_of_file(run, kind):
    assert "12 groups" in run(f"fit {write(kind)} {FIT} --cv loo --groups lot -o m")
    check_held_out()
    TABLE[NAMES].to_csv("new.csv")
    assert len(run("predict m new.csv").splitlines()) == 37
    assert len(run(f"predict m t.{kind}").splitlines()) == 37
    assert "'plot'" in run(f"fit t.{kind} {FIT} --cv 3 --groups plot", fails=True)


@pytest.mark.parametrize(("in_x", "in_y"), [(["lot"], []), ([], ["lot"]), (["lot"], ["lot"])])
def test_groups_in_either_of_two_files(run, in_x, in_y):
    TABLE[NAMES + in_x].to_csv("x.csv"), TABLE[[*in_y, "fat"]][::-1].to_csv("y.csv")
    run("fit x.csv y.csv -k 1 --predictions held.csv --cv loo --groups lot")
    check_held_out()


def test_groups_by_number_in_a_range_and_in_a_large_file(run, monkeypatch):
    TABLE[["lot", *NAMES, "fat"]].to_csv("bare.csv", header=False, index=False)
    run("fit bare.csv --target 22 -k 1 --cv loo --groups 1 -o m")
    assert lp.load("m").coef().shape == (20,)
    monkeypatch.setattr(delimited, "_SMALL_FILE", 0)
    run(f"fit {write('csv')} {FIT} --cv loo --groups lot --columns w0:lot")
    check_held_out()


def test_a_row_without_a_group(run):
    TABLE.assign(lot=TABLE.lot.mask(np.arange(36) == 0)).to_csv("t.csv")
    assert "line 2" in run(f"fit t.csv {FIT} --cv loo --groups lot", fails=True)
    run(f"fit t.csv {FIT} --cv loo --groups lot --missing drop")
    check_held_out(rows=slice(1, None))


def test_repeated_ids_are_groups(run):
    ids = np.where(LOT == 0, "", np.char.add("lot", LOT.astype(str)))
    TABLE.drop(columns="lot").set_axis(pd.Index(ids, name="sample")).to_csv("t.csv")
    assert "--no-groups" in run(f"fit t.csv {FIT} --cv loo --id sample --report r.html")
    assert "held out together" in Path("r.html").read_text(encoding="utf-8")
    apart = np.where(LOT == 0, 100 + np.arange(36), LOT)  # blank IDs are not the same ID
    check_held_out(apart)
    assert "14 folds" in run(f"fit t.csv {FIT} --cv 20 --id sample")
    check_held_out(apart)
    assert "together" not in run(f"fit t.csv {FIT} --cv loo --id sample --no-groups")
    check_held_out(np.arange(36))


def test_the_groups_may_be_the_id_that_joins_two_files(run):
    table = TABLE.set_axis(pd.Index(LOT, name="patient"))
    table[NAMES].to_csv("x.csv"), table.fat.groupby("patient").first().to_csv("y.csv")
    assert "12 groups" in run(f"fit x.csv y.csv {FIT} --cv 4 --groups patient")
    assert pd.read_csv("held.csv").patient.tolist() == LOT.tolist()


def test_permutations_keep_the_groups(run):
    out = run(f"fit {write('csv')} {FIT} --cv 4 --groups lot --permutations 19")
    expected = lp.permutation_test(X, y, 1, 19, 4, LOT)
    assert f"p = {expected.p_value:.3g}" in out
    assert f"{expected.statistic:.4f}" in out


@pytest.mark.parametrize("has_classes", [False, True])
def test_shuffled_folds_hold_whole_groups(has_classes):
    tests = [test for _, test in _ShuffledFolds(4, has_classes).split(X, LOT % 3, LOT)]
    assert sorted(np.concatenate(tests)) == list(range(36))
    assert [len(set(LOT[test])) for test in tests] == [3] * 4
    if has_classes:
        assert all(set(LOT[test] % 3) == {0, 1, 2} for test in tests)


@pytest.mark.parametrize("flags", ["", "--shuffle"])
def test_classes_report_the_gain_that_the_p_value_ranks(run, flags):
    labels = np.where(LOT % 2, "odd", "even")
    TABLE.assign(fat=labels).to_csv("t.csv")
    out = run(f"fit t.csv {FIT} --cv 3 --groups lot --permutations 19 {flags}")
    folds = _ShuffledFolds(3, has_classes=True) if flags else 3
    expected = lp.permutation_test(X, labels, 1, 19, folds, LOT)
    assert f"{expected.gain:.4f}; the best of 19" in out
    assert f"has {expected.null_gain.max():.4f}" in out


def test_groups_of_any_sizes_can_be_permuted(run):
    ids = pd.Index(np.repeat(list("abcdefgh"), np.arange(1, 9)), name="sample")
    TABLE.set_axis(ids).to_csv("t.csv")
    assert "the best of 19 shuffled" in run(f"fit t.csv {FIT} --cv 4 --permutations 19")
