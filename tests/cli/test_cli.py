import csv
import io
import shutil

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
import zarr
from helpers import error, python, regression
from sklearn.datasets import dump_svmlight_file

import lanczospls as lp

X, y = regression(40, 9)
FRAME = pd.DataFrame(X, columns=list("abcdefghi"), index=[f"s{i}" for i in range(40)]).assign(fat=y)


def predictions(output):
    return pd.read_csv(io.StringIO(output), float_precision="round_trip").iloc[:, -1].to_numpy()


def write_hdf5(path, X, y, transposed=False):
    with h5py.File(path, "w", userblock_size=512 * transposed) as file:
        file["X"], file["octane"] = X.T if transposed else X, y[None] if transposed else y
    if transposed:
        with open(path, "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def cells(X, y):
    return anndata.AnnData(
        X, obs=pd.DataFrame({"octane": y}, index=[f"c{i}" for i in range(len(y))])
    )


def table(X, y):
    return (
        pd.DataFrame(X, columns=900 + 2 * np.arange(X.shape[1]))
        .rename(columns=str)
        .assign(octane=y)
    )


WITH_TARGET = {
    "a.csv": lambda path, X, y: table(X, y).to_csv(path, index=False),
    "a.tsv.gz": lambda path, X, y: table(X, y).to_csv(path, sep="\t"),
    "a.txt": lambda path, X, y: table(X, y).to_csv(path, sep=";", decimal=",", encoding="utf-16"),
    "a.xlsx": lambda path, X, y: table(X, y).to_excel(path, startrow=2, startcol=1),
    "a.parquet": lambda path, X, y: table(X, y).rename(index="s{}".format).to_parquet(path),
    "a.npz": lambda path, X, y: np.savez(path, spectra=X, octane=y),
    "a.mat": lambda path, X, y: scipy.io.savemat(path, {"NIR": sp.csc_matrix(X), "octane": y}),
    "new.mat": lambda path, X, y: write_hdf5(path, X, y, transposed=True),
    "a.h5": write_hdf5,
    "a.svm": lambda path, X, y: dump_svmlight_file(X, y, path),
    "ones": lambda path, X, y: dump_svmlight_file(X, y, path, zero_based=False),
    "a.h5ad": lambda path, X, y: cells(sp.csr_matrix(X), y).write_h5ad(path),
    "cells.zarr": lambda path, X, y: cells(X, y).write_zarr(path),
}
X_ALONE = {
    "a.npy": np.save,
    "sparse.npz": lambda path, X: sp.save_npz(path, sp.coo_array(X)),
    "a.mtx": lambda path, X: scipy.io.mmwrite(path, sp.coo_array(X)),
    "a.zarr": zarr.save,
    "bare.csv": lambda path, X: np.savetxt(path, X, delimiter=","),
}


@pytest.mark.filterwarnings("ignore::UserWarning:anndata")
@pytest.mark.parametrize("name", [*WITH_TARGET, *X_ALONE])
def test_every_format_gives_the_librarys_predictions(run, gasoline, name):
    X, y = gasoline.X, gasoline.y
    if name in WITH_TARGET:
        WITH_TARGET[name](name, X, y)
    else:
        X_ALONE[name](name, X), np.savetxt("y.txt", y)
    response = "--target octane" if name in WITH_TARGET else "y.txt"
    assert "60 rows, 401 columns" in run(f"fit {name} {response} --components 5 --output m")
    assert error(predictions(run(f"predict m {name}")), lp.pls(X, y, 5).predict(X)) < 1e-9
    given = lp.read(name).X
    assert sp.issparse(given) == (name in ("a.mat", "a.svm", "ones", "sparse.npz", "a.mtx"))
    if name.endswith(("zarr", "h5", "h5ad")):
        assert not isinstance(given, np.ndarray)


def test_imdb(run, data):
    run("fit --components 30 --cv 5 --output m", data / "imdb_X.npz", data / "imdb_y.npy")
    scores = predictions(run("predict m", data / "imdb_test_X.npz"))
    assert ((scores > 0.5) == np.load(data / "imdb_test_y.npy")).mean() >= 0.83


def test_a_laboratorys_spreadsheets(run, data):
    spectra, responses = (data / "spreadsheets" / f"datspir_{name}.csv" for name in "XY")
    lines = responses.read_text().splitlines()
    with open("shuffled.csv", "w") as file:
        file.write("\n".join([lines[0], *lines[:0:-1]]))
    A, B = (pd.read_csv(path, sep=";", decimal=",", index_col=0) for path in (spectra, responses))
    for path in responses, "shuffled.csv":
        assert "12 rows, 700 columns; IDs from 'ID'" in run(
            "fit --target cp -k 3 -o m", spectra, path
        )
        output = run("predict m", spectra)
        assert output.startswith("ID,cp\nFOSS-004,")
        assert error(predictions(output), lp.pls(A, B.cp, 3).predict(A)) < 1e-9


def test_the_saved_model_has_the_chosen_components(run, gasoline, data):
    output = run(
        "fit --target octane -k 10 --cv loo --rule one-sigma -o m --plot p.png",
        data / "gasoline.csv",
    )
    assert "Chosen k = 4" in output
    assert "0.24115" in output
    model, expected = lp.load("m"), lp.pls(gasoline.X, gasoline.y, 4)
    assert error(model.coef(), expected.coef()) < 1e-12
    assert error(model.loadings, expected.loadings) < 1e-12
    with open("p.png", "rb") as picture:
        assert picture.read(4) == b"\x89PNG"


def test_options_reach_the_fit(run):
    FRAME.to_csv("t.csv")
    flags = "--scale --scale-y --algorithm nondeflating --reorthogonalization one-sided"
    flags += " --threads 1 --small"
    for k in 2, 4:
        run(f"fit t.csv --target fat --target a -k {k} -o m --checkpoint c {flags}")
    model, expected = lp.load("m"), lp.pls(X[:, 1:], np.c_[y, X[:, 0]], 4, scale=True, scale_y=True)
    assert (model.n_passes, model.response_names) == (3, ["fat", "a"])
    assert error(model.coef(), expected.coef()) < 1e-12
    assert "over 4 folds" in run("fit t.csv --target fat -k 3 --cv 4 --shuffle -o m")
    assert "against NIPALS in extended precision" in run(
        "compare t.csv --target fat -k 3 --plot p.svg"
    )


def test_predict_finds_columns_by_name_and_defuses_ids(run):
    FRAME.to_csv("t.csv")
    run("fit t.csv --target fat -k 3 -o m")
    new = FRAME.iloc[:4, ::-1].assign(fat=None, remark="ok").rename(columns=str.upper)
    new.set_axis(["=1+1", "@x", "-5", 'a,"b"']).to_csv("new.csv", index_label="id")
    assert run("predict m new.csv --output out.csv") == ""
    with open("out.csv") as file:
        names, values = zip(*csv.reader(file), strict=True)
    assert names == ("id", "'=1+1", "'@x", "-5", 'a,"b"')
    assert error(np.array(values[1:], float), lp.pls(X, y, 3).predict(X[:4])) < 1e-12
    FRAME.drop(columns=["c", "e"]).to_csv("few.csv")
    assert "lacks 2 of the model's columns: 'c', 'e'" in run("predict m few.csv", fails=True)


def test_a_target_in_both_files_does_not_predict_itself(run):
    FRAME.to_csv("t.csv"), FRAME[["fat"]][::-1].to_csv("y.csv")
    run("fit t.csv y.csv -k 3 -o m")
    assert error(lp.load("m").coef(), lp.pls(X, y, 3).coef()) < 1e-12


def test_a_table_without_a_header(run):
    np.savetxt("t.csv", np.c_[X, y], delimiter=","), np.savetxt("new.csv", X, delimiter=",")
    FRAME.iloc[:, :9].to_csv("named.csv", header=False)
    assert "9 columns; target 'column 10'\n  no header" in run(
        "fit t.csv t.csv --target 10 -k 3 -o m"
    )
    for name in "t.csv", "new.csv", "named.csv":
        assert error(predictions(run(f"predict m {name}")), lp.pls(X, y, 3).predict(X)) < 1e-12


def test_svmlight_rows_need_not_show_every_feature(run):
    dump_svmlight_file(X, y, "train.svm")
    run("fit train.svm -k 3 -o m")
    new = X[:3] * (np.arange(9) % 8 > 0)
    dump_svmlight_file(new, y[:3], "new.svm")
    assert error(predictions(run("predict m new.svm")), lp.pls(X, y, 3).predict(new)) < 1e-12


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit absent.csv --target fat -k 2 -o m", "absent.csv: No such file"),
        ("fit t.csv -k 2 -o m", "--target"),
        ("fit t.csv --target oil -k 2 -o m", "no 'oil'"),
        ("fit t.csv --target fat -k 0 -o m", "positive whole number"),
        ("fit t.csv --target fat -k 2 --small", "--output"),
        ("fit t.csv --target fat -k 2 -o m --cv 41", "more folds"),
        ("fit t.csv --target fat -k 2 -o m --algorithm pca", "Unknown algorithm"),
        ("fit t.csv --target fat -k 2 -o ./t.csv", "would overwrite"),
        ("fit t.csv --target fat -k 2 -o link", "would overwrite"),
        ("fit t.csv --target fat -k 2 -o m --checkpoint m", "would overwrite"),
        ("fit a.zarr y.csv -k 2 -o a.zarr/zarr.json", "would overwrite"),
        ("fit t.csv --target fat -k 2 -o nowhere/m", "does not exist"),
        ("fit t.csv --target fat -k 2 -o m --plot p.doc", "kind of picture"),
        ("fit t.csv y.csv -k 2 -o m", "no row for 1 of the IDs in t.csv: 's0'"),
        ("fit a.zarr y.csv -k 2 -o m", "40 rows but y.csv has 39"),
        ("fit t.npz y.csv -k 2 -o m", "Cannot read t.npz"),
        ("fit t.xlsx y.csv -k 2 -o m", "Cannot read t.xlsx"),
        ("predict t.csv t.csv", "not a lanczospls model"),
        ("predict m t.csv -o m", "would overwrite"),
        ("", "COMMAND"),
    ],
)
def test_a_mistake_is_one_line(run, tmp_path, line, message):
    FRAME.to_csv("t.csv"), FRAME[["fat"]][1:].to_csv("y.csv"), zarr.save("a.zarr", X)
    shutil.copy("t.csv", "t.npz"), shutil.copy("t.csv", "t.xlsx")
    (tmp_path / "link").symlink_to("t.csv")
    assert message in run(line, fails=True)
    assert (tmp_path / "t.csv").read_text() == FRAME.to_csv()


def test_help_imports_nothing_heavy():
    script = """
        import atexit, runpy, sys
        atexit.register(lambda: print("numpy" in sys.modules))
        runpy.run_module("lanczospls", run_name="__main__")
    """
    output = python(script, "fit", "--help")
    assert "examples:" in output
    assert output.endswith("False\n")


def test_choosing_no_component_gives_the_true_reason(run):
    rng = np.random.default_rng(0)
    x, noise = np.linalg.qr(rng.normal(size=(40, 2)))[0].T
    np.savez("weak.npz", X=x[:, None], y=0.4 * x + noise)
    run("fit weak.npz -k 1 --cv loo --rule one-sigma")
    assert "within one standard error of that at k = 0" in run.err
