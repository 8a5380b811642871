"""NaN in X, against the filled matrix and against NIPALS written out."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import STORAGES, error, operator, regression, textbook

import lanczospls as lp
from lanczospls.algorithms._table import ALGORITHMS

WITH_ENTRIES = [name for name in STORAGES if name != "operator"]


def holes(m=None):
    X, y = regression(m=m)
    X[:, 3] += 1e6  # sparse storage holds such a column apart
    X[np.random.default_rng(2).random(X.shape) < 0.15] = np.nan
    return X, y


def filled(X, weights=None):
    means = np.ma.average(np.ma.masked_invalid(X), axis=0, weights=weights).data
    return np.where(np.isnan(X), means, X)


@pytest.mark.parametrize("storage", WITH_ENTRIES)
def test_the_model_is_that_of_the_filled_matrix(storage, either_path):
    (X, y), weights = holes(), np.arange(60) % 3 + 0.0
    stored, complete = STORAGES[storage](X), filled(X, weights)
    model = lp.pls(stored, y, 5, missing="mean", scale=True, sample_weight=weights)
    b, intercept = textbook(complete, y, 5, scale=True, sample_weight=weights)
    assert error(model.coef(), b) < 1e-9
    assert error(model.predict(stored), complete @ b + intercept) < 1e-9
    assert error(model.q_residuals(stored), model.q_residuals(complete)) < 1e-9
    assert error(model.scores, model.transform(complete)) < 1e-9


@pytest.mark.parametrize("name", ALGORITHMS)
def test_each_algorithm_and_each_fold_has_its_own_means(name):
    (X, y), rows = holes(), np.arange(60) < 30
    cv = lp.cross_validate(X, y, 3, 2, algorithm=name, missing="mean")
    assert error(cv.model.coef(), textbook(filled(X), y, 3)[0]) < 1e-8
    complete = filled(X, ~rows * 1.0)
    b, intercept = textbook(complete[~rows], y[~rows], 3)
    assert error(cv.predicted(3)[rows], complete[rows] @ b + intercept) < 1e-8


@pytest.mark.parametrize("storage", ["csr", "dask"])
def test_with_covariates_classes_selection_and_a_checkpoint(storage, tmp_path):
    X, y = holes()
    options = {"covariates": np.arange(60.0), "keep": 5}
    labels, stored = np.where(y > np.median(y), "high", "low"), STORAGES[storage](X)
    lp.pls(stored, labels, 2, missing="mean", checkpoint=tmp_path / "c", **options)
    model = lp.pls(stored, labels, 3, missing="mean", checkpoint=tmp_path / "c", **options)
    model.save(tmp_path / "m")
    found = lp.load(tmp_path / "m").transform(stored, covariates=np.arange(60.0))
    expected = lp.pls(filled(X), labels, 3, **options)
    assert error(found, expected.transform(filled(X), covariates=np.arange(60.0))) < 1e-9


@pytest.mark.parametrize("sparse", [False, True])
def test_only_sparse_values_are_copied(sparse, rng):
    X = rng.random((4000, 1000)) - 0.5
    X[::7, ::9] = np.nan
    X, y = sp.csr_array(X) if sparse else X, rng.random(4000)
    lp.pls(X[:300], y[:300], 2, missing="mean")  # loads what it needs
    tracemalloc.start()
    lp.pls(X, y, 2, missing="mean")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16e6 + 32e6 * sparse  # the values take 32e6


def nipals(X, Y, k, new):
    """Scaled, with loops over the observed entries. Returns the predictions for ``new``."""
    mean, spread = np.nanmean(X, axis=0), np.nanstd(X, axis=0, ddof=1)
    E, F, R, predicted = (X - mean) / spread, (new - mean) / spread, Y - Y.mean(0), Y.mean(0)

    def slopes(A, v):
        return np.array([np.nansum(row * v) / (v[~np.isnan(row)] ** 2).sum() for row in A])

    for _ in range(k):
        u = R[:, 0]
        for _ in range(1 if R.shape[1] == 1 else 300):
            w = slopes(E.T, u)
            w /= np.linalg.norm(w)
            t = slopes(E, w)
            c = R.T @ t / (t @ t)
            u = R @ c
        p, new_t = slopes(E.T, t), slopes(F, w)
        E, F, R = E - np.outer(t, p), F - np.outer(new_t, p), R - np.outer(t, c)
        predicted = predicted + np.outer(new_t, c)
    return predicted, np.nansum(F**2, axis=1)


@pytest.mark.parametrize("m", [1, 2])
def test_nipals_skips_what_is_missing(m, tmp_path):
    X, Y = holes(m)
    expected, q = nipals(X[:30], Y[:30], 3, X[30:])
    lp.pls(X[:30], Y[:30], 3, scale=True, missing="nipals").save(tmp_path / "m")
    model = lp.load(tmp_path / "m")
    assert error(model.predict(X[30:]), expected) < 1e-9
    assert error(model.predict_path(X[30:])[-1], expected) < 1e-9
    assert error(model.q_residuals(X[30:]), q) < 1e-9
    assert error(model.transform(X[:30]), model.scores) < 1e-9
    complete = filled(X)
    assert error(complete @ model.coef() + model.intercept(), model.predict(complete)) < 1e-9
    cv = lp.cross_validate(X, Y, 3, 2, scale=True, missing="nipals")
    assert error(cv.predicted(3)[30:], expected) < 1e-9


def test_nipals_counts_a_weight_as_repeated_rows():
    (X, y), counts = holes(), np.arange(60) % 3
    model = lp.pls(X, y, 3, scale=True, missing="nipals", sample_weight=counts)
    repeated = lp.pls(X.repeat(counts, 0), y.repeat(counts), 3, scale=True, missing="nipals")
    assert error(model.coef(), repeated.coef()) < 1e-9
    assert error(model.scores, repeated.transform(X)) < 1e-9


def test_nipals_without_gaps_is_ordinary_pls():
    X, y = regression()
    assert error(lp.pls(X, y, 6, missing="nipals").coef(), textbook(X, y, 6)[0]) < 1e-12


@pytest.mark.parametrize("storage", WITH_ENTRIES)
def test_nothing_observed_and_infinity_are_named(storage):
    X, y = holes()
    for where, value, message in [
        (np.s_[41], np.nan, "row 41 .* only NaN"),
        (np.s_[:, 9], np.nan, "column .*9.* has only NaN"),
        (np.s_[50, 8], np.inf, "infinity at row 50, column 8"),
    ]:
        bad = X.copy()
        bad[where] = value
        with pytest.raises(ValueError, match=message):
            lp.pls(STORAGES[storage](bad), y, 2, missing="mean")


def test_refusals_name_the_options():
    X, y = holes()
    mistakes = {
        'missing="mean", or for dense X with missing="nipals"': lambda: lp.pls(X, y, 2),
        "needs dense X": lambda: lp.pls(sp.csr_array(X), y, 2, missing="nipals"),
        "LinearOperator": lambda: lp.pls(operator(X), y, 2, missing="mean"),
        "with keep": lambda: lp.pls(X, y, 2, missing="nipals", keep=3),
        "covariates cannot": lambda: lp.pls(X, y, 2, missing="nipals", covariates=y**2),
        "OPLS cannot": lambda: lp.pls(X, y, 2, missing="nipals").opls(),
        "missing must be": lambda: lp.pls(X, y, 2, missing="drop"),
    }
    for message, mistake in mistakes.items():
        with pytest.raises((TypeError, ValueError), match=message):
            mistake()
    with pytest.warns(UserWarning, match="row 0 .* only NaN"):
        found = lp.pls(X, y, 2, missing="mean").predict(np.full((1, 14), np.nan))
    assert found == pytest.approx(y.mean())


@pytest.mark.parametrize("m", [1, 2])
@pytest.mark.parametrize("counts", [None, np.arange(60) % 3])
def test_nipals_explains_the_drop_in_the_observed_squares(m, counts, tmp_path):
    X, Y = holes(m)
    options = {"scale": True, "missing": "nipals", "sample_weight": counts}
    model = lp.pls(X, Y, 3, **options)
    model.save(tmp_path / "m", scores=False)
    A, B = (X, Y) if counts is None else (X.repeat(counts, 0), Y.repeat(counts, 0))
    fits = [nipals(A, B, k, A) for k in range(4)]
    left_x = np.array([q.sum() for _, q in fits])
    left_y = np.array([((B - predicted) ** 2).sum() for predicted, _ in fits])
    validated = lp.cross_validate(X, Y, 3, 2, **options).model
    for found in model, lp.load(tmp_path / "m"), model.truncate(2), validated:
        k = found.n_components
        assert error(found.explained_x, -np.diff(left_x)[:k] / left_x[0]) < 1e-9
        assert error(found.explained_y, -np.diff(left_y)[:k] / left_y[0]) < 1e-9


def assert_folds_are_those_of_their_filled_matrices(cv, X, y, k, weights=1.0, **options):
    for rows in np.arange(60) // 12 == np.arange(5)[:, None]:
        own = ~rows * weights
        complete = filled(X, own)
        b, intercept = textbook(complete[~rows], y[~rows], k, sample_weight=own[~rows], **options)
        assert error(cv.predicted(k)[rows], complete[rows] @ b + intercept) < 1e-8


@pytest.mark.parametrize("storage", WITH_ENTRIES)
@pytest.mark.parametrize("m", [None, 2])
def test_folds_share_their_passes(storage, m, either_path):
    (X, y), weights = holes(m), 1.0 + np.arange(60) % 3
    X[:, 0] = np.where(np.isnan(X[:, 0]), np.nan, 0.0)
    X[5, 0] = 2.0  # a rare value, which one fold never sees
    stored, options = STORAGES[storage](X), {"sample_weight": weights, "missing": "mean"}
    cv = lp.cross_validate(stored, y, 4, 5, **options)
    assert_folds_are_those_of_their_filled_matrices(cv, X, y, 4, weights)
    assert error(cv.model.predict(X), lp.pls(X, y, 4, **options).predict(X)) < 1e-9
    complete = lp.cross_validate(
        STORAGES[storage](filled(X)), y, 4, 5, algorithm="nondeflating", sample_weight=weights
    )
    assert cv.model.n_passes == complete.model.n_passes + 2
    assert storage not in ("c", "csr", "dask") or cv.model.n_passes == 4 + 3


@pytest.mark.parametrize("storage", ["c", "csr", "dask"])
@pytest.mark.parametrize("gaps", [np.s_[3], np.s_[3::9]])
def test_a_wild_held_out_row_leaves_no_trace(storage, gaps):
    X, y = holes()
    X[:, 1] = np.cos(np.arange(60))
    X[gaps, 1] = np.nan
    wild = X.copy()
    wild[0, 1] = 1e15
    tame, found = (
        lp.cross_validate(STORAGES[storage](A), y, 3, 5, scale=True, missing="mean")
        for A in (X, wild)
    )
    assert error(found.predicted(3)[1:12], tame.predicted(3)[1:12]) < 1e-9


@pytest.mark.parametrize("storage", ["c", "csr", "dask"])
@pytest.mark.parametrize("center", [True, False])
def test_folds_with_columns_that_they_hardly_see(storage, center):
    X, y = holes()
    X[:, 3] -= 1e6
    X[:, :3] = np.nan
    X[:5, 0], X[[0, 20], 1], X[[0, 20, 40], 2] = np.arange(5), [1.0, 3.0], [4.0, 4.0, 7.0]
    options = {"center": center, "scale": center, "missing": "mean"}
    cv = lp.cross_validate(STORAGES[storage](X), y, 3, 5, **options)
    alone = lp.cross_validate(X, y, 3, 5, memory_budget=1, **options)
    assert error(cv.predictions, alone.predictions) < 1e-9


@pytest.mark.parametrize("storage", WITH_ENTRIES)
def test_a_constant_column_with_gaps_has_no_coefficient(storage, rng):
    X = rng.standard_normal((60, 14))
    y = X[:, 1] + rng.standard_normal(60)
    X[:, 0] = np.where(rng.random(60) < 0.1, np.nan, 0.1)
    stored, options = STORAGES[storage](X), {"scale": True, "missing": "mean"}
    expected = np.r_[0.0, textbook(X[:, 1:], y, 2, scale=True)[0]]
    assert error(lp.pls(stored, y, 2, **options).coef(), expected) < 1e-12
    assert error(lp.cross_validate(stored, y, 2, **options).model.coef(), expected) < 1e-12


@pytest.mark.parametrize("storage", ["c", "csr", "dask"])
@pytest.mark.parametrize("name", ["auto", "cgls", "qr"])
@pytest.mark.parametrize("n_batches", [0, 3, 10])
def test_folds_with_gaps_and_covariates(storage, name, n_batches):
    X, y = holes()
    Z = n_batches and {"batch": (np.arange(60) % n_batches).astype(str), "age": np.arange(60) % 7}
    Z = Z or None
    options = {"algorithm": name, "covariates": Z, "scale": True}
    cv = lp.cross_validate(STORAGES[storage](X), y, 3, 3, missing="mean", **options)
    for rows in np.arange(60) // 20 == np.arange(3)[:, None]:
        complete = filled(X, ~rows * 1.0)
        model = lp.pls(complete, y, 3, sample_weight=~rows * 1.0, covariates=Z, scale=True)
        assert error(cv.predicted(3)[rows], model.predict(complete, covariates=Z)[rows]) < 1e-8


@pytest.mark.parametrize("storage", ["c", "csr", "dask"])
def test_folds_name_an_infinity_and_resume(storage, tmp_path):
    X, y = holes()
    options = {"missing": "mean", "checkpoint": tmp_path / "c"}
    lp.cross_validate(STORAGES[storage](X), y, 2, 5, **options)
    cv = lp.cross_validate(STORAGES[storage](X), y, 4, 5, **options)
    assert_folds_are_those_of_their_filled_matrices(cv, X, y, 4)
    X[50, 8] = np.inf
    with pytest.raises(ValueError, match="infinity at row 50, column 8"):
        lp.cross_validate(STORAGES[storage](X), y, 2, missing="mean")
