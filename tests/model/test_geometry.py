"""The identities of Indahl 2014, by their numbers there."""

import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from helpers import MAIN_KINDS, error, regression, separate_columns

import lanczospls as lp

X, y = regression()
X0 = (X - X.mean(axis=0)) / X.std(axis=0, ddof=1)


def singular_values(A):
    return np.linalg.svd(A, compute_uv=False)[:4]


@pytest.mark.parametrize("algorithm", ["bidiag1", "nipals", "simpls", "householder"])
def test_identities(algorithm):
    model, longer = (lp.pls(X, y, k, algorithm, scale=True) for k in (4, 5))
    W, T, P, R, B = model.weights, model.scores, model.loadings, model.rotations, model.bidiagonal
    star, b, q = model.nonorthogonal_scores, R @ model.y_loadings[0], model.y_loadings[0]
    skew, orthogonal = (
        X0 - model.x_residuals(X, truncation=side) @ np.eye(14) for side in ("scores", "weights")
    )
    beta = np.linalg.pinv(skew, rcond=1e-10) @ (y - y.mean())
    identities = {
        1: (P, X0.T @ T),
        5: (P, longer.weights @ longer.bidiagonal[:4].T),
        7: (P.T @ W, np.triu(np.tril(B, 1))),
        8: (orthogonal, star @ W.T),
        9: (star, X0 @ W),
        12: (T, X0 @ R),
        14: (np.linalg.inv(B), W.T @ R),
        15: (orthogonal, T @ T.T @ X0 @ W @ W.T),
        16: (skew, T @ P.T),
        18: (P.T @ R, np.eye(4)),
        19: (W @ W.T @ b, b),
        20: (R @ P.T @ b, b),
        21: (skew @ b, orthogonal @ b),
        22: (beta, P @ np.linalg.solve(P.T @ P, q)),
        24: (R @ P.T @ beta, b),
        "note 8, orthogonal": (singular_values(orthogonal), singular_values(B)),
        "note 8, skew": (singular_values(skew), singular_values(P)),
    }
    for number, (left, right) in identities.items():
        assert error(left, right) < 1e-10, number


@pytest.mark.parametrize("wrap", [*MAIN_KINDS.values(), lambda A: da.from_array(A, (25, 6))])
def test_residuals_are_operators_on_any_input(wrap, rng, either_path):
    model = lp.pls(X, np.c_[y, X[:, 0]], 5, scale=True)
    E, expected = model.x_residuals(wrap(X), 3), X0 - model.scores[:, :3] @ model.loadings[:, :3].T
    v, U = rng.random(14), rng.random((60, 2))
    assert error(E @ v, expected @ v) < 1e-12
    assert error(E.T @ U, expected.T @ U) < 1e-12
    assert error(E.rmatvec(U[:, 0]), expected.T @ U[:, 0]) < 1e-12


def test_residuals_follow_the_models_columns():
    frame = separate_columns(X)
    model = lp.pls(frame, y, 3, scale=True)
    a, b = model.x_residuals(frame), model.x_residuals(frame.iloc[:, np.roll(range(14), 3)])
    assert error(b @ np.eye(14), a @ np.eye(14)) < 1e-13
    assert error(b.T @ y, a.T @ y) < 1e-13


def test_residuals_multiply_whatever_scipy_passes(rng):
    model = lp.pls(X, y, 3, scale=True)
    E, expected = model.x_residuals(X), X0 - model.scores @ model.loadings.T
    for A, B in (E, expected), (E.H, expected.T), (E.T, expected.T):
        V = rng.random((B.shape[1],) * 2) + 1j * rng.random((B.shape[1],) * 2)
        for given in V, V[0], V[:, :1], V.real > 0.5:
            assert error(A @ given, B @ given) < 1e-12
        assert error(A._matvec(V), V @ B.T) < 1e-12  # a batch of rows, from SciPy 1.18 on
        assert error(A._matmat(np.stack([V, 2 * V])), B @ np.stack([V, 2 * V])) < 1e-12
    assert error(E @ scipy.sparse.eye_array(14), expected) < 1e-12
