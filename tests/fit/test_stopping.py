import itertools

import numpy as np
import pytest
from helpers import MAIN_KINDS, RECURSIONS, error, regression
from scipy.sparse.linalg import LinearOperator

import lanczospls as lp


def rank_deficient(family, rng):
    n, p = rng.integers(30, 120), rng.integers(6, 40)
    if family == "duplicates":
        X = rng.standard_normal((n + p, p))
        return np.hstack([X, X[:, : p // 2], 2 * X[:, :2]])
    if family == "one-hot":
        return np.hstack([np.eye(g)[rng.integers(0, g, 3 * n)] for g in (3, 5, p)])
    if family == "low-rank":
        return rng.standard_normal((n, 5)) @ rng.standard_normal((5, 4 * p))
    return rng.standard_normal((p, 3 * n))


@pytest.mark.parametrize("family", ["duplicates", "one-hot", "low-rank", "wide"])
@pytest.mark.parametrize("noise", [1, 1e-6, 1e-11, 0])
@pytest.mark.parametrize("algorithm", RECURSIONS)
def test_stops_at_the_pseudoinverse_solution(family, noise, algorithm):
    for seed, wrap in enumerate([*MAIN_KINDS.values()] * 3):
        rng = np.random.default_rng(seed)
        X = rank_deficient(family, rng)
        y = X @ rng.standard_normal(X.shape[1]) + noise * rng.standard_normal(len(X))
        with pytest.warns(lp.EarlyStopWarning) as caught:
            model = lp.pls(wrap(X), y, 1000, algorithm)
        exact = np.linalg.lstsq(X - X.mean(axis=0), y - y.mean(), rcond=1e-10)[0]
        assert error(model.coef(), exact) < 1e-8, seed
        assert len(caught) == 1
        assert caught[0].filename == __file__


@pytest.mark.parametrize("algorithm", RECURSIONS)
def test_a_factorial_design_has_one_component(algorithm, rng):
    X = np.array(list(itertools.product([-1.0, 1.0], repeat=5)))
    y = rng.standard_normal(32)
    with pytest.warns(lp.EarlyStopWarning, match="Only 1 of the 4"):
        model = lp.pls(X, y, 4, algorithm)
    assert (model.n_components, model.stop_reason) == (1, "exhausted")
    assert error(model.coef(), X.T @ y / 32) < 1e-14
    np.testing.assert_array_equal(model.predict(X, 4), model.predict(X, 1))
    with pytest.raises(ValueError, match="from 0 to 4"):
        model.coef(5)


def test_reaching_the_rank_exactly_is_no_early_stop():
    assert lp.pls(*regression(p=6), 6).stop_reason == "n_components"


def test_a_huge_n_components_allocates_only_what_can_exist():
    with pytest.warns(lp.EarlyStopWarning):
        assert lp.pls(*regression(p=6), 10**15).n_components == 6


def test_storage_grows_past_its_first_size(rng):
    X = rng.standard_normal((400, 200)) * np.logspace(0, -3, 200)
    model = lp.pls(X, rng.standard_normal(400), 170)
    assert error(model.weights.T @ model.weights, np.eye(170)) < 1e-14


@pytest.mark.parametrize("kind", MAIN_KINDS)
@pytest.mark.parametrize("case", ["constant y", "orthogonal y", "constant X", "one row"])
def test_nothing_to_explain_predicts_the_mean(kind, case, either_path):
    X, y = regression(p=4)
    if case == "constant y":
        y = np.full(60, 0.1)
    elif case == "orthogonal y":
        X, y = (
            np.tile([[1.0, 3], [-1, 3], [1, 5], [-1, 5]], (5, 1)),
            np.tile([0.3, 0.1, 0.1, 0.3], 5),
        )
    elif case == "constant X":
        X = np.full((60, 4), 0.7)
    else:
        X, y = X[:1], y[:1]
    with pytest.warns(lp.EarlyStopWarning, match="no component"):
        model = lp.pls(MAIN_KINDS[kind](X), y, 3)
    assert model.n_components == 0
    assert error(model.predict(X, 2), np.full(len(y), y.mean())) < 1e-15
    assert model.coef_path().shape == (0, X.shape[1])
    assert model.scores.shape == model.transform(X).shape == (len(y), 0)
    assert model.predict_path(X).shape == (0, len(y))
    assert model.loadings.shape == model.rotations.shape == (X.shape[1], 0)
    assert "0 components" in repr(model)


@pytest.mark.parametrize("kind", MAIN_KINDS)
def test_constant_columns_get_exactly_zero(kind, rng, either_path):
    X, y = regression()
    X[:, 2], X[:, 5], X[:, 6] = 0.1, 0, 1e9 / 7
    if kind == "operator":
        X[:, 6] = 1 / 7
    for scale in {False, kind != "operator"}:
        model = lp.pls(MAIN_KINDS[kind](X), y, 6, scale=scale, sample_weight=rng.random(60))
        assert np.flatnonzero(model.coef() == 0).tolist() == [2, 5, 6]


@pytest.mark.parametrize("kind", MAIN_KINDS)
@pytest.mark.parametrize("algorithm", ["auto", "qr"])
def test_the_rounding_of_stored_entries_is_not_fitted(kind, algorithm, rng):
    X, y = rng.standard_normal((200, 5)) @ rng.standard_normal((5, 40)), rng.standard_normal(200)
    with pytest.warns(lp.EarlyStopWarning):
        model = lp.pls(MAIN_KINDS[kind](X + 1e6), y, 20, algorithm)
    assert error(model.coef(), np.linalg.lstsq(X - X.mean(axis=0), y, rcond=1e-10)[0]) < 1e-8


def test_celsius_and_kelvin_are_one_column(rng):
    celsius, y = rng.normal(20, 0.01, 200), rng.standard_normal(200)
    with pytest.warns(lp.EarlyStopWarning):
        model = lp.pls(np.c_[celsius, celsius + 273.15], y, 2, scale=True)
    assert error(model.coef(), np.full(2, np.polyfit(celsius, y, 1)[0] / 2)) < 1e-8


def test_a_coarse_column_does_not_hide_the_fine_ones(rng):
    X = np.c_[1e15 + rng.integers(0, 50, 200), 1e-3 * rng.standard_normal((200, 3))]
    y = X[:, 1:].sum(axis=1)
    assert error(lp.pls(X, y, 4).coef()[1:], np.ones(3)) < 1e-9


@pytest.mark.parametrize("family", ["duplicates", "one-hot"])
@pytest.mark.parametrize("seed", range(5))
def test_an_operator_that_computes_in_float32(family, seed):
    rng = np.random.default_rng(seed)
    A = rank_deficient(family, rng).astype("f4")
    y = rng.standard_normal(len(A))
    coarse = LinearOperator(A.shape, lambda v: A @ v.astype("f4"), lambda u: A.T @ u.astype("f4"))
    with pytest.warns(lp.EarlyStopWarning):
        model = lp.pls(coarse, y, 200)
    assert (
        error(model.coef(), np.linalg.lstsq(A - A.mean(axis=0, dtype=float), y, rcond=1e-6)[0])
        < 1e-3
    )


def test_running_out_of_steps_without_reorthogonalization_says_so(gasoline):
    with pytest.warns(lp.EarlyStopWarning, match="short of the least squares solution"):
        model = lp.pls(gasoline.X, gasoline.y, 500, "bidiag1", "none")
    assert model.stop_reason == "lost_orthogonality"
