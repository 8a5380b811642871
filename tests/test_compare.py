import numpy as np
import pytest
import scipy.sparse as sp
from helpers import error, regression
from matplotlib import pyplot

import lanczospls as lp
from lanczospls.algorithms._table import ALGORITHMS


def test_the_columns_are_what_separate_fits_give(gasoline):
    X, y = gasoline.X, gasoline.y
    report = lp.compare(X, y, 20, ["bidiag2", "nipals"], ["full", "none"], scale=True)
    frame = report.to_frame().set_index(["algorithm", "reorthogonalization", "k"])
    assert (report.reference, len(frame)) == ("householder", 60)
    model, reference = lp.pls(X, y, 15, "bidiag2", "none", scale=True), lp.pls(X, y, 15, scale=True)
    row, W, T = frame.loc["bidiag2", "none", 15], model.weights, model.scores
    assert row.coef_error == pytest.approx(error(model.coef(), reference.coef()))
    assert row.fit_error == pytest.approx(
        error(*(m.predict(X) - y.mean() for m in (model, reference)))
    )
    assert row.weight_orthogonality == pytest.approx(np.linalg.norm(np.eye(15) - W.T @ W, 2))
    assert row.score_orthogonality == pytest.approx(np.linalg.norm(np.eye(15) - T.T @ T, 2))
    assert (row.inner_products, row.passes) == (0, 16)
    assert frame.loc["bidiag2", "full", 15].inner_products == 15 * 15
    assert frame.xs("nipals").seconds.is_monotonic_increasing


def test_defaults_print_and_plot(gasoline):
    report = lp.compare(gasoline.X, gasoline.y, 10)
    assert set(report.to_frame().algorithm) == set(ALGORITHMS)
    assert len(str(report).splitlines()) == 2 + len(ALGORITHMS) + 4
    axes = report.plot()
    assert [ax.get_yscale() for ax in axes] == ["log"] * 4
    pyplot.close("all")


def test_trouble_is_a_row():
    class Faulty:
        def select(self, candidate):
            candidate.vector[:] = np.nan

    X, y = regression(p=5)
    report = lp.compare(sp.csr_array(np.c_[X, X]), y, 7, ["bidiag2", "nipals"], ["full", Faulty()])
    last = report.to_frame().query("k == 7")
    assert report.reference == "bidiag1 with full reorthogonalization"
    assert [status.split()[0] for status in last.status] == ["stopped", "broke", "failed:"]
    assert last.coef_error.iloc[0] < 1e-12
    assert "deflates X" in str(report)
    with pytest.raises(ValueError, match="Unknown algorithm"):
        lp.compare(X, y, 2, "pca")


def test_several_responses():
    report = lp.compare(*regression(m=3), 4, ["auto", "kernel", "lsqr"])
    frame = report.to_frame()
    assert report.reference == "nipals"
    assert frame.query("status == 'ok'").coef_error.max() < 1e-11
    assert set(frame.query("status != 'ok'").algorithm) == {"lsqr"}


def test_selective_on_imdb(imdb):
    frame = lp.compare(imdb.X, imdb.y, 100, "bidiag1", ["full", "selective"]).to_frame()
    full, selective = frame.query("k == 100").inner_products
    assert selective < full / 2
    assert frame.coef_error.max() < 1e-7
