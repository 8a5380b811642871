import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from chunks import Counted
from helpers import STRATEGIES, error, operator, python, regression, stored_problem

import lanczospls as lp
from lanczospls.algorithms._table import ALGORITHMS

X, y = regression(120, 24)
HERE = Path(__file__).parents[1]
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals, limits and locks")


@pytest.mark.parametrize(
    "name", [n for n, a in ALGORITHMS.items() if a.access in ("sweeps", "summary")]
)
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_finished_fit_extends(name, strategy, tmp_path):
    def fit(k, path=tmp_path / "c"):
        return lp.pls(X, y, k, name, strategy, scale=True, checkpoint=path)

    first, whole, extended = fit(4), fit(10, tmp_path / "whole"), fit(10)
    np.testing.assert_array_equal(extended.coef_path(), whole.coef_path())
    always = 2 if name in ("cgls", "qr") else 1  # the first pass, and that for the scores
    assert extended.n_passes == whole.n_passes - first.n_passes + always
    assert fit(7).n_passes == fit(10).n_passes == always


def test_a_component_costs_the_same_however_many_came_before(tmp_path):
    path, sizes = tmp_path / "c", []
    for k in range(1, 9):
        lp.pls(X, y, k, checkpoint=path)
        sizes.append(path.stat().st_size)
    assert set(np.diff(sizes)) == {12 + 8 * (120 + 2 * 24)}


def test_a_crash_at_any_byte(tmp_path):
    path = tmp_path / "c"
    expected, whole = lp.pls(X, y, 5, checkpoint=path).coef(), path.read_bytes()
    record = 12 + 8 * (120 + 2 * 24)
    for lost in [1, 8, record - 12, record - 3, record, record + 1, 3 * record + 77, 5 * record]:
        path.write_bytes(whole[:-lost])
        model = lp.pls(X, y, 5, checkpoint=path)
        assert model.n_passes == 1 + -(-lost // record)
        np.testing.assert_array_equal(model.coef(), expected)
        assert path.read_bytes() == whole


@posix
def test_a_killed_process(tmp_path):
    script = (
        "import sys, lanczospls as lp, chunks, helpers; X, y = helpers.regression(120, 24);"
        "A = chunks.Counted(X, (25, -1), sys.argv[1], trap=('2,0', 6, 'die')).array;"
        "lp.pls(A, y, 10, checkpoint=sys.argv[1] + '/c')"
    )
    killed = subprocess.run([sys.executable, "-c", script, tmp_path], cwd=HERE)
    assert killed.returncode == -signal.SIGKILL
    counted = Counted(X, (25, -1), tmp_path)
    model = lp.pls(counted.array, y, 10, checkpoint=tmp_path / "c")
    assert counted.reads == 1 + 6
    assert error(model.coef(), lp.pls(counted.array, y, 10).coef()) < 1e-12


def test_other_rounding_is_not_amplified(gasoline, tmp_path):
    lp.pls(Counted(gasoline.X, (7, 99), tmp_path).array, gasoline.y, 30, checkpoint=tmp_path / "c")
    model = lp.pls(gasoline.X, gasoline.y, 40, checkpoint=tmp_path / "c")
    assert model.n_passes == 11
    assert error(model.coef(), gasoline.path[-1]) < 1e-12


def test_other_data_or_options_are_refused(tmp_path):
    path, labels = tmp_path / "c", np.arange(120) % 2
    lp.pls(X, labels, 3, checkpoint=path)
    before, nudged = path.read_bytes(), X.copy()
    nudged[5, 5] += 1e-7
    for change in (
        {"X": nudged},
        {"X": operator(nudged)},
        {"X": X[[2, 1, 0, *range(3, 120)]]},  # the same means and the same Xᵀy
        {"X": X[:, 1:]},
        {"y": y},
        {"scale": True},
        {"center": False},
        {"algorithm": "bidiag2"},
        {"reorthogonalization": "none"},
        {"sample_weight": np.arange(120)},
    ):
        with pytest.raises(ValueError, match="other data"):
            lp.pls(**{"X": X, "y": labels, "n_components": 5, "checkpoint": path} | change)
        assert path.read_bytes() == before
    for content, message in (b"my thesis", "not a lanczospls checkpoint"), (before[:60], "damaged"):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            lp.pls(X, labels, 3, checkpoint=path)
        assert path.read_bytes() == content


def test_a_failing_chunk_leaves_it_usable(tmp_path):
    lazy = Counted(X, (25, -1), tmp_path, trap=("1,0", 5, "fail")).array
    with pytest.raises(OSError, match="on fire"):
        lp.pls(lazy, y, 8, checkpoint=tmp_path / "c")
    assert lp.pls(lazy, y, 8, checkpoint=tmp_path / "c").n_passes == 6


@posix
def test_a_full_disk_leaves_it_usable(tmp_path):
    script = """
        import resource, sys, lanczospls as lp, helpers
        X, y = helpers.regression(120, 24)
        resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))
        try:
            lp.pls(X, y, 8, checkpoint=sys.argv[1])
        except OSError as error:
            print(error)
    """
    assert f"Cannot write checkpoint {tmp_path / 'c'}" in python(script, tmp_path / "c", cwd=HERE)
    model = lp.pls(X, y, 8, checkpoint=tmp_path / "c")
    assert model.n_passes == 6
    assert error(model.coef(), lp.pls(X, y, 8).coef()) < 1e-12


@posix
def test_two_fits_cannot_share_one(tmp_path):
    class Meanwhile:
        def select(self, candidate):
            lp.pls(X, y, 2, checkpoint=tmp_path / "c")

    with pytest.raises(ValueError, match="another fit is using it"):
        lp.pls(X, y, 2, reorthogonalization=Meanwhile(), checkpoint=tmp_path / "c")


def test_version_1_always_opens(tmp_path):
    path = shutil.copy(HERE / "stored" / "checkpoint-v1", tmp_path)
    model = lp.pls(*stored_problem(), 6, "bidiag1", scale=True, checkpoint=path)
    assert model.n_passes == 3
    assert error(model.coef(), lp.pls(*stored_problem(), 6, scale=True).coef()) < 1e-12


def test_one_huge_column_of_an_operator_does_not_hide_the_others(tmp_path):
    stamps = 1.7e12 + 1e8 * np.arange(120)
    lp.pls(operator(np.c_[stamps, X]), y, 1, checkpoint=tmp_path / "c")
    with pytest.raises(ValueError, match="other data"):
        lp.pls(operator(np.c_[stamps, X[::-1]]), y, 1, checkpoint=tmp_path / "c")


@pytest.mark.parametrize("algorithm", ["auto", "plshy", "cgls"])
@pytest.mark.parametrize("budget", [1 << 30, 1])
def test_folds_resume(algorithm, budget, tmp_path):
    def validate(given, **more):
        options = {"algorithm": algorithm, "memory_budget": budget, "checkpoint": tmp_path / "c"}
        return lp.cross_validate(given, y, 5, **{"cv": 3} | options | more)

    with pytest.raises(OSError, match="on fire"):
        validate(Counted(X, (25, -1), tmp_path, trap=("1,0", 6, "fail")).array)
    lazy = Counted(X, (25, -1), tmp_path).array
    resumed, whole = validate(lazy), validate(lazy, checkpoint=tmp_path / "whole")
    assert resumed.model.n_passes == whole.model.n_passes - 3
    assert error(resumed.predictions, lp.cross_validate(X, y, 5, 3).predictions) < 1e-12
    np.testing.assert_array_equal(resumed.rmse, whole.rmse)
    assert validate(lazy).model.n_passes == 1 + (4 if budget == 1 else 1)
    with pytest.raises(ValueError, match="other data or options .folds"):
        validate(lazy, cv=4)
    with pytest.raises(ValueError, match="other data or options .folds"):
        lp.pls(lazy, y, 5, algorithm, checkpoint=tmp_path / "c")
