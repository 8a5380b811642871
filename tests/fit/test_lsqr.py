"""LSQR without reorthogonalization, as an iterative solver."""

import numpy as np
import pytest
from helpers import MAIN_KINDS, error
from scipy.sparse.linalg import lsqr

import lanczospls as lp

pytestmark = pytest.mark.filterwarnings("ignore::lanczospls.EarlyStopWarning")


def problem(rng, condition=1e3, noise=1e-4, rank=25, p=25):
    U, V = (np.linalg.qr(rng.standard_normal((n, rank)))[0] for n in (120, p))
    X = (U * np.geomspace(1, 1 / condition, rank)) @ V.T
    y = X @ rng.standard_normal(p) + noise * rng.standard_normal(120)
    return X, y, np.linalg.lstsq(X, y, rcond=1e-12)[0]


@pytest.mark.parametrize("condition", [1e3, 1e6])
@pytest.mark.parametrize("noise", [1, 1e-6, 0])
@pytest.mark.parametrize("p", [25, 40])
def test_it_goes_on_as_long_as_scipys(condition, noise, p, rng):
    X, y, solution = problem(rng, condition, noise, p=p)
    *_, last = lp.iter_pls(X, y, None, "lsqr", "none", center=False)
    model = lp.pls(X, y, 10**9, "lsqr", "none", center=False)
    steps = lsqr(X, y, atol=1e-15, btol=1e-15, conlim=1e14, iter_lim=10**4)[2]
    assert last.k == model.n_components == pytest.approx(steps, rel=0.25)
    assert model.stop_reason == ("converged" if noise else "exact_fit")
    assert max(error(last.coef, solution), error(model.coef(), solution)) < 1e-13 * condition


@pytest.mark.parametrize("kind", MAIN_KINDS)
@pytest.mark.parametrize("noise", [1, 1e-11, 0])
def test_it_stays_out_of_the_null_space(kind, noise, rng, either_path):
    X = np.hstack([np.eye(g)[rng.integers(0, g, 300)] for g in (3, 5, 30)])
    y = X @ rng.standard_normal(38) + noise * rng.standard_normal(300)
    solution = np.linalg.lstsq(X - X.mean(axis=0), y - y.mean(), rcond=1e-10)[0]
    assert error(lp.pls(MAIN_KINDS[kind](X), y, 999, "lsqr", "none").coef(), solution) < 1e-11


def test_a_long_fit_resumes_and_is_saved(rng, tmp_path):
    X, y, _ = problem(rng)
    lp.pls(X, y, 40, "lsqr", "none", checkpoint=tmp_path / "journal")
    model = lp.pls(X, y, 70, "lsqr", "none", checkpoint=tmp_path / "journal")
    assert (model.n_components, model.stop_reason) == (70, "n_components")
    model.save(tmp_path / "model")
    expected = lp.pls(X, y, 70, "lsqr", "none").predict(X)
    assert error(lp.load(tmp_path / "model").predict(X), expected) < 1e-13


def test_folds_say_that_they_end_at_the_rank(rng):
    with pytest.warns(lp.EarlyStopWarning, match="short of the least squares solution"):
        lp.cross_validate(*problem(rng)[:2], 70, algorithm="lsqr", reorthogonalization="none")


class Window:
    def select(self, candidate):
        return slice(-2, None)


@pytest.mark.parametrize(
    "method", [("bidiag1", "none"), ("bidiag2", "none"), ("qr", "none"), ("lsqr", Window())]
)
def test_another_stream_that_ends_short_says_so(method, rng):
    X, y, _ = problem(rng)
    with pytest.warns(lp.EarlyStopWarning, match="short of the least squares solution"):
        assert len(list(lp.iter_pls(X, y, None, *method))) == 25


def test_it_says_if_it_may_have_missed_small_columns(rng):
    X = rng.standard_normal((100, 6)) * [1e15, 1e14, 1e13, 1, 1, 1]
    with pytest.warns(lp.AccuracyWarning, match="times as large"):
        lp.pls(X, X[:, 3] + rng.standard_normal(100), 999, "lsqr", "none")
