import pickle
import tracemalloc

import numpy as np
import pytest
from helpers import RECURSIONS, STRATEGIES, error, operator, regression

import lanczospls as lp


@pytest.mark.parametrize("algorithm", RECURSIONS)
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_factors_mean_what_they_say(algorithm, strategy):
    X, y = regression()
    model = lp.pls(X, y, 5, algorithm, strategy, scale=True)
    A, b = (X - X.mean(axis=0)) / X.std(axis=0, ddof=1), y - y.mean()
    W, P, T = model.weights, model.loadings, model.transform(X)
    if algorithm != "lsqr":
        assert error(model.scores, T) < 1e-10
    for actual, expected in [
        (W.T @ W, np.eye(5)),
        (T.T @ T, np.eye(5)),
        (P, A.T @ T),
        (model.bidiagonal, T.T @ A @ W),
        (model.rotations, W @ np.linalg.inv(P.T @ W)),
        (model.y_loadings, (b @ T)[None]),
        (model.explained_x, (P**2).sum(axis=0) / (A**2).sum()),
        (model.explained_y, (b @ T) ** 2 / (b @ b)),
        (model.residual_norms, np.linalg.norm(y - model.predict_path(X), axis=1)),
        (model.predict(X, 3), X @ model.coef(3) + model.intercept(3)),
        (model.coef_path()[2], model.coef(3)),
    ]:
        assert error(actual, expected) < 1e-10
    assert (model.y_loadings > 0).all()


def test_a_column_vector_y_keeps_its_axis():
    X, y = regression()
    model = lp.pls(X, y[:, None], 3)
    assert model.coef().shape == (14, 1)
    assert model.intercept().shape == (1,)
    assert model.coef_path().shape == (3, 14, 1)
    assert model.predict_path(X).shape == (3, 60, 1)
    assert model.predict(X[:0]).shape == (0, 1)


def test_what_is_missing_says_how_to_get_it():
    X, y = regression()
    with pytest.raises(AttributeError, match="transform"):
        _ = lp.pls(X, y, 3, "lsqr").scores
    with pytest.raises(AttributeError, match="LinearOperator"):
        _ = lp.pls(operator(X), y, 3).explained_x


def test_a_model_is_small_safe_and_readable():
    X, y = regression()
    model = lp.pls(X, y, 3)
    predictions = model.predict(X)
    with pytest.raises(ValueError, match="read-only"):
        model.weights[0] = 1
    model.coef()[:] = 0
    assert len(pickle.dumps(model)) < X.nbytes
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), predictions)
    assert repr(model).startswith("PLSModel(3 components, 60 × 14, algorithm='bidiag1', explains")


def test_progress_goes_to_standard_error(capsys):
    lp.pls(*regression(), 4)
    assert capsys.readouterr() == ("", "")
    lp.pls(*regression(), 4, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "4/4 components" in err


@pytest.mark.parametrize("algorithm", RECURSIONS)
def test_steps_are_the_models(algorithm):
    X, y = regression()
    model = lp.pls(X, y, 14, scale=True, scale_y=True)
    steps = list(lp.iter_pls(X, y, algorithm=algorithm, scale=True, scale_y=True))
    assert [step.k for step in steps] == list(range(1, 15))
    for step in steps:
        assert error(step.coef, model.coef(step.k)) < 1e-11
        assert step.intercept == pytest.approx(model.intercept(step.k), rel=1e-10)
        assert step.residual_norm == pytest.approx(model.residual_norms[step.k - 1], rel=1e-10)


def test_a_pass_is_made_only_when_asked_for():
    (X, y), calls = regression(), []
    steps = lp.iter_pls(operator(X, calls), y)
    assert calls == []
    next(steps), next(steps)
    assert calls.count("matvec") == 2
    with pytest.raises(ValueError, match="n_components"):
        lp.iter_pls(X, y, 0)


def test_lsqr_without_reorthogonalization_streams_in_constant_memory():
    X, y = lp.datasets.sparse_counts(20_000, 20_000, 30)
    next(lp.iter_pls(X, y))  # compile first
    tracemalloc.start()
    last = max(step.k for step in lp.iter_pls(X, y, 200, "lsqr", "none"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert last == 200
    assert peak < 20 * 8 * sum(X.shape)
