import dask.array as da
import numpy as np
import pytest
from helpers import KINDS, error, operator, regression
from sklearn.cross_decomposition import PLSRegression

import lanczospls as lp

STORED = {name: KINDS[name] for name in ("c", "fortran", "csr", "csc", "separate-columns")}
STORED["dask"] = lambda X: da.from_array(X, (25, 6))


@pytest.mark.parametrize("kind", STORED)
def test_against_the_explicit_formulas(kind, either_path):
    (X, y), (new, _) = regression(), regression(seed=1)
    X[:, 4], new[:, 4] = X[:, 4] + 1e6, new[:, 4] + 1e6
    model, theirs = lp.pls(X, y, 6, scale=True), PLSRegression(4).fit(X, y)
    T = theirs.x_scores_
    gains = (T**2).sum(axis=0) * theirs.y_loadings_[0] ** 2
    assert error(model.vip(4), np.sqrt(14 * theirs.x_weights_**2 @ gains / gains.sum())) < 1e-9
    design = np.c_[np.ones(60), T]
    assert error(model.leverage(k=4), np.diag(design @ np.linalg.pinv(design))) < 1e-9
    for rows in X, new:
        t, given = theirs.transform(rows), STORED[kind](rows)
        residual = (rows - theirs.inverse_transform(t)) / X.std(axis=0, ddof=1)
        assert error(model.q_residuals(given, 4), (residual**2).sum(axis=1)) < 1e-9
        assert (
            error(model.hotelling_t2(given, 4), (t**2 / T.var(axis=0, ddof=1)).sum(axis=1)) < 1e-9
        )


def test_limits_are_exceeded_as_often_as_they_say(rng):
    P, beyond = rng.standard_normal((3, 30)), []
    for _ in range(150):
        factors = rng.standard_normal((440, 3))
        X = factors @ P + 0.05 * rng.standard_normal((440, 30))
        model = lp.pls(X[:40], factors[:40], 3)
        beyond.append(
            [
                (model.hotelling_t2() > model.t2_limit()).mean(),
                (model.hotelling_t2(X[40:]) > model.t2_limit(new_rows=True)).mean(),
                (model.q_residuals(X[:40]) > model.q_limit(X[:40])).mean(),
                (model.q_residuals(X[240:]) > model.q_limit(X[40:240])).mean(),
            ]
        )
    np.testing.assert_allclose(np.mean(beyond, axis=0), 0.05, atol=0.01)


def test_what_an_operator_cannot_give():
    X, y = regression()
    model = lp.pls(operator(X), y, 3)
    assert error(model.hotelling_t2(operator(X)), model.hotelling_t2()) < 1e-12
    with pytest.raises(TypeError, match="LinearOperator cannot give"):
        model.q_residuals(operator(X))
