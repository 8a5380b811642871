"""Short jobs do without the compiler, and a fit that waits for it says so."""

import os

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import error, python, regression, separate_columns, textbook

import lanczospls as lp
from lanczospls._support import tuning

FORMS = [np.asarray, np.asfortranarray, separate_columns, sp.csr_array, sp.csc_array]


def test_short_fits_and_predictions_do_not_import_numba():
    script = """
        import sys, numpy as np, lanczospls as lp
        rng = np.random.default_rng(0)
        X, y = rng.standard_normal((500, 700)), rng.standard_normal(500)
        for given in X, X + 100, X.astype("f4"), np.asfortranarray(X):
            lp.pls(given, y, 10).predict(np.tile(given, (10, 1)))
        assert "scipy" not in sys.modules
        lp.cross_validate(X, y, 5)
        next(lp.iter_pls(X, y, 5))
        counts, y = lp.datasets.sparse_counts(3000, 4000, 60)
        lp.pls(counts, y, 10).predict(counts[:, ::-1])
        print("numba" in sys.modules)
    """
    assert python(script).strip() == "False"


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("mean", [0, 1e3])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_short_job_is_accurate(form, mean, weighted, rng, monkeypatch):
    for name in "SMALL_SIZE", "SMALL_NNZ":
        monkeypatch.setattr(tuning, name, 0)
    monkeypatch.setattr(tuning, "SCRATCH", 512)
    monkeypatch.setattr("lanczospls._native.team.Team.run", None)
    X, y = regression(2100, 14)
    X, weights = X + mean, rng.uniform(1, 2, 2100) if weighted else None
    coef, intercept = textbook(X, y, 5, sample_weight=weights)
    model = lp.pls(form(X), y, 5, sample_weight=weights)
    assert error(model.coef(), coef) < 1e-12
    assert error(model.predict(form(X)), X @ coef + intercept) < 1e-12


@pytest.mark.parametrize("order", "CF")
def test_a_short_job_finds_a_nan(order, rng):
    X, y = np.asarray(rng.standard_normal((500, 700)), order=order), rng.standard_normal(500)
    model = lp.pls(X, y, 2)
    X[7, 3] = np.nan
    for call in lambda: lp.pls(X, y, 2), lambda: model.predict(X):
        with pytest.raises(ValueError, match="NaN at row 7, column 3"):
            call()


def test_the_bar_says_when_a_kernel_is_compiled(tmp_path):
    script = """
        import sys
        from lanczospls._native import tasks
        from lanczospls._support.progress import Progress
        sys.stderr = sys.stdout
        with Progress(1, True) as bar:
            tasks.serve(tasks.new_board(), 0)
            bar.update(1)
    """
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (python(script, env=environment) for _ in range(2))
    assert first.count("compiling kernels") == 1
    assert "compiling" not in first.splitlines()[-1] + second
