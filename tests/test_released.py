"""What each release gave: its signatures hold, and what it stored opens and answers as it did."""

import inspect
import json
import pickle
import shutil
from functools import reduce
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import error, python

import lanczospls as lp
from lanczospls import _moved

STORED = Path(__file__).parent / "stored"
RELEASES = ["fb30083", "7f0e22d"]
# The training X and Y, and each stored object's answers as "FILE" or "FILE:member".
EXPECTED = {release: dict(np.load(STORED / release / "expected.npz")) for release in RELEASES}
SIGNATURES = {r: json.loads((STORED / r / "signatures.json").read_text()) for r in RELEASES}


def samples(*suffixes):
    paths = sorted(path for release in RELEASES for path in (STORED / release).iterdir())
    chosen = [path for path in paths if path.suffix in suffixes]
    return pytest.mark.parametrize("path", chosen, ids=lambda p: f"{p.parent.name}/{p.name}")


def answers(stem, stored, X):
    if stem == "bootstrap":
        return {":standard_error": stored.standard_error, ":interval": stored.interval(0.9)}
    if stem == "permutations":
        return {":null": stored.null, ":p_value": stored.p_value}
    if stem == "transformer":
        return {":transform": stored.transform(X)}
    if stem == "validation_classes":
        best = stored.best_model().predict(X)
        return {"": best, ":rmse": stored.rmse, ":predicted": stored.predicted(2)}
    rows, columns = np.indices(X.shape)
    if stem == "covariates":
        Z = {"batch": np.resize(list("abc"), len(X)), "age": 20.0 + rows[:, 0] % 7}
        return {"": stored.predict(X, covariates=Z)}
    if stem.startswith("missing"):
        X = np.where((rows + 3 * columns) % 11 == 0, np.nan, X)
    elif stem == "summary":
        stored = stored.merge(lp.RowSummary()).fit(4)
    elif stem == "validation":
        assert stored.coef_variance(stored.best()).shape == (14,)
        assert "one-sigma" in str(stored)
        stored = stored.model
    found = {"": stored.predict(X)}
    if stem.startswith(("classes", "classifier_cv")):
        found[":predict_proba"] = stored.predict_proba(X)
    if stem == "intervals":
        found[":predict_interval"] = stored.predict_interval(X)
    return found


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@samples(".pls", ".pickle")
def test_models_and_pickles_answer_as_they_did(path, tmp_path):
    expected = EXPECTED[path.parent.name]
    stored = lp.load(path) if path.suffix == ".pls" else pickle.loads(path.read_bytes())
    copies = [stored, pickle.loads(pickle.dumps(stored))]
    if path.suffix == ".pls":
        stored.save(tmp_path / "again.pls")
        copies.append(lp.load(tmp_path / "again.pls"))
    for copy in copies:
        assert repr(copy)
        found = {path.name + key: v for key, v in answers(path.stem, copy, expected["X"]).items()}
        assert set(found) == {key for key in expected if key.split(":")[0] == path.name}
        for key, value in found.items():
            if expected[key].dtype.kind == "f":
                np.testing.assert_allclose(value, expected[key], rtol=1e-11)
            else:
                assert np.asarray(value).tolist() == expected[key].tolist()


def test_the_command_predicts_as_it_did(run):
    folder = STORED / "7f0e22d"
    run("predict --intervals -o now.csv", folder / "command.pls", folder / "table.csv")
    then = pd.read_csv(folder / "table_predicted.csv")
    pd.testing.assert_frame_equal(pd.read_csv("now.csv"), then, rtol=1e-11, atol=0)


@pytest.mark.parametrize("release", RELEASES)
def test_a_pickle_opens_before_the_package_is_imported(release):
    script = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).n_rows)"
    assert python(script, STORED / release / "summary.pickle").strip() == "80"


def test_every_moved_class_is_found():
    for old, homes in _moved._MOVED.items():
        for name, home in homes.items():
            found = pickle.loads(f"clanczospls.{old}\n{name}\n.".encode())
            assert found.__name__ == (home.partition(":")[2] or name)


@samples(".checkpoint")
def test_checkpoints_resume(path, tmp_path):
    """Each holds three components."""
    X, Y = (EXPECTED[path.parent.name][name] for name in "XY")
    given = da.from_array(X, (30, -1)) if path.stem in ("dask", "cgls") else X
    y, copy = Y if path.stem == "responses" else Y[:, 0], shutil.copy(path, tmp_path)
    if path.stem == "folds":
        resumed, fresh = (lp.cross_validate(X, y, 5, 4, checkpoint=c) for c in (copy, None))
        assert error(resumed.predictions, fresh.predictions) < 1e-12
        model, passes = resumed.model, 4
    else:
        algorithm = "cgls" if path.stem == "cgls" else "auto"
        model, passes = lp.pls(given, y, 5, algorithm, checkpoint=copy), 3
    assert model.n_passes == passes
    assert error(model.coef(), lp.pls(X, y, 5).coef()) < 1e-12


@pytest.mark.parametrize(("release", "name"), [(r, n) for r in RELEASES for n in SIGNATURES[r]])
def test_signatures_only_grow(release, name):
    then = SIGNATURES[release][name]
    member = reduce(getattr, name.split("."), lp)
    if not isinstance(then, list):
        assert not callable(member)
        return
    now = [
        [p.name, p.kind.name, repr(p.default)]
        for p in inspect.signature(member).parameters.values()
    ]
    positional = [entry for entry in then if entry[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional
    assert all(entry in now for entry in then)
    added = [entry for entry in now if entry not in then]
    assert all("_empty" not in default or "VAR" in kind for _, kind, default in added)


@pytest.mark.parametrize("name", ["regression", "classes"])
def test_model_files_of_version_2(name):
    X = EXPECTED["fb30083"]["X"]
    folder, rows = STORED / "model-v2", np.where(np.eye(*X.shape), np.nan, X)
    model, options = lp.load(folder / f"{name}.pls"), {"covariates": np.resize(list("ab"), len(X))}
    method = model.predict_proba if name == "classes" else model.predict_interval
    expected = np.load(folder / f"{name}.npy")
    np.testing.assert_allclose(method(rows, **options), expected, rtol=1e-10)
