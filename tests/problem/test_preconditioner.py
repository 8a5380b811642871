"""Collinear and dependent columns by Cholesky: as accurate as reflections, or refused."""

import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from exact import exact_path
from helpers import MAIN_KINDS, error, path_error, regression
from paths import spectra

import lanczospls as lp
from lanczospls._native.team import Team
from lanczospls._problem.summary import by_cholesky
from lanczospls._storage.counted import Counted
from lanczospls._storage.wrap import as_matrix
from lanczospls._support import tuning

pytestmark = pytest.mark.filterwarnings("ignore::lanczospls.EarlyStopWarning")


@pytest.fixture(autouse=True)
def summaries_always_pay(monkeypatch):
    for name, value in ("SHORTEST_RECURSION", 0), ("PRODUCT_COST", 1e-6), ("SCRATCH", 5000):
        monkeypatch.setattr(tuning, name, value)


def hard(kind, n=900):
    rng, (X, y) = np.random.default_rng(1), spectra(n, 30)
    if kind == "falling singular values":
        rotation = np.linalg.qr(rng.standard_normal((30, 30)))[0]
        X = rng.standard_normal((n, 30)) * np.geomspace(1, 1e-6, 30) @ rotation
        y = X.sum(axis=1) + 1e-3 * rng.standard_normal(n)
    elif kind == "one-hot":
        X = np.hstack([np.eye(levels)[rng.integers(levels, size=n)] for levels in (3, 5, 7)])
    elif kind == "twins and constants":
        X[:, 4], X[:, 9], X[:, 11], X[:, 12] = X[:, 3], -2 * X[:, 20], 0.1, 0.0
    elif kind == "exact fit":
        X = rng.standard_normal((n, 8))
        y = X @ np.arange(8)
    elif kind == "graded":
        X *= np.geomspace(1e6, 1e-6, 30)
    elif kind == "large means":
        X += 1e4
    elif kind == "classes":
        y = np.eye(3)[np.digitize(y, np.quantile(y, [0.3, 0.6]))]
    elif kind == "float32":
        X = X.astype(np.float32)
    return X, y


KINDS = ["spectra", "falling singular values", "one-hot", "twins and constants", "exact fit"]
KINDS += ["graded", "large means", "classes", "float32"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_factor_is_that_of_nearly_the_same_columns(kind, rng):
    """|R v| = |A v| to a few ε, for the weakest directions too. Cross products would give √ε."""
    (X, y), weights = hard(kind), rng.integers(0, 4, 900) / 1
    Y = y.reshape(900, -1).T
    summary = by_cholesky(Counted(as_matrix(X, Team(2))), Y, weights)
    A = np.c_[X, Y.T].astype(np.longdouble)
    A -= A[0].copy()
    A = (A - weights @ A / weights.sum()) * np.sqrt(weights.astype(np.longdouble))[:, None]
    norms = np.sqrt((A**2).sum(axis=0)).astype(float)
    assert not summary.data[:, norms == 0].any()
    A, R = (M[:, norms > 0] / norms[norms > 0] for M in (A, summary.data))
    # A response may be rounded at the size of the terms of X b, up to 1e4 times its own.
    for columns, bound in (slice(-len(Y)), 2e-14), (slice(None), 1e-12):
        V = np.linalg.svd(R[:, columns])[2].T.astype(A.dtype)
        found, expected = (np.sqrt(((M[:, columns] @ V) ** 2).sum(axis=0)) for M in (R, A))
        assert np.abs(found - expected).max() < bound


@pytest.mark.parametrize("kind", KINDS)
def test_against_exact_arithmetic(kind):
    X, y = hard(kind, 400)
    model, recursion = lp.pls(X, y, 7), lp.pls(X, y, 7, "nondeflating")
    assert (model.algorithm, model.n_passes) == ("qr", 2)
    exact = exact_path(X, y, 7, X[:40])[1].reshape(7, 40, *y.shape[1:])
    ours, theirs = (path_error(fit.predict_path(X[:40]), exact) for fit in (model, recursion))
    assert ours < max(1e-12, 10 * theirs)
    assert error(model.scores, recursion.scores) < 1e-9


@pytest.mark.parametrize("kind", ["one-hot", "twins and constants", "exact fit"])
def test_no_null_space_is_entered(kind):
    X, y = hard(kind)
    with pytest.warns(lp.EarlyStopWarning):
        model = lp.pls(X, y, 50)
    least_squares = np.linalg.lstsq(X - X.mean(axis=0), y - y.mean(), 1e-10)[0]
    assert model.algorithm == "qr"
    assert error(model.coef(), least_squares) < 1e-7


def test_rows_that_the_sample_misses():
    X, y = hard("spectra", 9000)
    X[[17, 4001]] = 1e3 * np.random.default_rng(0).standard_normal((2, 30))
    model = lp.pls(X, y, 9)
    assert (model.algorithm, model.n_passes) == ("bidiag1", 11)
    assert error(lp.pls(X, y, 9, "qr").coef(), model.coef()) < 1e-9


@pytest.mark.parametrize("chunks", [(70, -1), (4000, 50), (-1, -1)])
def test_chunks_share_a_preconditioner(chunks, monkeypatch):
    monkeypatch.setattr(tuning, "BAND_ROWS_TO_REPAY_A_MERGE", 1000)
    X, y = spectra(10_000, 120)
    order = y.argsort()  # no chunk is like the whole
    X, y = X[order], y[order]
    model, expected = lp.pls(da.from_array(X, chunks), y, 16), lp.pls(X, y, 16, "bidiag1")
    assert (model.algorithm, model.n_passes) == ("qr", 3)
    assert path_error(model.coef_path(), expected.coef_path()) < 1e-9
    assert error(model.scores, expected.scores) < 1e-8


def test_bands_too_large_for_a_task_are_not_summarized(monkeypatch):
    X, y = regression(10_000, 10)
    monkeypatch.setattr(tuning, "LARGEST_BAND", 10_000)
    lazy = da.from_array(X, (-1, 5))
    assert lp.pls(lazy, y, 4).algorithm == lp.cross_validate(lazy, y, 4).model.algorithm != "qr"


@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize("kind", [*MAIN_KINDS, "dask", "dask-sparse"])
def test_qr_gives_scores(kind, center, rng):
    (X, y), options = regression(80, 30, 2), {"center": center}
    options["sample_weight"] = rng.integers(0, 3, 80)
    lazy = da.from_array(X, (30, 20))
    stored = {"dask": lazy, "dask-sparse": lazy.map_blocks(sp.csr_array)}.get(kind)
    for k in 3, 17:
        model = lp.pls(MAIN_KINDS[kind](X) if stored is None else stored, y, k, "qr", **options)
        assert error(model.scores, lp.pls(X, y, k, "nondeflating", **options).scores) < 1e-11
        assert model.n_passes == 2
