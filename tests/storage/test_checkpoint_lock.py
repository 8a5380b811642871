"""A checkpoint's path belongs to one fit from before its first pass."""

import sys

import numpy as np
import pytest
from helpers import error, regression
from scipy.sparse.linalg import LinearOperator

import lanczospls as lp

X, y = regression(60, 10)


@pytest.mark.skipif(sys.platform == "win32", reason="no flock")
def test_another_fit_is_refused_at_every_pass(tmp_path):
    def transposed(u):
        with pytest.raises(ValueError, match="another fit is using it"):
            lp.pls(-X, y, 2, checkpoint=tmp_path / "c")
        return X.T @ u

    operator = LinearOperator(X.shape, X.dot, transposed, dtype=float)
    model = lp.pls(operator, y, 3, checkpoint=tmp_path / "c")
    assert error(model.coef(), lp.pls(X, y, 3).coef()) < 1e-10


def test_a_failed_first_pass_leaves_no_file(tmp_path):
    with pytest.raises(ValueError, match="NaN"):
        lp.pls(X * np.nan, y, 2, checkpoint=tmp_path / "c")
    assert not list(tmp_path.iterdir())
