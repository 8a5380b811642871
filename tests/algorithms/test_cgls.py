"""The recursion that keeps no rows. The tests that go through all algorithms cover it too."""

import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from chunks import Counted
from exact import exact_path
from helpers import bjorck_error, error, path_error, regression
from sklearn.model_selection import KFold

import lanczospls as lp
from lanczospls._support import tuning

X, Y = regression(90, 12, 3)
y = Y[:, 0]
WEIGHTS = np.random.default_rng(0).integers(0, 4, 90) * (np.arange(90) >= 25)  # none in one chunk


def lazy(values, rows=25):
    return da.from_array(values, (rows, -1)[: values.ndim])


def test_gasoline(gasoline):
    for given in gasoline.X, lazy(gasoline.X, 7):
        assert path_error(lp.pls(given, gasoline.y, 40, "cgls").coef_path(), gasoline.path) < 1e-12


@pytest.mark.parametrize("m", [1, 3])
def test_bjorck(m):
    assert bjorck_error(m, algorithm="cgls") < 2e-10


def test_one_dominant_singular_value_costs_a_pass_and_no_digits(rng):
    left, right = (np.linalg.qr(rng.standard_normal((n, 20)))[0] for n in (100, 20))
    A = left * np.r_[1e6, np.linspace(1, 0.1, 19)] @ right
    b = A @ rng.standard_normal(20) + 0.01 * rng.standard_normal(100)
    model = lp.pls(lazy(A), b, 15, "cgls")
    assert path_error(model.coef_path(), exact_path(A, b, 15, A[:1])[0][..., 0]) < 1e-8
    assert model.n_passes == 1 + 15 + 1


@pytest.mark.parametrize("target", [y, Y + 1e6], ids=["one", "several"])
@pytest.mark.parametrize("chunk", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("center", [True, False])
def test_lazy_responses_and_weights(target, chunk, center):
    options = {"scale": True, "scale_y": True, "center": center}
    arguments = lazy(X).map_blocks(chunk), lazy(target, 40), 5, "cgls"
    model = lp.pls(*arguments, sample_weight=lazy(WEIGHTS, 11), **options)
    expected = lp.pls(X, target, 5, sample_weight=WEIGHTS, **options)
    assert isinstance(model.scores, da.Array)
    for name in "scores", "weights", "loadings", "residual_norms", "explained_x", "explained_y":
        assert error(getattr(model, name), getattr(expected, name)) < 1e-9, name
    assert error(model.hotelling_t2(), expected.hotelling_t2()) < 1e-9
    steps = list(lp.iter_pls(*arguments, sample_weight=WEIGHTS, **options))
    assert error(steps[-1].coef, expected.coef()) < 1e-9


@pytest.mark.filterwarnings("ignore::lanczospls.EarlyStopWarning")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sample_weight": WEIGHTS, "scale": True, "scale_y": True},
        {"center": False, "memory_budget": 1},
    ],
)
@pytest.mark.parametrize("target", [y, Y], ids=["one", "several"])
@pytest.mark.parametrize(
    "cv", [4, KFold(3, shuffle=True, random_state=0)], ids=["runs", "shuffled"]
)
def test_folds(options, target, cv):
    result = lp.cross_validate(lazy(X), lazy(target), 14, cv, algorithm="cgls", **options)
    expected = lp.cross_validate(X, target, 14, cv, **options)
    assert isinstance(result.predictions, da.Array) == (cv == 4)
    for name in "predictions", "rmse", "q2", "fold_rmse", "_standard_errors":
        np.testing.assert_allclose(np.asarray(getattr(result, name)), getattr(expected, name), 1e-8)
    assert error(result.coef_variance(3), expected.coef_variance(3)) < 1e-9


def test_held_out_errors_of_a_nearly_exact_fit_keep_their_digits(rng):
    target = X[:, :2] @ [1, 2] + 1e-10 * rng.standard_normal(90)
    result = lp.cross_validate(lazy(X[:, :2]), lazy(target), 2, algorithm="cgls")
    assert result.rmse[2] == pytest.approx(lp.cross_validate(X[:, :2], target, 2).rmse[2], rel=1e-4)


def test_auto_takes_it_for_a_long_lazy_y_and_reads_each_chunk_once_a_pass(tmp_path, monkeypatch):
    assert lp.pls(lazy(X), lazy(y), 3).algorithm == "bidiag1"
    monkeypatch.setattr(tuning, "LONG_RESPONSE", 90)
    assert lp.pls(lazy(X), y, 3).algorithm == "bidiag1"
    for call in lp.pls, lambda *arguments: lp.cross_validate(*arguments).model:
        table = Counted(np.c_[X, y], (25, -1), tmp_path)
        model = call(table.array[:, :-1], table.array[:, -1], 3)
        assert (model.algorithm, model.n_passes, table.reads) == ("cgls", 4, 4)
        assert error(model.coef(), lp.pls(X, y, 3).coef()) < 1e-12


@pytest.mark.parametrize("threshold", [10, 1000])
def test_a_frame_keeps_its_names(threshold, monkeypatch):
    monkeypatch.setattr(tuning, "LONG_RESPONSE", threshold)
    frame = dd.from_pandas(pd.DataFrame(X).add_prefix("x").assign(fat=y, ash=Y[:, 1]), 4)
    for names in "fat", ["fat", "ash"]:
        model = lp.pls(frame.drop(columns=["fat", "ash"]), frame[names], 3)
        assert model.response_names == np.atleast_1d(names).tolist()
        assert error(model.coef(), lp.pls(X, y if names == "fat" else Y[:, :2], 3).coef()) < 1e-12


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": lazy(np.where(np.arange(90) == 61, np.nan, y))}, "y contains NaN at row 61"),
        ({"y": lazy(y[1:])}, "90 rows"),
        ({"y": lazy(y.astype(str)), "classify": False}, "y holds text"),
        ({"sample_weight": lazy(1.0 - 2 * (np.arange(90) == 77))}, "negative at row 77"),
        ({"sample_weight": lazy(np.zeros(90))}, "all zero"),
    ],
)
def test_bad_lazy_values(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lp.pls(**{"X": lazy(X), "y": lazy(y), "n_components": 2, "algorithm": "cgls"} | change)


def test_a_checkpoint_knows_a_lazy_y(tmp_path):
    def fit(k, target=y, weights=WEIGHTS, rows=25):
        options = {"sample_weight": lazy(weights), "checkpoint": tmp_path / "c"}
        return lp.pls(lazy(X, rows), lazy(target), k, "cgls", **options)

    fit(3)
    model = fit(5, rows=40)
    assert model.n_passes == 3
    assert error(model.coef(), lp.pls(X, y, 5, sample_weight=WEIGHTS).coef()) < 1e-12
    for change in {"target": y[::-1]}, {"target": y + 1}, {"weights": 2 * WEIGHTS}:
        with pytest.raises(ValueError, match="other data"):
            fit(5, **change)


def test_a_checkpoint_that_began_with_rows_goes_on_with_them(tmp_path, monkeypatch):
    lp.pls(lazy(X), lazy(y), 2, checkpoint=tmp_path / "c")
    monkeypatch.setattr(tuning, "LONG_RESPONSE", 0)
    model = lp.pls(lazy(X), lazy(y), 3, checkpoint=tmp_path / "c")
    assert (model.algorithm, model.n_passes) == ("bidiag1", 2)


def test_lazy_scores_are_saved_unless_they_are_huge(tmp_path, monkeypatch):
    model = pickle.loads(pickle.dumps(lp.pls(lazy(X), lazy(y), 3, "cgls")))
    model.save(tmp_path / "m")
    assert error(lp.load(tmp_path / "m").scores, lp.pls(X, y, 3).scores) < 1e-12
    monkeypatch.setattr("lanczospls._model.file._MOST_LAZY_BYTES", 100)
    with pytest.raises(ValueError, match="scores=False"):
        model.save(tmp_path / "m")
    model.save(tmp_path / "m", scores=False)
