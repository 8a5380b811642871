"""A long basis that is only probed stays as orthogonal as one that is read at each step."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import error

import lanczospls as lp
from lanczospls._support import tuning


def loss(basis):
    return np.linalg.norm(basis.T @ basis - np.eye(basis.shape[1]), 2)


@pytest.mark.parametrize("shape", [(200, 900), (900, 200)])
@pytest.mark.parametrize("spread", [1, 1e4])
def test_both_bases_stay_orthogonal(shape, spread, rng, compiled, monkeypatch):
    monkeypatch.setattr(tuning, "SMALLEST_PROBED_BASIS", 0)
    X = (
        rng.poisson(0.2, shape)
        * spread ** -rng.random((shape[0], 1))
        * np.geomspace(1, 1e-3, shape[1])
    )
    y = rng.normal(size=shape[0])
    model = lp.pls(sp.csr_array(X), y, 60)
    assert (model.algorithm, model.n_passes) == ("bidiag1", 61)
    assert max(loss(model.weights), loss(model.scores)) < 1e-13
    assert error(model.coef_path(), lp.pls(X, y, 60, "householder").coef_path()) < 1e-10


def test_imdb(imdb):
    model = lp.pls(imdb.X, imdb.y, 100)
    assert max(loss(model.weights), loss(model.scores)) < 1e-13
    assert error(model.coef(), lp.pls(imdb.X, imdb.y, 100, "nondeflating").coef()) < 1e-13
