"""One small data set, saved as R, NumPy, Excel, dask, MATLAB and 10x save it, gives one model."""

import gzip
import io
import shutil
from pathlib import Path

import anndata
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
import zarr
from helpers import error, regression
from sklearn.cross_decomposition import PLSRegression

import lanczospls as lp

X, y = (np.round(values, 5) for values in regression(25, 12))
WAVES, IDS = [str(1100 + 2 * j) for j in range(12)], [f"wheat-{i:02}" for i in range(25)]
CLEAN = pd.DataFrame(X, pd.Index(IDS, name="Sample"), WAVES).assign(protein=y)
CODES = pd.Index(5000 + np.arange(25) * 37 % 101, name="Lab code")
REFERENCE = PLSRegression(3, scale=False).fit(X, y)
TARGET = "--target protein"


def write(name, text):
    Path(name).write_text(text, "utf-8")
    return name


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("t.xlsx")
    return "t.xlsx"


def cells(table):
    return [[table.index.name, *table], *table.reset_index().to_numpy().tolist()]


def shuffled_y(index=CLEAN.index):
    return write("y.csv", CLEAN[["protein"]].set_axis(index)[::-1].to_csv())


def plain_y():
    return write("y.csv", CLEAN[["protein"]].to_csv(index=False))


def r_table(table, names=IDS):
    quoted = table.set_axis([f'"{name}"' for name in names]).to_csv(
        sep=" ", header=False, quoting=3
    )
    return write("t.txt", " ".join(f'"{name}"' for name in table) + "\n" + quoted)


def savetxt():
    np.savetxt("t.txt", CLEAN, header=" ".join(CLEAN))
    return "t.txt"


def second_row(cells, table=CLEAN):
    header, _, rest = table.to_csv().partition("\n")
    return write("t.csv", f"{header}\n{','.join(cells)}\n{rest}")


def with_rows(**rows):
    more = pd.DataFrame(rows).T.rename_axis("Sample")
    return write("t.csv", pd.concat([CLEAN, more]).to_csv())


def dask_parts():
    Path("t.parquet").mkdir()
    for number, rows in enumerate(np.array_split(np.arange(25), 12)):
        CLEAN[WAVES].iloc[rows].to_parquet(f"t.parquet/part.{number}.parquet", index=False)
    return f"t.parquet {plain_y()}"


def partitioned():
    CLEAN.assign(year=2021 + np.arange(25) % 5).to_parquet("parts", partition_cols=["year"])
    return f"parts {TARGET}"


def named_index():
    CLEAN.set_axis(CODES).to_parquet("t.parquet")
    return f"t.parquet {TARGET}"


def counted_index(index):
    CLEAN[WAVES].set_axis(index).to_parquet("x.parquet")
    CLEAN[["protein"]].set_axis(index).sample(frac=1, random_state=0).to_parquet("y.parquet")
    return "x.parquet y.parquet"


def default_names(prefix):
    x, responses = (pd.DataFrame(values).add_prefix(prefix) for values in (X, y))
    return f"{write('x.csv', x.to_csv())} {write('y.csv', responses.to_csv())}"


def joined(y_index, flags=""):
    return f"{write('x.csv', CLEAN[WAVES].set_axis(CODES).to_csv())} {shuffled_y(y_index)} {flags}"


def layers():
    obs, var = CLEAN[["protein"]].rename_axis(None), pd.DataFrame(index=WAVES)
    anndata.AnnData(X**2, obs, var, layers={"counts": sp.csr_matrix(X)}).write_h5ad("t.h5ad")
    return f"t.h5ad {TARGET} --key layers/counts"


def old_anndata():
    with h5py.File("t.h5ad", "w") as file:
        file["X"], file["var"] = X, np.array([(w,) for w in WAVES], [("index", "S4")])
        file["obs"] = np.array([*zip(IDS, y, strict=True)], [("index", "S8"), ("protein", "f8")])
    return f"t.h5ad {TARGET}"


def struct():
    scipy.io.savemat("t.mat", {"spec": {"data": X, "name": "NIR"}, "prop": {"data": y[:, None]}})
    return "t.mat --key spec --target prop"


def printed_name():
    scipy.io.savemat("t.mat", {"X": X, "Y": np.c_[y, y**2]})
    return "t.mat --target Y[0]"


def ignored_in_an_array():
    np.savez("t.npz", X=np.c_[y, X], y=y)
    return "t.npz --ignore 1"


def zipped_zarr():
    zarr.save("store", X=X, y=y)
    return Path(shutil.make_archive("t.zarr", "zip", "store")).name


def genes_by_cells():
    scipy.io.mmwrite("t.mtx", sp.coo_array(X.T))
    return f"t.mtx {plain_y()} --transpose"


def tenx_folder():
    Path("tenx").mkdir()
    scipy.io.mmwrite("tenx/matrix.mtx", sp.coo_array(X.T))
    write("tenx/barcodes.tsv", "\n".join(IDS))
    genes = "".join(f"ENSG{w}\t{w}\tGene Expression\n" for w in WAVES)
    Path("tenx/features.tsv.gz").write_bytes(gzip.compress(genes.encode()))
    return f"tenx {shuffled_y()}"


def tenx_hdf5():
    by_cells = sp.csc_array(X.T)
    with h5py.File("t.h5", "w") as file:
        for name in "data", "indices", "indptr", "shape":
            file[f"matrix/{name}"] = getattr(by_cells, name)
        file["matrix/barcodes"], file["matrix/features/name"] = np.bytes_(IDS), np.bytes_(WAVES)
    return f"t.h5 {shuffled_y()}"


def commented_svmlight():
    rows = (" ".join(f"{j}:{value}" for j, value in enumerate(row, 1)) for row in X)
    lines = (f"{target} {row}" for target, row in zip(y, rows, strict=True))
    return write("t.txt", "# made by a script\n#\n" + "\n".join(lines))


def with_commas(rows):
    return [[str(cell).replace(".", ",") for cell in row] for row in rows]


FITS = {
    "R's matrix": lambda: f"{r_table(CLEAN[WAVES])} {plain_y()}",
    "R's row numbers": lambda: f"{r_table(CLEAN, range(3, 53, 2))} {TARGET}",
    "savetxt": lambda: f"{savetxt()} {TARGET}",
    "numeric ID": lambda: f"{write('t.csv', CLEAN.set_axis(CODES).to_csv())} {TARGET}",
    "joined on a code": lambda: joined(CODES),
    "a code under another name": lambda: joined(CODES.rename("animal"), TARGET),
    "a code as floats": lambda: joined(CODES.astype(float)),
    "a RangeIndex": lambda: counted_index(pd.RangeIndex(101, 126, name="ID")),
    "a RangeIndex by name": lambda: counted_index(pd.RangeIndex(101, 126, name="n")) + " --id n",
    "the default index": lambda: counted_index(pd.RangeIndex(25)),
    "pandas's names": lambda: default_names(""),
    "R's names": lambda: default_names("V"),
    "another response": lambda: (
        f"{write('t.csv', CLEAN.assign(moisture=-y).to_csv())} {TARGET} --columns 1100:1122"
    ),
    "text columns": lambda: (
        f"{write('t.csv', CLEAN.assign(site='north', date='2024-01-02').to_csv())} {TARGET}"
    ),
    "summary rows": lambda: f"{with_rows(Mean=CLEAN.mean(), SD=CLEAN.std())} {TARGET}",
    "a total without a target": lambda: f"{with_rows(Total=CLEAN[WAVES].sum())} {TARGET}",
    "no target": lambda: f"{with_rows(new=CLEAN[WAVES].max())} {TARGET} --missing drop",
    "units": lambda: f"{second_row(['', *['AU'] * 12, '%'])} {TARGET}",
    "an unused blank in Y": lambda: (
        f"{write('x.csv', CLEAN[WAVES].to_csv())} "
        + write("y.csv", CLEAN[["protein"]].to_csv() + "other,\n")
    ),
    "samples in columns": lambda: (
        f"{write('x.csv', CLEAN[WAVES].T.to_csv())} {shuffled_y()} --transpose"
    ),
    "two sheets": lambda: (
        workbook(X=cells(CLEAN[WAVES]), Y=cells(CLEAN[["protein"]][::-1])) + " --key x --y-key y"
    ),
    "a sheet with a title": lambda: (
        workbook(NIR=[["Wheat of 2024"], [], *cells(CLEAN), []]) + " --target PROTEIN"
    ),
    "a sheet of notes": lambda: f"{workbook(Notes=[['Dried first']], NIR=cells(CLEAN))} {TARGET}",
    "numbers typed with commas": lambda: f"{workbook(NIR=with_commas(cells(CLEAN)))} {TARGET}",
} | {
    make.__name__: make
    for make in (
        dask_parts,
        partitioned,
        named_index,
        layers,
        old_anndata,
        struct,
        printed_name,
        ignored_in_an_array,
        zipped_zarr,
        genes_by_cells,
        tenx_folder,
        tenx_hdf5,
        commented_svmlight,
    )
}
NEW_ROWS = {
    "savetxt": savetxt,
    "R's matrix, wider": lambda: r_table(CLEAN[WAVES].assign(**{"1098": 1.0}).iloc[:, ::-1]),
    "two axes": lambda: second_row(
        ["Wavenumber (cm-1)", *(f"{1e7 / int(w):.1f}" for w in WAVES)], CLEAN[WAVES]
    ),
    "thousands": lambda: write(
        "t.csv", CLEAN[WAVES].rename(columns=lambda w: f"{int(w):,}").to_csv()
    ),
    "a sheet with a title": lambda: workbook(NIR=[["New wheat"], [], *cells(CLEAN)]),
}


def predictions(output):
    return pd.read_csv(io.StringIO(output)).iloc[:, -1].to_numpy()


@pytest.mark.parametrize("kind", FITS)
def test_the_model_of_the_clean_table(run, kind):
    line = FITS[kind]()
    run(f"fit {line} -k 3 -o m")
    assert error(lp.load("m").coef(), REFERENCE.coef_[0]) < 1e-10
    predicted = np.sort(predictions(run(f"predict m {line.split()[0]}"))[:25])
    assert error(predicted, np.sort(REFERENCE.predict(X))) < 1e-10


@pytest.mark.parametrize("kind", NEW_ROWS)
def test_the_predictions_of_the_clean_table(run, kind):
    run(f"fit {write('clean.csv', CLEAN.to_csv())} {TARGET} -k 3 -o m")
    assert error(predictions(run(f"predict m {NEW_ROWS[kind]()}")), REFERENCE.predict(X)) < 1e-10


def test_a_target_with_a_made_up_name_cannot_predict_itself(run):
    table = pd.DataFrame(np.c_[y, X]).add_prefix("V")
    files = f"{write('x.csv', table.to_csv())} {write('y.csv', table.V0.to_csv())}"
    assert "--ignore 'V0'" in run(f"fit {files} -k 3", fails=True)


def test_columns_without_names_never_shift(run):
    np.savetxt("t.txt", np.c_[y, X]), np.savetxt("new.txt", X)
    run("fit t.txt --target 1 --columns 2:12 -k 3 -o m")
    assert "12 columns" in run("predict m new.txt", fails=True)
    np.savetxt("t.txt", np.c_[X, y]), np.savetxt("new.txt", np.c_[1:26, X])
    run("fit t.txt --target 13 -k 3 -o m")
    assert "--id" in run("predict m new.txt", fails=True)
    assert error(predictions(run("predict m new.txt --id 1")), REFERENCE.predict(X)) < 1e-10


def test_other_rows_are_not_scored_against_the_fits_target(run):
    sheets = {"X": CLEAN[WAVES], "Y": CLEAN[["protein"]], "new": CLEAN[WAVES][::-1]}
    workbook(**{key: [row[1:] for row in cells(table)] for key, table in sheets.items()})
    scipy.io.savemat("t.mat", {key: table.to_numpy() for key, table in sheets.items()})
    for line in "t.xlsx --key X --y-key Y", "t.mat --key X --target Y":
        run(f"fit {line} -k 3 -o m")
        run(f"predict m {line.split()[0]}")
        assert "RMSE" in run.err
        run(f"predict m {line.split()[0]} --key new")
        assert "RMSE" not in run.err


@pytest.mark.parametrize("classes", [["01", "02"], ["FALSE", "TRUE"], ["1.1", "1.10"]])
def test_classes_keep_their_spelling(run, classes):
    table = CLEAN.assign(protein=np.where(y > np.median(y), *classes))
    table.astype({"protein": "category"}).to_parquet("t.parquet")
    for line in f"{write('t.csv', table.to_csv())} --classify", "t.parquet":
        run(f"fit {line} {TARGET} -k 3 -o m")
        assert lp.load("m").classes.tolist() == classes


def test_batch_numbers(run):
    batch = np.arange(25) % 3 + 1
    CLEAN.assign(batch=batch).to_parquet("t.parquet")
    write("t.csv", CLEAN.assign(batch=[f"0{number}" for number in batch]).to_csv())
    assert "--categorical" in run(f"fit t.parquet {TARGET} -k 3 --covariates batch")
    Z = np.eye(3)[batch - 1]
    expected = lp.pls(X, y, 3, covariates=Z).predict(X, covariates=Z)
    for name, flag in ("t.parquet", "--categorical"), ("t.csv", "--covariates"):
        run(f"fit {name} {TARGET} -k 3 {flag} batch -o m")
        assert error(predictions(run(f"predict m {name}")), expected) < 1e-10


def test_another_response_among_wavelengths_is_named(run):
    out = run(f"fit {write('t.csv', CLEAN.assign(moisture=-y).to_csv())} {TARGET} -k 3")
    assert "'moisture', beside the wavelengths (--columns 1100:1122" in out


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--key X", "does not apply"),
        ("--y-header", "there is none"),
        ("--ignore 990", "990"),
        ("--columns 1100:1104 --columns 1110:1122", "one range"),
    ],
)
def test_a_flag_that_cannot_apply_is_refused(run, flag, message):
    assert message in run(f"fit {write('t.csv', CLEAN.to_csv())} {TARGET} -k 3 {flag}", fails=True)


def test_a_declared_size_beyond_the_limit(run):
    write("t.mtx", "%%MatrixMarket matrix coordinate real general\n25 4000000000 1\n1 1 1.0\n")
    assert "limit is 250,000,000" in run(f"fit t.mtx {plain_y()} -k 1", fails=True)


@pytest.mark.parametrize(
    ("files", "flags", "said"),
    [
        (["spreadsheets/tecator.xlsx"], "--key X --y-key Y --target fat", "178 rows, 100 columns"),
        (
            [f"spreadsheets/sacurine_{name}.tsv" for name in ("dataMatrix", "sampleMetadata")],
            "--transpose --target gender",
            "183 rows, 109 columns",
        ),
        (
            ["spreadsheets/lowarp.csv"],
            "--columns glas:amtp --target wrp1:st6 --missing drop",
            "left out 7 rows without a target, which leaves 10",
        ),
        (["pbmc68k_reduced.h5ad"], "--key raw/X --target bulk_labels", "700 rows, 765 columns"),
    ],
)
def test_real_files(run, data, files, flags, said):
    assert said in run(f"fit {flags} -k 3 --cv 3", *(data / name for name in files))


def test_a_real_10x_matrix(data):
    folder, store = (lp.read(data / f"tenx/filtered_feature_bc_matrix{e}") for e in ("", ".h5"))
    assert folder.X.shape == store.X.shape == (1107, 507)
    assert (folder.ids, folder.column_names) == (store.ids, store.column_names)
    y = np.cos(np.arange(1107))
    assert error(lp.pls(store, y, 3).coef(), lp.pls(folder, y, 3).coef()) < 1e-12
