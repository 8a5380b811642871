"""Sparse PLS, against the form that deflates a dense copy."""

import dask.array as da
import numpy as np
import pytest
from helpers import MAIN_KINDS, error, regression
from sklearn.model_selection import KFold

import lanczospls as lp

ANY_KIND = MAIN_KINDS | {"dask": lambda X: da.from_array(X, (25, 9))}


def deflating(X, y, keeps):
    """Returns the coefficients, the weights and the residual of X."""
    E, R = X - X.mean(axis=0), (y - y.mean(axis=0)).reshape(len(y), -1)
    W, P, C = [], [], []
    for keep in keeps:
        S = E.T @ R
        q = np.linalg.svd(S)[2][0]
        for _ in range(2000):
            z = S @ q
            w = np.sign(z) * np.maximum(np.abs(z) - np.append(0, np.sort(np.abs(z)))[-keep - 1], 0)
            w /= np.linalg.norm(w)
            earlier, q = q, S.T @ w
            if np.abs(q - earlier).max() <= 1e-15 * np.abs(q).max():
                break
        t = E @ w
        p, c = E.T @ t / (t @ t), R.T @ t / (t @ t)
        E, R = E - np.outer(t, p), R - np.outer(t, c)
        W.append(w), P.append(p), C.append(c)
    W, P = np.array(W).T, np.array(P).T
    return (W @ np.linalg.solve(P.T @ W, C)).reshape(-1, *y.shape[1:]), W, E


@pytest.mark.parametrize("kind", ANY_KIND)
@pytest.mark.parametrize("m", [None, 3])
@pytest.mark.parametrize("keep", [1, 5, [30, 2, 9, 4]], ids=str)
def test_equals_the_deflating_form(kind, m, keep, either_path):
    X, y = regression(60, 30, m)
    model = lp.pls(ANY_KIND[kind](X), y, 4, keep=keep)
    coef, W, E = deflating(X, y, np.broadcast_to(keep, 4))
    assert error(model.coef(), coef) < 1e-10
    assert error(np.abs(model.weights), np.abs(W)) < 1e-10
    assert model.selected(2).tolist() == W[:, :2].any(axis=1).tolist()
    assert not model.coef()[~model.selected()].any()
    assert model.n_passes == 5
    if kind != "operator":
        assert error(model.q_residuals(ANY_KIND[kind](X)), (E**2).sum(axis=1)) < 1e-10


def test_each_fold_selects_for_itself():
    X, y = regression(60, 30)
    result = lp.cross_validate(X, y, 3, 4, keep=4)
    for train, test in KFold(4).split(X):
        expected = (X[test] - X[train].mean(axis=0)) @ deflating(X[train], y[train], [4] * 3)[0]
        assert error(result.predicted(3)[test], expected + y[train].mean()) < 1e-10


def test_streams_checkpoints_weights_and_files(tmp_path, rng):
    (X, y), weights, keep = regression(60, 30), rng.integers(0, 3, 60), [5, 3, 8]
    expected = deflating(X.repeat(weights, axis=0), y.repeat(weights), keep)[0]
    assert (
        error(list(lp.iter_pls(X, y, 3, sample_weight=weights, keep=keep))[-1].coef, expected)
        < 1e-10
    )
    for passes in 4, 1:
        model = lp.pls(X, y, 3, sample_weight=weights, checkpoint=tmp_path / "c", keep=keep)
        assert model.n_passes == passes + 1  # one is for the scores of rows without weight
    model.save(tmp_path / "m")
    assert error(lp.load(tmp_path / "m").coef(), expected) < 1e-10
    with pytest.raises(ValueError, match="other data or options"):
        lp.pls(X, y, 3, sample_weight=weights, checkpoint=tmp_path / "c", keep=5)


def test_duplicate_columns_tie():
    X, y = regression(60, 5)
    model = lp.pls(np.c_[X, X], y, 3, keep=1)
    assert error(model.predict(np.c_[X, X]), lp.pls(X, y, 3, keep=1).predict(X)) < 1e-12
    assert model.selected().sum() == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": 0}, "positive integer"),
        ({"keep": 0.5}, "positive integer"),
        ({"keep": [3, 3]}, "2 counts, but n_components is 3"),
        ({"keep": 3, "algorithm": "qr"}, "algorithm='qr'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lp.pls(*regression(), 3, **options)
