"""Intervals for rows with gaps and for weighted fits. tests/validity/ has their coverage."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import lanczospls as lp


@pytest.fixture
def holed(rng):
    T = rng.normal(size=(120, 2))
    X = T @ rng.normal(size=(2, 12)) + 0.1 * rng.normal(size=(120, 12))
    X[rng.random(X.shape) < 0.1] = np.nan
    return X, T @ rng.normal(size=(2, 2)) + 0.1 * rng.normal(size=(120, 2))


def width(model, X):
    lower, upper = model.predict_interval(X)
    return np.asarray(upper - lower)


@pytest.mark.parametrize("store", [sp.csr_array, sp.csc_array, lambda X: da.from_array(X, (50, 5))])
def test_every_storage_widens_alike(holed, store):
    X, Y = holed
    dense = lp.cross_validate(X, Y, 3, missing="mean", scale=True).model
    other = lp.cross_validate(store(X), Y, 3, missing="mean", scale=True).model
    np.testing.assert_allclose(width(other, store(X)), width(dense, X), rtol=1e-7)


@pytest.mark.parametrize("missing", ["mean", "nipals"])
def test_widths_follow_the_names_and_survive_saving(holed, missing, tmp_path):
    X, Y = pd.DataFrame(holed[0]).add_prefix("x"), holed[1]
    model = lp.cross_validate(X, Y, 4, missing=missing).model.truncate(2)
    model.save(tmp_path / "model.pls")
    found = width(lp.load(tmp_path / "model.pls"), X.iloc[:, ::-1].iloc[:, np.r_[3:12, 0:3]])
    np.testing.assert_allclose(found, width(model, X), rtol=1e-10)
    row = X.dropna().iloc[[0, 0]].copy()
    row.iloc[1, 2:] = np.nan
    assert (width(model, row)[1] > 1.2 * width(model, row)[0]).all()


def test_the_unit_of_the_weights_does_not_matter(rng):
    X, y, weights = rng.normal(size=(40, 5)), rng.normal(size=40), rng.lognormal(size=40)
    few, many = (lp.cross_validate(X, y, 2, sample_weight=c * weights).model for c in (1, 1e4))
    np.testing.assert_allclose(width(few, X), width(many, X), rtol=1e-10)
    lazy = [da.from_array(values, 10) for values in (X, y, weights)]
    summed = lp.cross_validate(*lazy[:2], 2, sample_weight=lazy[2], algorithm="cgls").model
    np.testing.assert_allclose(width(summed, X), width(few, X), rtol=1e-8)


def test_a_default_k_is_saved_and_can_be_overridden(rng, tmp_path):
    X, y = rng.normal(size=(40, 8)), rng.normal(size=40)
    whole = lp.cross_validate(X, y, 5).model
    whole._defaulting_to(2).save(tmp_path / "model.pls")
    model = lp.load(tmp_path / "model.pls")
    np.testing.assert_array_equal(model.predict(X), whole.predict(X, 2))
    np.testing.assert_array_equal(model.predict_interval(X), whole.predict_interval(X, 2))
    np.testing.assert_array_equal(model.predict_path(X), whole.predict_path(X))
    np.testing.assert_array_equal(model.truncate(5).coef(), whole.coef())
