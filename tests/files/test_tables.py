"""Tables as people save them."""

import gzip

import numpy as np
import pytest

import lanczospls as lp

VALUES = np.random.default_rng(0).normal(0.2, 0.1, (9, 7)) + np.array([85, 0, 0, 0, 0, 0, 0])
NAMES = ["octane", *(str(900 + 2 * j) for j in range(6))]
IDS = [f"né {i}" for i in range(9)]


def text(
    delimiter=",", decimal=".", cell="{}", end="\n", names=NAMES, ids=None, above="", values=VALUES
):
    rows = [[repr(x).replace(".", decimal) for x in row] for row in values.tolist()]
    if ids:
        rows = [[name, *row] for name, row in zip(ids, rows, strict=True)]
    rows = [names, *rows] if names else rows
    return above + "".join(delimiter.join(map(cell.format, row)) + end for row in rows)


WAYS = {
    "clean": text().encode(),
    "bom": text(cell='"{}"').encode("utf-8-sig"),
    "utf-16": text("\t", end="\r\n").encode("utf-16"),
    "utf-16 without a mark": text().encode("utf-16-be"),
    "windows-1252": text(";", ",", names=["échantillon", *NAMES], ids=IDS).encode("cp1252"),
    "quoted decimal commas": text(",", ",", '"{}"').encode(),
    "tabs and decimal commas": text("\t", ",").encode(),
    "carriage returns": text(end="\r").encode(),
    "spaces around": text(cell="  {} ").encode(),
    "spaces between": text("   ", above="").encode(),
    "empty rows and columns": text(end=",,\n\n,,,\n", above="\n\n").encode(),
    "a leading empty column": text(names=["", *NAMES], ids=[""] * 9).encode(),
    "a title": text(above="Gasoline, measured in 2024\n\n").encode(),
    "a padded title": text(";", above="Report;;;;;;\nDate;2024-01-02;;;;;\n").encode(),
    "sep": text("|", above="sep=|\n").encode(),
    "another case": text(names=[" OCTANE", *NAMES[1:]]).encode(),
    "numeric IDs": text(names=["Sample_ID", *NAMES], ids=[f"00{i}" for i in range(9)]).encode(),
    "a pandas index": text(names=["", *NAMES], ids=list("012345678")).encode(),
    "R's row names": text(ids=IDS).encode(),
    "dashes for units": text(names=["id", *NAMES], ids=IDS)
    .replace("\n", "\n" + ",-" * 7 + "\n", 1)
    .encode(),
    "a Markdown fence": (text(above="```csv\n") + "```\n").encode(),
    "savetxt": text(above="# ").encode(),
    "no last line end": text().rstrip().encode(),
    "gzip": gzip.compress(text().encode()),
}


@pytest.fixture(params=["cell by cell", "pyarrow first"])
def read(request, tmp_path, monkeypatch):
    if request.param == "pyarrow first":
        monkeypatch.setattr("lanczospls._files.formats.delimited._SMALL_FILE", 0)

    def read(content, *arguments, **options):
        (tmp_path / "table.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return lp.read(tmp_path / "table.csv", *arguments, **options)

    return read


@pytest.mark.parametrize("way", WAYS)
def test_the_same_numbers(read, way):
    table = read(WAYS[way], "octane")
    np.testing.assert_array_equal(np.c_[table.y, table.X], VALUES)
    assert table.column_names == NAMES[1:]
    assert (table.ids is not None) == (
        way
        in ("windows-1252", "numeric IDs", "a pandas index", "R's row names", "dashes for units")
    )


@pytest.mark.parametrize("ids", [None, IDS])
@pytest.mark.parametrize("names", [None, NAMES[1:], list("012345")])
def test_a_header_of_numbers_or_none(read, ids, names):
    table = read(text(names=names and ["ID"] * bool(ids) + names, ids=ids, values=VALUES[:, 1:]))
    np.testing.assert_array_equal(table.X, VALUES[:, 1:])
    assert (table.column_names, table.ids) == (names, ids)


@pytest.mark.parametrize(
    "content",
    ["fat\n1,5\n2,25\n", "My data\nfat\n1.5\n2.25", "1.5\n2.25\n", "id;fat\na;1,5\nb;2,25"],
)
def test_one_column(read, content):
    assert read(content).X.tolist() == [[1.5], [2.25]]


def test_thousands_and_ids_that_look_like_numbers(read):
    table = read("id;a;b\n007;1.234,5;1 000\n1e3;0,25;\u22122\n", id="id")
    assert (table.X.tolist(), table.ids) == ([[1234.5, 1000], [0.25, -2]], ["007", "1e3"])


@pytest.mark.parametrize(
    ("content", "flag", "settled", "shape"),
    [
        ("1,2,3\n5,3,8\n4,9,1\n7,2,2\n", "--no-header", {"header": True}, (3, 3)),
        (
            "0.5,oops,0.1,0.3\n0.4,0.2,0.6,0.1\n0.3,0.3,0.1,0.7\n",
            "--header",
            {"header": True},
            (2, 4),
        ),
        ("a;b\n1,234;5,678\n2,345;6,789\n", "--decimal", {"decimal": ","}, (2, 2)),
        ("id,b\nu,.4\nv,.7\nSD,.2\n", "--id", {"id": "id"}, (3, 1)),
        ("n,id,b\n1,u,.4\n2,v,.7\n3,w,.1\n4,x,.2\n5,y,.9\n", "--ignore", {"ignore": "n"}, (5, 1)),
        ("400,500,600\n350,720,810\n640,300,550\n", "--header", {"header": True}, (2, 3)),
        ("85,3\n86,1\n", "--delimiter", {"delimiter": ","}, (2, 2)),
        ("day,b\n1,.4\n2,.7\n3,.1\n4,.2\n5,.9\n", "--no-id", {"id": "day"}, (5, 1)),
    ],
)
def test_what_is_ambiguous_is_asked(read, content, flag, settled, shape):
    with pytest.raises(ValueError, match=f"ambiguous.*{flag}"):
        read(content)
    assert read(content, **settled).X.shape == shape


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n\n3,\n5,6\n", r"line 4, column 2 \('b'\) is empty"),
        ("a,b\n1,2\n3\n5,6\n7,8\n", "line 3, column 2"),
        ("a,b\n1,2\n3,x\n5,6\n", "line 3, column 2.*'x'"),
        ("a,b\n1,2\nnan,4\n", "line 3, column 1.*'nan'"),
        ("a,b\n1,2\n1_0,4\n", "line 3, column 1"),
        ("a;b\n1,5;2,5\n3.5;4,5\n", "line 3, column 1"),
        ("1.5,NA,2\n1.3,4,2\n1.6,5,3\n", "line 1, column 2"),
        ("a,b\n1,2\n3,4,5\n6,7\n8,9\n", "line 3 has a value in column 3"),
        ("a,a\n1,2\n3,4\n", "several columns are called 'a'"),
        ("a,b,y\n3,.1,.2,7\n1,.3,.4,8\n2,.5,.9,6\n", "one name fewer"),
        ("a,b,y\n1.5,2,3,9\n2.5,1,4,8\n", "one name fewer"),
        ("s1,0.5,,\ns2,0.2,0.3,0.9\ns3,0.4,0.1,0.7\n", "line 1, column 3 is empty"),
        ("a,b\n", "no rows"),
        ("", "empty"),
        ("\n \n", "empty"),
        (bytes(range(256)), "not a text file"),
        (gzip.compress(text().encode())[:-30], "Cannot read"),
    ],
)
def test_faults_are_located(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_trouble_far_below_the_sample(read):
    rows = "".join(f"s{i},{i}.5,1\n" for i in range(3000))
    with pytest.raises(ValueError, match="line 3002, column 3"):
        read(f"id,a,b\n{rows}last,1,?\n")
    assert read(f"id,a,b\n{rows}é,1,2\n".encode("cp1252")).ids[-1] == "é"


@pytest.mark.parametrize(
    "content",
    [
        ",id,a\n0,101,.1\n1,101,.5\n",
        "PatientID,a\n101,.1\n101,.5\n",
        "Sample #,a\n101,.1\n101,.5\n",
    ],
)
def test_numeric_ids_are_no_features(read, content):
    table = read(content)
    assert (table.ids, table.X.tolist()) == (["101", "101"], [[0.1], [0.5]])


def test_the_name_of_the_ids_marks_a_header(read):
    assert read("id,400,500,650\ns1,350,720,810\ns2,640,300,550\n").ids == ["s1", "s2"]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("id,b\nu,.4\nv,.7\nTotal,1.1\n", "left out the rows 'Total'"),
        ("id,b\nu,.4\nv,.7\nMean,.5\nSD,.2\n", "left out the rows 'Mean', 'SD'"),
        ("b,kind\n.4,u\n.7,u\n", "left out 'kind' (text)"),
    ],
)
def test_what_is_left_out_is_said(read, content, note):
    data = read(content)
    assert data.X.tolist() == [[0.4], [0.7]]
    assert any(note in line for line in data.notes)
