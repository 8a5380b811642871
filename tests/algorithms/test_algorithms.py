"""Every method of the papers, and several responses."""

import itertools

import dask.array as da
import numpy as np
import pytest
from chunks import Counted
from helpers import MAIN_KINDS, bjorck_error, error, operator, path_error, regression, textbook

import lanczospls as lp
from lanczospls.algorithms import Nipals
from lanczospls.algorithms._table import ALGORITHMS

VARIANTS = [Nipals(solve="full"), Nipals(solve="bidiagonal"), Nipals(deflate_y=False)]
SEVERAL = ["auto", "nipals", Nipals(solve="full"), "ikpls", "qr", "kernel", "wide-kernel"]
STABLE = ["householder", "nipals", "martens", "nondeflating"]
ANY_KIND = MAIN_KINDS | {"dask": lambda X: da.from_array(X, (7, 3))}
may_stop = pytest.mark.filterwarnings("ignore::lanczospls.EarlyStopWarning")
may_lose_digits = pytest.mark.filterwarnings("ignore::lanczospls.AccuracyWarning")


@pytest.mark.parametrize("algorithm", [*ALGORITHMS, *VARIANTS], ids=str)
def test_gasoline(gasoline, algorithm):
    X, y = gasoline.X, gasoline.y
    model = lp.pls(X, y, 5, algorithm)
    assert path_error(model.coef_path(), gasoline.path[:5]) < 1e-8
    assert (
        path_error(model.predict_path(X) - y.mean(), gasoline.path[:5] @ (X - X.mean(axis=0)).T)
        < 1e-8
    )


@pytest.mark.parametrize("algorithm", ["householder", "nipals", "nondeflating", "qr"])
def test_all_of_gasoline(gasoline, algorithm):
    assert (
        path_error(lp.pls(gasoline.X, gasoline.y, 40, algorithm).coef_path(), gasoline.path) < 1e-10
    )


@pytest.mark.parametrize("algorithm", [*ALGORITHMS, *VARIANTS], ids=str)
def test_one_model_whatever_the_algorithm(algorithm, rng):
    X, y = regression()
    X[:, 1] = 0.3
    before, options = X.copy(), {"scale": True, "sample_weight": rng.integers(0, 3, 60)}
    model, expected = lp.pls(X, y, 5, algorithm, **options), lp.pls(X, y, 5, **options)
    names = [
        "weights",
        "loadings",
        "rotations",
        "y_loadings",
        "bidiagonal",
        "residual_norms",
        "explained_x",
    ]
    for name in names + ["scores"] * (algorithm not in ("lsqr", "kernel")):
        assert error(getattr(model, name), getattr(expected, name)) < 1e-9, name
    assert model.coef()[1] == 0
    assert error(list(lp.iter_pls(X, y, 5, algorithm, **options))[-1].coef, expected.coef()) < 1e-10
    for a, b in (1e100, 1e100), (1e-100, 1e-100), (1e100, 1e-100):
        assert (
            error(lp.pls(X * a, y * b, 4, algorithm).coef() * a / b, lp.pls(X, y, 4).coef()) < 1e-10
        )
    np.testing.assert_array_equal(X, before)


@may_lose_digits
@pytest.mark.parametrize("algorithm", STABLE)
def test_stable_on_bjorck(algorithm):
    assert bjorck_error(algorithm=algorithm) < 5e-10


@may_stop
@pytest.mark.parametrize(
    "algorithm",
    [
        "simpls",
        "dspls",
        "ikpls",
        Nipals(deflate_y=False),
        "bidiag2-deflating",
        "direct-orthonormal",
    ],
    ids=str,
)
def test_unstable_on_bjorck_as_published(algorithm):
    with pytest.warns(lp.AccuracyWarning, match="is unstable"):
        assert bjorck_error(algorithm=algorithm) > 1e-6


@may_lose_digits
def test_full_solve_is_a_full_solve():
    X, y, _ = lp.datasets.bjorck(p=6)
    model = lp.pls(X, y, 6, Nipals(deflate_y=False, solve="full"), center=False)
    W, P, T = model.weights, model.loadings, model.scores
    assert error(model.coef(), W @ np.linalg.solve(P.T @ W, T.T @ y)) < 1e-11


@pytest.mark.parametrize("algorithm", [*STABLE, "qr", "kernel", "wide-kernel"])
@pytest.mark.parametrize("noise", [1, 0])
def test_rank_deficient(algorithm, noise):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((40, 6)) @ rng.standard_normal((6, 25))
        several = ALGORITHMS[algorithm].several_responses and seed % 2
        shape = (3,) if several else ()
        y = X @ rng.standard_normal((25, *shape)) + noise * rng.standard_normal((40, *shape))
        with pytest.warns(lp.EarlyStopWarning):
            model = lp.pls(X, y, 20, algorithm, center=False)
        assert error(model.coef(), np.linalg.lstsq(X, y, rcond=1e-10)[0]) < 1e-8


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_exact_breakdown_is_a_stop(algorithm):
    X = np.array(list(itertools.product([-1.0, 1.0], repeat=3)))
    for y in X[:, 0], X[:, 0] + X.prod(axis=1):
        with pytest.warns(lp.EarlyStopWarning):
            assert error(lp.pls(X, y, 3, algorithm).coef(), [1, 0, 0]) < 1e-14


@pytest.mark.parametrize("name", [name for name, a in ALGORITHMS.items() if a.access != "copy"])
@pytest.mark.parametrize("kind", ["csr", "operator"])
def test_methods_that_leave_x_alone_take_any_input(name, kind, either_path):
    X, y = regression()
    assert error(lp.pls(MAIN_KINDS[kind](X), y, 4, name).coef(), textbook(X, y, 4)[0]) < 1e-10


@pytest.mark.parametrize("name", ["householder", "nipals", "martens", "bidiag2-deflating"])
def test_deflating_methods_refuse_before_reading(name, tmp_path):
    (X, y), calls = regression(), []
    counted = Counted(X, (20, -1), tmp_path)
    for given in MAIN_KINDS["csr"](X), operator(X, calls), counted.array[counted.array[:, 0] > 0]:
        with pytest.raises(TypeError, match="deflates X.*'bidiag1'"):
            lp.pls(given, y, 2, name)
    assert (calls, counted.reads) == ([], 0)


@pytest.mark.parametrize("kind", ANY_KIND)
def test_olive_oil_matches_r(data, kind):
    table = np.loadtxt(data / "oliveoil.csv", delimiter=",", skiprows=1)
    expected = np.loadtxt(data / "reference/oliveoil_r_coef_k3.csv", delimiter=",", skiprows=1)
    model = lp.pls(ANY_KIND[kind](table[:, 6:]), table[:, :6], 3)
    assert error(model.coef(), expected) < 1e-10
    assert model.n_passes == 4


@pytest.mark.parametrize("algorithm", SEVERAL, ids=str)
@pytest.mark.parametrize("m", [3, 20])
def test_several_responses(algorithm, m):
    X, Y = regression(m=m)
    model = lp.pls(X, Y, 6, algorithm, scale=True, scale_y=True)
    coef, intercept = textbook(X, Y, 6, scale=True, scale_y=True)
    assert error(model.coef(), coef) < 1e-10
    assert error(model.intercept(), intercept) < 1e-10
    assert (
        error(model.residual_norms, np.linalg.norm(Y - model.predict_path(X), axis=(1, 2))) < 1e-10
    )
    assert error(model.weights, lp.pls(X, Y[:, ::-1], 6, scale=True, scale_y=True).weights) < 1e-9


def test_simpls_meets_its_own_definition():
    X, Y = regression(m=3)
    model = lp.pls(X, Y, 4, "simpls", center=False)
    for k in range(4):
        P, S = model.loadings[:, :k], X.T @ Y
        best = np.linalg.svd(S - P @ np.linalg.pinv(P) @ S)[0][:, 0]
        r = model.rotations[:, k]
        assert abs(best @ r) / np.linalg.norm(r) == pytest.approx(1, abs=1e-12)


def test_simpls_stops_when_nothing_is_left(rng):
    X, y = np.eye(5)[np.arange(40) % 5], rng.standard_normal(40)
    with pytest.warns(lp.EarlyStopWarning):
        assert error(lp.pls(X, y, 5, "simpls").coef(), (y - y.mean()) @ X / 8) < 1e-12


def test_bjorck_with_three_responses():
    assert bjorck_error(n_responses=3) < 5e-10


@pytest.mark.parametrize("kind", ANY_KIND)
def test_pls_svd(kind):
    X, Y = regression(m=4)
    U, S, Vh = lp.pls_svd(ANY_KIND[kind](X), Y)
    cross = (X - X.mean(axis=0)).T @ Y
    assert error(U * S @ Vh, cross) < 1e-13
    assert error(S, np.linalg.svd(cross)[1]) < 1e-13
    assert error(U[:, 0], lp.pls(X, Y, 1).weights[:, 0]) < 1e-12
    assert [part.shape for part in lp.pls_svd(X, Y, 2)] == [(14, 2), (2,), (2, 4)]


def test_datasets(gasoline):
    X, y, b = lp.datasets.bjorck(seed=3)
    np.testing.assert_allclose(np.linalg.svd(X)[1], 10.0 ** -np.arange(8), rtol=1e-8)
    np.testing.assert_array_equal(y, lp.datasets.bjorck(seed=3)[0] @ b)
    values = np.linalg.svd(lp.datasets.ill_conditioned(gasoline.X))[1]
    np.testing.assert_allclose(values[:30], np.logspace(3, -15, 60)[:30], rtol=1e-5)
    (A, a), (B, b) = (lp.datasets.sparse_counts(50, 900, 30, seed=1) for _ in range(2))
    assert (A != B).nnz == 0
    assert A.sum() == 50 * 30
    np.testing.assert_array_equal(a, b)
