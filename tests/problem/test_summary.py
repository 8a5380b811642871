import pickle

import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from helpers import MAIN_KINDS, error, regression, separate_columns, textbook

import lanczospls as lp


@pytest.mark.parametrize("kind", MAIN_KINDS)
@pytest.mark.parametrize("algorithm", ["qr", "kernel"])
@pytest.mark.parametrize("shape", [(80, 12, None), (15, 40, 3)])
def test_from_any_input(kind, algorithm, shape, rng):
    X, y = regression(*shape)
    weights = rng.integers(0, 4, len(y)).astype(float)
    for center in True, False:
        options = {
            "center": center,
            "scale": kind != "operator",
            "scale_y": True,
            "sample_weight": weights,
        }
        model = lp.pls(MAIN_KINDS[kind](X), y, 5, algorithm, **options)
        coef, intercept = textbook(X, y, 5, **options)
        assert error(model.predict(X), X @ coef + intercept) < 1e-10
        expected = lp.pls(X, y, 5, **options)
        for name in "weights", "loadings", "explained_x", "explained_y", "residual_norms":
            assert error(getattr(model, name), getattr(expected, name)) < 1e-9
        assert model.n_passes == (2 if algorithm == "qr" else 1)


@pytest.mark.filterwarnings("ignore::lanczospls.EarlyStopWarning")
@pytest.mark.filterwarnings("ignore::lanczospls.AccuracyWarning")
def test_bjorck_in_five_chunks():
    def median(algorithm, count):
        problems = (lp.datasets.bjorck(seed=seed) for seed in range(count))
        return np.median(
            [
                error(lp.pls(da.from_array(X, (10, -1)), y, 8, algorithm).coef(), b)
                for X, y, b in problems
            ]
        )

    assert median("qr", 200) < 5e-10
    assert median("kernel", 20) > 1e-6


def test_a_stream_in_any_order():
    X, y = regression(100, 12)
    X[:, 0] += 1e7
    first, second = lp.RowSummary(), lp.RowSummary()
    for rows in np.split(np.arange(40), [0, 1, 3, 30]):
        first.update(X[rows], y[rows])
    assert error(first.fit(4).coef(), lp.pls(X[:40], y[:40], 4).coef()) < 1e-12
    second.update(sp.csr_array(X[40:]), y[40:])
    first.merge(lp.RowSummary()).merge(pickle.loads(pickle.dumps(second)))
    model = first.fit(6, scale=True)
    assert error(model.coef(), lp.pls(X, y, 6, scale=True).coef()) < 1e-12
    assert (first.n_rows, second.n_rows) == (100, 60)
    with pytest.raises(AttributeError, match=r"transform\(X\)"):
        _ = model.scores


def test_bad_rows_leave_the_summary_as_it_was():
    X, y = regression()
    frame, summary = separate_columns(X), lp.RowSummary()
    with pytest.raises(ValueError, match="no rows yet"):
        summary.fit(2)
    expected = summary.update(frame, y).fit(3).coef()
    for bad, message in (
        (X[:, 1:], "13 columns"),
        (X * np.nan, "NaN"),
        (frame.iloc[:, ::-1], "same order"),
    ):
        with pytest.raises(ValueError, match=message):
            summary.update(bad, y)
    np.testing.assert_array_equal(summary.fit(3).coef(), expected)


def test_auto_summarizes_only_tall_data_that_is_read_in_chunks(tmp_path):
    X, y = regression(20_000, 30)
    lazy = da.from_array(X, (6000, -1))
    model = lp.pls(lazy, y, 10)
    assert (model.algorithm, model.n_passes) == ("qr", 2)
    assert error(model.coef(), lp.pls(X, y, 10).coef()) < 1e-10
    assert lp.pls(lazy, y, 2).algorithm == lp.pls(X, y, 10).algorithm == "bidiag1"
    assert lp.pls(lazy, y, 4, checkpoint=tmp_path / "c").algorithm == "bidiag1"


def test_a_summary_too_large_for_memory_is_refused():
    with pytest.raises(ValueError, match="more than this machine has"):
        lp.pls(sp.eye_array(10**6), np.arange(10**6), 2, "kernel")
