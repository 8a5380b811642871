"""What commit fb30083 released: its signatures hold, and what it stored opens."""

import inspect
import json
import pickle
import shutil
from functools import reduce
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from helpers import error, python

import lanczospls as lp
from lanczospls import _moved

STORED = Path(__file__).parent / "stored" / "fb30083"
EXPECTED = dict(np.load(STORED / "expected.npz"))
X, Y = EXPECTED.pop("X"), EXPECTED.pop("Y")
SIGNATURES = json.loads((STORED / "signatures.json").read_text())


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", EXPECTED)
def test_models_and_pickles_predict_as_they_did(name):
    path = STORED / name
    stored = lp.load(path) if name.endswith(".pls") else pickle.loads(path.read_bytes())
    stored = pickle.loads(pickle.dumps(stored))
    if name == "summary.pickle":
        stored = stored.merge(lp.RowSummary()).fit(4)
    elif name == "validation.pickle":
        assert stored.coef_variance(stored.best()).shape == (14,)
        assert "one-sigma" in str(stored)
        stored = stored.model
    np.testing.assert_allclose(stored.predict(X), EXPECTED[name], rtol=1e-11)


def test_a_pickle_opens_before_the_package_is_imported():
    script = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).n_rows)"
    assert python(script, STORED / "summary.pickle").strip() == "80"


def test_every_moved_class_is_found():
    for old, homes in _moved._MOVED.items():
        for name in homes:
            assert pickle.loads(f"clanczospls.{old}\n{name}\n.".encode()).__name__ == name


@pytest.mark.parametrize("name", ["dense", "dask", "responses"])
def test_checkpoints_resume(name, tmp_path):
    given = da.from_array(X, (30, -1)) if name == "dask" else X
    y = Y if name == "responses" else Y[:, 0]
    model = lp.pls(given, y, 5, checkpoint=shutil.copy(STORED / f"{name}.checkpoint", tmp_path))
    assert model.n_passes == 3
    assert error(model.coef(), lp.pls(X, y, 5).coef()) < 1e-12


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures_only_grow(name):
    member = reduce(getattr, name.split("."), lp)
    if not isinstance(SIGNATURES[name], list):
        assert not callable(member)
        return
    now = [
        [p.name, p.kind.name, repr(p.default)]
        for p in inspect.signature(member).parameters.values()
    ]
    then = SIGNATURES[name]
    positional = [entry for entry in then if entry[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional
    assert all(entry in now for entry in then)
    added = [entry for entry in now if entry not in then]
    assert all("_empty" not in default or "VAR" in kind for _, kind, default in added)


@pytest.mark.parametrize("name", ["regression", "classes"])
def test_model_files_of_version_2(name):
    folder, rows = STORED.parent / "model-v2", np.where(np.eye(*X.shape), np.nan, X)
    model, options = lp.load(folder / f"{name}.pls"), {"covariates": np.resize(list("ab"), len(X))}
    method = model.predict_proba if name == "classes" else model.predict_interval
    expected = np.load(folder / f"{name}.npy")
    np.testing.assert_allclose(method(rows, **options), expected, rtol=1e-10)
