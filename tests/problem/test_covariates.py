"""Covariates, against the fit of explicitly adjusted matrices."""

import pickle
import tracemalloc

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from helpers import STORAGES, error, regression, textbook

import lanczospls as lp
from lanczospls._support import memory, tuning
from lanczospls.algorithms._table import ALGORITHMS


def study(m=None, n=60):
    X, y = regression(n, m=m)
    rng = np.random.default_rng(1)
    Z = pd.DataFrame(
        {"batch": np.array(list("abc"))[np.arange(n) % 3], "age": rng.normal(50, 9, n)}
    )
    design = np.c_[np.ones(n), Z.batch == "b", Z.batch == "c", Z.age]
    X = X + (X != 0) * (design @ rng.normal(size=(4, X.shape[1])) / 20)
    return X, (y.T + design @ [0, 3, -2, 0.1]).T, Z, design


def least_squares(design, A, weights):
    root = np.sqrt(weights)
    return np.linalg.lstsq((design.T * root).T, (A.T * root).T)[0]


def explicit(X, y, design, k, weights=None, scale=False):
    """The coefficients of X, and those of the design."""
    w = np.ones(len(X)) if weights is None else weights
    if scale is True:
        scale = np.sqrt(w @ (X - w @ X / w.sum()) ** 2 / (w.sum() - 1))
    E, f = (A - design @ least_squares(design, A, w) for A in (X, y))
    b = textbook(E, f, k, scale=scale, sample_weight=w)[0]
    return b, least_squares(design, y - X @ b, w)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize(("m", "weighted"), [(None, False), (None, True), (3, True)])
def test_the_fit_is_that_of_the_adjusted_matrices(storage, m, weighted, either_path):
    X, y, Z, design = study(m)
    weights = np.arange(60) % 4 + 0.0 if weighted else None
    scale, stored = weighted and storage != "operator", STORAGES[storage](X)
    model = lp.pls(stored, y, 5, covariates=Z, sample_weight=weights, scale=scale)
    b, gamma = explicit(X, y, design, 5, weights, scale)
    assert error(model.coef(), b) < 1e-11
    assert error(model.predict(stored, covariates=Z), X @ b + design @ gamma) < 1e-12
    assert error(model.predict_path(stored, covariates=Z)[-1], X @ b + design @ gamma) < 1e-12
    assert error(model.transform(stored, covariates=Z), model.scores) < 1e-11


@pytest.mark.parametrize("name", ALGORITHMS)
def test_each_algorithm_works_or_is_refused_by_name(name):
    X, y, Z, design = study()
    if name == "kernel":
        with pytest.raises(ValueError, match=f"covariates cannot be used with algorithm='{name}'"):
            lp.pls(X, y, 4, name, covariates=Z)
        return
    assert error(lp.pls(X, y, 4, name, covariates=Z).coef(), explicit(X, y, design, 4)[0]) < 1e-9
    rows = np.arange(60) < 30
    b, gamma = explicit(X, y, design, 4, ~rows * 1.0)
    held_out = lp.cross_validate(X, y, 4, 2, algorithm=name, covariates=Z).predictions[-1, rows]
    assert error(held_out, (X @ b + design @ gamma)[rows]) < 1e-9


@pytest.mark.parametrize("storage", STORAGES)
def test_each_fold_adjusts_from_its_training_rows(storage):
    X, y, Z, design = study(2)
    cv = lp.cross_validate(STORAGES[storage](X), y, 3, 4, covariates=Z)
    for rows in np.arange(60) // 15 == np.arange(4)[:, None]:
        b, gamma = explicit(X, y, design, 3, ~rows * 1.0)
        assert error(cv.predicted(3)[rows], (X @ b + design @ gamma)[rows]) < 1e-11
        alone = design @ least_squares(design, y, ~rows * 1.0)
        assert error(cv.predicted(0)[rows], alone[rows]) < 1e-12


def test_more_components_than_exist_give_least_squares():
    X, y, Z, design = study()
    X = np.c_[X, design[:, 1], 3 * design[:, 3]]  # nothing is left of these columns
    with pytest.warns(lp.EarlyStopWarning):
        model = lp.pls(X, y, 30, covariates=Z)
    expected = np.linalg.lstsq(np.c_[X[:, :-2], design], y)[0][:14]
    assert error(model.coef(), np.r_[expected, 0, 0]) < 1e-10


def test_streams_checkpoints_and_selection(tmp_path):
    X, y, Z, design = study()
    b = explicit(X, y, design, 4)[0]
    assert error(list(lp.iter_pls(X, y, 4, covariates=Z))[-1].coef, b) < 1e-11
    lp.pls(X, y, 2, covariates=Z, checkpoint=tmp_path / "c")
    resumed = lp.pls(X, y, 4, covariates=Z, checkpoint=tmp_path / "c")
    assert (error(resumed.coef(), b) < 1e-11, resumed.n_passes) == (True, 3)
    with pytest.raises(ValueError, match="covariates"):
        lp.pls(X, y, 4, covariates=Z[["age"]], checkpoint=tmp_path / "c")
    E, f = (A - design @ np.linalg.lstsq(design, A)[0] for A in (X, y))
    assert (
        error(lp.pls(X, y, 3, keep=4, covariates=Z).coef(), lp.pls(E, f, 3, keep=4).coef()) < 1e-11
    )


@pytest.mark.parametrize("storage", ["c", "csr", "dask"])
def test_diagnostics_and_intervals(storage):
    X, y, Z, design = study()
    cv, stored = lp.cross_validate(X, y, 3, covariates=Z), STORAGES[storage](X)
    model, E = cv.model, X - design @ np.linalg.lstsq(design, X)[0]
    q = ((E - model.scores @ model.loadings.T) ** 2).sum(axis=1)
    assert error(model.q_residuals(stored, covariates=Z), q) < 1e-11
    assert error(model.explained_x, (model.loadings**2).sum(axis=0) / (E**2).sum()) < 1e-12
    h = (np.linalg.qr(np.c_[design, model.scores])[0] ** 2).sum(axis=1)
    assert error(model.leverage(stored, covariates=Z), h) < 1e-11
    lower, upper = model.predict_interval(stored, covariates=Z)
    half = scipy.stats.t.ppf(0.975, 60 - 3 - 4) * cv.rmse[3] * np.sqrt(1 + h)
    assert error(upper - lower, 2 * half) < 1e-11


def test_a_stored_model_keeps_its_covariates(tmp_path):
    X, y, Z, _ = study(2)
    model = lp.pls(X, y, 3, covariates=Z)
    model.save(tmp_path / "m")
    for copy in lp.load(tmp_path / "m"), pickle.loads(pickle.dumps(model)):
        shuffled = {"age": Z.age[:5].tolist(), "batch": Z.batch[:5].tolist()}
        assert (
            error(copy.predict(X[:5], covariates=shuffled), model.predict(X, covariates=Z)[:5])
            < 1e-14
        )


@pytest.mark.filterwarnings("ignore:.*frame.persist")
def test_covariates_from_the_same_merged_dask_frame():
    X, y, Z, design = study()
    table = pd.DataFrame(X).add_prefix("x").assign(id=range(60))
    names = list(table)[:-1]
    other = Z.assign(y=y, id=range(60))[::-1]
    frame = dd.from_pandas(table, 4).merge(dd.from_pandas(other, 3))
    model = lp.pls(frame[names], frame.y, 4, covariates=frame[["batch", "age"]])
    b, gamma = explicit(X, y, design, 4)
    assert error(model.coef(), b) < 1e-11
    predicted = model.predict(frame[names], covariates=frame[["batch", "age"]]).compute()
    assert error(np.sort(predicted), np.sort(X @ b + design @ gamma)) < 1e-11


def test_mistakes_are_named():
    X, y, Z, _ = study()
    model = lp.pls(X, y, 2, covariates=Z)
    mistakes = {
        "needs them for new rows": lambda: model.predict(X),
        "did not see \\('d'": lambda: model.predict(X, covariates=Z.assign(batch="d")),
        "60 rows but covariates has 5": lambda: model.predict(X, covariates=Z[:5]),
        "age": lambda: model.predict(X, covariates=Z[["batch"]]),
        "fitted without covariates": lambda: lp.pls(X, y, 2).predict(X, covariates=Z),
        "NaN": lambda: lp.pls(X, y, 2, covariates=Z.assign(age=np.nan)),
        "center=False": lambda: lp.pls(X, y, 2, covariates=Z, center=False),
        "'a' only in rows of weight zero": lambda: lp.pls(
            X, y, 2, covariates=Z, sample_weight=1.0 * (Z.batch != "a")
        ),
        "'a' in fold 0's test rows only": lambda: lp.cross_validate(
            X, y, 2, 3, groups=Z.batch, covariates=Z
        ),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(ValueError, match=message):
            mistake()


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("name", ["auto", "qr", "cgls"])
def test_crossed_and_nested_categories_with_weights(storage, name):
    X, Y, Z, design = study(2)
    site, weights = np.arange(60) // 7 % 4, np.arange(60) % 5 + 0.0
    Z = Z.assign(site=site.astype(str), region=(site // 2).astype(str), size=1e3 + site)
    design, stored = np.c_[design, site[:, None] == [1, 2, 3]], STORAGES[storage](X)
    if (storage, name) == ("operator", "qr"):
        stored = X
    scale = X.std(axis=0)
    model = lp.pls(stored, Y, 4, name, scale=scale, sample_weight=weights, covariates=Z)
    b, gamma = explicit(X, Y, design, 4, weights, scale)
    assert error(model.predict(stored, covariates=Z), X @ b + design @ gamma) < 1e-11
    assert error(model.scores, model.transform(X, covariates=Z)) < 1e-11
    assert model._scaling.n_fitted == design.shape[1]


@pytest.mark.parametrize("storage", ["c", "dask"])
@pytest.mark.parametrize("name", ["auto", "qr"])
def test_tall_folds_come_from_summaries(storage, name, monkeypatch):
    monkeypatch.setattr(tuning, "SHORTEST_RECURSION", 0)
    monkeypatch.setattr(tuning, "FEWEST_SUMMARIZED_ROWS", 0)
    X, y, Z, design = study(n=6000)
    stored = da.from_array(X, (2000, -1)) if storage == "dask" else X
    cv = lp.cross_validate(stored, y, 10, 3, algorithm=name, covariates=Z)
    assert cv.model.n_passes <= 3
    for rows in np.arange(6000) // 2000 == np.arange(3)[:, None]:
        b, gamma = explicit(X, y, design, 10, ~rows * 1.0)
        assert error(cv.predicted(10)[rows], (X @ b + design @ gamma)[rows]) < 1e-11
    model = lp.pls(stored, y, 10, name, covariates=Z)
    assert error(model.coef(), explicit(X, y, design, 10)[0]) < 1e-11
    assert error(cv.model.scores, model.scores) < 1e-9


@pytest.mark.parametrize("storage", ["c", "csr", "dask"])
@pytest.mark.parametrize("name", ["auto", "qr", "cgls"])
def test_a_timestamp_that_is_also_the_covariate(storage, name, rng):
    X = rng.standard_normal((60, 14))
    y = X[:, 1] + rng.standard_normal(60)
    X[:, 0] = time = 1.7e12 + np.round(3e10 * rng.random(60))
    design = np.c_[np.ones(60), (time - time.mean()) / 1e10]
    E, f = (A - design @ np.linalg.lstsq(design, A)[0] for A in (X[:, 1:], y))
    t = E @ (f @ E)
    left, stored = E - np.outer(t, t @ E / (t @ t)), STORAGES[storage](X)
    model = lp.pls(stored, y, 1, name, covariates=time)
    assert error(model.q_residuals(stored, covariates=time), (left**2).sum(axis=1)) < 1e-6
    assert error(model.explained_x[0], 1 - (left**2).sum() / (E**2).sum()) < 1e-6


def test_many_categories_are_held_as_codes(rng, monkeypatch):
    X, y, codes = rng.normal(size=(30_000, 5)), rng.normal(size=30_000), np.arange(30_000) % 300
    labels = codes.astype(str)
    E, f = (A - A.reshape(100, 300, -1).mean(axis=0)[codes] for A in (X, y[:, None]))
    lp.pls(X[:900], y[:900], 2, covariates=labels[:900])  # loads what it needs
    tracemalloc.start()
    model = lp.pls(X, y, 2, covariates=labels)
    model.predict(X, covariates=labels)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6  # the indicators would take 72e6
    assert error(model.coef(), textbook(E, f[:, 0], 2)[0]) < 1e-11
    monkeypatch.setattr(memory, "memory_limit", lambda: 1e8)
    for job in lp.pls, lp.cross_validate, lp.bootstrap:
        with pytest.raises(ValueError, match="Merge the rarer categories"):
            job(X, y, 2, covariates=(np.arange(30_000) % 3000).astype(str))
