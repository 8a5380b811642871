"""Operators whose products are coarser than their type says, and what they cannot give."""

import numpy as np
import pytest
from helpers import error, operator, regression
from scipy.sparse.linalg import LinearOperator

import lanczospls as lp


def low_rank(cause, rng, n=400):
    """An operator of rank 8 that returns float64, a response, and the least squares solution."""
    L, R = (rng.standard_normal(shape, np.float32) for shape in [(n, 8), (8, 100)])
    M, y = L.astype(float) @ R, L[:, 0] + rng.standard_normal(n)

    def product(A, B, v):
        if cause == "float32":
            return A @ (B @ v.astype(np.float32)) / np.float64(3) * 3
        exact = A @ (B @ v)  # as from an inner iteration that was stopped at this tolerance
        return exact * (1 + cause * np.sin(1e15 * exact))

    X = LinearOperator(M.shape, lambda v: product(L, R, v), lambda u: product(R.T, L.T, u))
    return X, y, np.linalg.lstsq(M - M.mean(axis=0), y - y.mean(), rcond=1e-10)[0]


@pytest.mark.parametrize("cause", ["float32", 1e-8, 1e-11])
@pytest.mark.parametrize(
    "method", [("bidiag1",), ("bidiag2",), ("plshy",), ("nondeflating",), ("lsqr", "none")]
)
@pytest.mark.parametrize("n", [60, 400, 20_000])
def test_the_fit_stops_at_the_rank(cause, method, n, rng):
    X, y, solution = low_rank(cause, rng, n)
    with pytest.warns(lp.EarlyStopWarning, match="products are accurate to about"):
        model = lp.pls(X, y, 20, *method)
    assert error(model.coef(), solution) < 100 * (1e-7 if cause == "float32" else cause)


@pytest.mark.filterwarnings("ignore::lanczospls.EarlyStopWarning")
def test_so_do_folds_and_a_resumed_fit(rng, tmp_path):
    X, y, solution = low_rank("float32", rng)
    for _ in range(2):
        assert error(lp.pls(X, y, 20, checkpoint=tmp_path / "journal").coef(), solution) < 1e-5
    rmse = lp.cross_validate(X, y, 20).rmse
    assert rmse[-1] == pytest.approx(rmse[8], rel=1e-5)


def test_an_exact_operator_is_not_probed():
    (A, y), calls = regression(), []
    X = LinearOperator(A.shape, lambda v: calls.append(1) or A @ v, lambda u: u @ A, dtype=float)
    lp.pls(X, y, 5)
    assert len(calls) == 5


@pytest.mark.parametrize("name", ["PLSRegression", "PLSRegressionCV", "PLSClassifier"])
def test_the_advice_on_scaling_can_be_followed(name):
    A, y = regression()
    A[:, 3], A[:, 4] = 0, 0.1
    X, y, make = operator(A), y > y.mean() if "Class" in name else y, getattr(lp, name)
    with pytest.raises(ValueError, match="scale=False") as refusal:
        make().fit(X, y)
    scales = eval(str(refusal.value).rpartition("scale=")[2], {"X": X, "np": np})
    assert error(make(scale=False).fit(X, y).coef_, make(scale=False).fit(A, y).coef_) < 1e-9
    ours = make(scale=scales).fit(X, y).model_
    assert error(ours.coef(2), make().fit(A, y).model_.coef(2)) < 1e-9
