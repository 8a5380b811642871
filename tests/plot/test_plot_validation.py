"""The pictures that say how good a model is."""

from types import SimpleNamespace

import numpy as np
import pytest
from drawn import axes, band, legend, texts, ticks
from helpers import error, regression
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import Ridge
from sklearn.metrics import confusion_matrix
from sklearn.model_selection import cross_val_predict

import lanczospls as lp
from lanczospls import plot

X, Y = regression(m=3)
y, LABELS = Y[:, 0], np.array(["low", "mid", "top"])[Y[:, 0].argsort().argsort() // 20]
CLASSIFIED = lp.cross_validate(X, LABELS, 3, cv=3)


@pytest.mark.parametrize("scale_y", [False, True])
def test_the_curve_and_its_band(scale_y):
    peers = (PLSRegression(k, scale=False) for k in (1, 2, 3))
    residuals = np.array([y - cross_val_predict(peer, X, y, cv=3) for peer in peers])
    rmse, margins = np.sqrt(np.mean(residuals**2, axis=1)), residuals.std(axis=1, ddof=1) / 60**0.5
    ax = plot.validation(lp.cross_validate(X, y, 3, cv=3, scale_y=scale_y), ax=axes())
    curve, level, chosen = ax.lines
    assert error(curve.get_ydata()[1:], rmse) < 1e-10
    assert error(band(ax)[:, 1:], [rmse - margins, rmse + margins]) < 1e-10
    assert level.get_ydata()[0] == pytest.approx(rmse.min())
    assert chosen.get_xdata()[0] == 1 + np.argmax(rmse - margins <= rmse.min())


def test_each_response_has_a_curve():
    cv = lp.cross_validate(X, Y, 3, cv=3, scale_y=True)
    ax, scaled = plot.validation(cv, "min", axes()), cv.rmse / Y.std(axis=0, ddof=1)
    expected = np.c_[scaled, np.sqrt(np.mean(scaled**2, axis=1))]
    assert error([line.get_ydata() for line in ax.lines[:4]], expected.T) < 1e-12
    assert legend(ax)[:4] == ["y[0]", "y[1]", "y[2]", "pooled"]


def test_classes_have_a_curve_of_accuracy():
    right = np.array([np.mean(CLASSIFIED.predicted(k) == LABELS) for k in range(4)])
    margins = np.sqrt(right * (1 - right) / 60)
    ax = plot.validation(CLASSIFIED, ax=axes())
    assert error(band(ax), [right - margins, right + margins]) < 1e-12


@pytest.mark.parametrize("draw", [plot.confusion, plot.predicted])
@pytest.mark.parametrize("held_out", [False, True])
def test_confusion(draw, held_out):
    subject = CLASSIFIED if held_out else CLASSIFIED.model
    given = CLASSIFIED.predicted(1) if held_out else CLASSIFIED.model.predict(X, 1)
    counts, ax = confusion_matrix(LABELS, given), draw(subject, X, LABELS, 1, ax=axes())
    assert error(ax.images[0].get_array(), counts / 20) < 1e-15
    assert texts(ax) == [str(count) for count in counts[counts > 0]]
    assert [text.get_position()[::-1] for text in ax.texts] == list(map(tuple, np.argwhere(counts)))
    assert ticks(ax.xaxis) == ticks(ax.yaxis) == ["low", "mid", "top"]
    assert ax.get_title() == f"accuracy {counts.trace() / 60:.1%} ({counts.trace()} of 60)"


def test_permutations():
    null = np.linspace(-1, 0.2, 99) ** 3
    result = SimpleNamespace(statistic=0.8, null=null, p_value=0.01, measure="Q²")
    ax = plot.permutations(result, axes())
    assert [bar.get_height() for bar in ax.patches] == list(np.histogram(null, 10)[0])
    assert ax.lines[0].get_xdata()[0] == 0.8 < ax.get_xlim()[1]
    assert legend(ax) == ["99 permutations", "observed: 0.800, p = 0.01"]
    assert ax.get_xlabel() == "cross-validated Q²"


def test_a_permutation_test_of_classes():
    result = lp.permutation_test(X, LABELS, 2, permutations=9, cv=3)
    ax = plot.permutations(result, axes())
    assert sum(bar.get_height() for bar in ax.patches) == 9
    assert ax.lines[0].get_xdata()[0] == result.gain
    assert ax.get_xlabel() == "cross-validated gain"


@pytest.mark.parametrize("response", [y, Y], ids=["one", "several"])
def test_the_ridge_path(response, rng):
    response = response + 5 * rng.normal(size=response.shape)
    cv = lp.cross_validate(X, response, 14, cv=3, ridge=[100, 0, 0.1, 1])
    ax = plot.ridge_path(cv, ax=axes())
    errors = [cross_val_predict(Ridge(a), X, response, cv=3) - response for a in (0, 0.1, 1, 100)]
    plain, *penalized = (np.sqrt(np.mean(residuals**2)) for residuals in errors)
    curve, level, chosen = ax.lines
    assert error(curve.get_xydata().T, [[0.1, 1, 100], penalized]) < 1e-10
    assert level.get_ydata()[0] == pytest.approx(plain)
    assert chosen.get_xdata()[0] == [0.1, 1, 100][np.argmin(penalized)]
    with pytest.raises(ValueError, match="only one penalty"):
        plot.ridge_path(CLASSIFIED)
