"""OPLS, names, and the model that was chosen."""

import numpy as np
import pandas as pd
import pytest
from helpers import MAIN_KINDS, error, regression

import lanczospls as lp

X, y = regression()
NAMES = [f"w{j}" for j in range(14)]


def trygg_wold(X, y, n_orthogonal):
    """By deflation. The last of each is the predictive component's."""
    w = X.T @ y / np.linalg.norm(X.T @ y)
    found = []
    for j in range(n_orthogonal + 1):
        p = X.T @ X @ w
        v = w if j == n_orthogonal else (p - (w @ p) * w) / np.linalg.norm(p - (w @ p) * w)
        t = X @ v
        found.append((v, t, X.T @ t / (t @ t)))
        X = X - np.outer(*found[-1][1:])
    return [np.array(part).T for part in zip(*found, strict=True)]


@pytest.mark.parametrize("kind", MAIN_KINDS)
@pytest.mark.parametrize("algorithm", ["auto", "cgls", "nondeflating"])
@pytest.mark.parametrize("k", [1, 2, 5])
def test_opls(kind, algorithm, k):
    model = lp.pls(MAIN_KINDS[kind](X), y, 6, algorithm, scale=X.std(axis=0))
    opls = model.opls(k)
    expected = trygg_wold((X - X.mean(axis=0)) / X.std(axis=0), y - y.mean(), k - 1)
    for name, part in zip(("weights", "scores", "loadings"), expected, strict=True):
        both = np.c_[getattr(opls, f"orthogonal_{name}"), getattr(opls, f"predictive_{name}")]
        assert error(both, part) < 1e-10, name
    assert np.corrcoef(opls.predictive_scores, model.predict(X, k))[0, 1] == pytest.approx(1)


def test_what_opls_refuses():
    with pytest.raises(ValueError, match="one response"):
        lp.pls(*regression(m=2), 2).opls()
    with pytest.raises(ValueError, match="keep"):
        lp.pls(X, y, 2, keep=3).opls()


def test_names():
    model = lp.pls(MAIN_KINDS["csr"](X), y, 4, column_names=np.array(NAMES))
    frame = model.to_frame(2)
    assert (frame.index.tolist(), frame.columns.tolist()) == (NAMES, ["coef", "vip"])
    np.testing.assert_array_equal(frame, np.c_[model.coef(2), model.vip(2)])
    assert (
        error(model.predict(pd.DataFrame(X, columns=NAMES).iloc[:, ::-1]), model.predict(X)) < 1e-13
    )
    several = lp.pls(X, pd.DataFrame({"fat": y, "ash": y**2}), 2).to_frame()
    assert several.columns.tolist() == ["coef fat", "coef ash", "vip"]
    for given, names in (
        (X, NAMES[1:]),
        (pd.DataFrame(X, columns=NAMES), NAMES[::-1]),
        (X, set(NAMES)),
    ):
        with pytest.raises((ValueError, TypeError), match="column_names"):
            lp.pls(given, y, 2, column_names=names)


def test_the_chosen_model_needs_no_k(tmp_path):
    result = lp.cross_validate(X, y, 14)
    k = result.best("one-sigma")
    result.best_model("one-sigma").save(tmp_path / "m")
    chosen, expected = lp.load(tmp_path / "m"), lp.pls(X, y, k)
    assert chosen.n_components == k < 14
    for name in "loadings", "scores", "residual_norms":
        assert error(getattr(chosen, name), getattr(expected, name)) < 1e-12
    assert error(chosen.predict(X), expected.predict(X)) < 1e-13
    for j in 0, 3, None:
        rmse = np.sqrt(np.mean((result.predicted(j) - y) ** 2))
        assert rmse == pytest.approx(result.rmse.min() if j is None else result.rmse[j])


def test_what_was_read_keeps_its_names_and_ids(tmp_path):
    frame = pd.DataFrame(X, columns=NAMES, index=pd.Index([f"s{i}" for i in range(60)], name="id"))
    frame.assign(fat=y).to_csv(tmp_path / "train.csv")
    frame.iloc[:, ::-1].to_csv(tmp_path / "reversed.csv")
    data = lp.read(tmp_path / "train.csv", target="fat")
    model = lp.pls(data, data.y, 3)
    assert model.column_names == NAMES
    assert (
        error(model.predict(lp.read(tmp_path / "reversed.csv")), lp.pls(X, y, 3).predict(X)) < 1e-13
    )
    with pytest.warns(UserWarning, match="index"):
        lp.pls(data, pd.Series(y, frame.index)[::-1], 3)
