"""What all pictures share: plain names, room for them, refusals and examples."""

import pickle
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from drawn import axes, legend
from helpers import operator, regression
from matplotlib import pyplot
from matplotlib.text import Text

import lanczospls as lp
from lanczospls import plot

X, Y = regression(p=50, m=2)
y, LABELS = Y[:, 0], np.array(["a", "b"])[np.arange(60) % 2]
MODEL, CLASSIFIER, CV = lp.pls(X, y, 2), lp.pls(X, LABELS, 2), lp.cross_validate(X, y, 2, cv=2)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_names_are_never_mathematics():
    bad = [rf"_$\nope{j}^$" for j in range(60)]
    table, responses = pd.DataFrame(X, bad, bad[:50]), pd.DataFrame(Y, bad, bad[:2])
    labels = pd.Series(bad[:2] * 30, bad, name=bad[2])
    cv, model = lp.cross_validate(table, responses, 2, cv=2), lp.pls(table, labels, 2)
    for draw, *arguments in [
        (plot.validation, cv),
        (plot.predicted, cv, None, responses),
        (plot.predicted, cv, None, responses, 1, 1),
        (plot.coefficients, cv.model),
        (plot.scores, model, None, (1, 2), labels),
        (plot.scores, model, None, (1, 2), responses[bad[0]]),
        (plot.confusion, model, table, labels),
        (plot.outliers, model, table),
        (plot.top_columns, model),
        (plot.s_plot, model),
    ]:
        figure = draw(*arguments, ax=axes()).figure
        names = [text for text in figure.findobj(Text) if "nope" in text.get_text()]
        assert names
        for text in names:
            text.get_window_extent()  # parses it
    assert len(legend(plot.coefficients(cv.model, ax=axes()))) == 2  # in spite of the underscores


def test_names_of_30000_columns_do_not_overlap():
    counts, target = lp.datasets.sparse_counts(200, 30_000)
    model = lp.pls(counts, target, 2, column_names=[f"word{j}" for j in range(30_000)])
    for draw in plot.vip, plot.s_plot:
        ax = draw(model)
        ax.figure.draw_without_rendering()
        boxes = [Text.get_window_extent(text) for text in ax.texts]
        assert len(boxes) >= 5
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_only_a_new_figure_grows():
    usual, own = pyplot.rcParams["figure.figsize"], pyplot.subplots()[1]
    color = [f"a class with a long name, {i % 6}" for i in range(60)]
    assert plot.scores(MODEL, color=color).figure.get_figwidth() > usual[0] + 1
    assert plot.top_columns(MODEL, count=50).figure.get_figheight() > usual[1] + 1
    assert plot.scores(MODEL, color=color, ax=own) is own
    assert list(own.figure.get_size_inches()) == usual


def test_a_subfigure():
    ax = pyplot.figure(layout="constrained").subfigures(1, 2)[1].subplots()
    assert plot.vip(lp.pls(X, y, 2, column_names=[f"w{j}" for j in range(50)]), ax=ax).texts


def test_a_released_result_can_be_drawn():
    stored = Path(__file__).parents[1] / "stored" / "fb30083"
    cv = pickle.loads((stored / "validation.pickle").read_bytes())
    np.testing.assert_array_equal(plot.validation(cv, ax=axes()).lines[0].get_ydata(), cv.rmse)
    for draw in plot.scores, plot.loadings, plot.coefficients, plot.top_columns, plot.s_plot:
        assert draw(cv.model, ax=axes()).has_data()


HOLES = np.where(np.eye(60, 50), np.nan, X)
REFUSED = [
    (TypeError, "best_model", lambda: plot.scores(CV)),
    (TypeError, "model_", lambda: plot.vip(lp.PLSRegression())),
    (TypeError, "cross_validate", lambda: plot.validation(MODEL)),
    (TypeError, "permutation_test", lambda: plot.permutations(CV)),
    (TypeError, "X may be None only", lambda: plot.predicted(MODEL, None, y)),
    (TypeError, "may be None only", lambda: plot.confusion(CLASSIFIER, X)),
    (TypeError, "must be a pair", lambda: plot.coefficients(MODEL, intervals=0.95)),
    (ValueError, "shape of model.coef", lambda: plot.coefficients(MODEL, intervals=(y, y))),
    (ValueError, "end below", lambda: plot.coefficients(MODEL, intervals=(X[0], X[0] - 1))),
    (ValueError, "response must be", lambda: plot.coefficients(MODEL, response="fat")),
    (ValueError, "numbered from 1 to 2", lambda: plot.loadings(MODEL, 0)),
    (ValueError, "must be a pair", lambda: plot.scores(MODEL, components=[1])),
    (ValueError, "each of the 60 rows", lambda: plot.scores(MODEL, color=y[:5])),
    (ValueError, "confidence", lambda: plot.scores(MODEL, confidence=95)),
    (ValueError, "each of the 60 rows", lambda: plot.outliers(MODEL, X, ids=["a"])),
    (ValueError, "k must be from 1 to 2", lambda: plot.predicted(CV, None, y, 3)),
    (ValueError, "needs classes", lambda: plot.confusion(CV)),
    (ValueError, "does not know: 'c'", lambda: plot.confusion(CLASSIFIER, X, ["c"] * 60)),
    (ValueError, "by must be", lambda: plot.top_columns(MODEL, by="size")),
    (ValueError, "VIP covers all", lambda: plot.top_columns(MODEL, response=0, by="vip")),
    (ValueError, "one response", lambda: plot.s_plot(lp.pls(X, Y, 2))),
    (ValueError, "with keep", lambda: plot.s_plot(lp.pls(X, y, 2, keep=3))),
    (ValueError, "centred", lambda: plot.s_plot(lp.pls(X, y, 2, center=False))),
    (ValueError, "LinearOperator", lambda: plot.s_plot(lp.pls(operator(X), y, 2))),
    (ValueError, 'missing="mean"', lambda: plot.s_plot(lp.pls(HOLES, y, 2, missing="nipals"))),
]


@pytest.mark.parametrize(("kind", "message", "call"), REFUSED)
def test_a_refusal_says_why_and_leaves_no_figure(kind, message, call):
    pyplot.close("all")
    with pytest.raises(kind, match=message):
        call()
    assert not pyplot.get_fignums()


def drawn(picture, *given, **options):
    ax = picture(*given, ax=axes(), **options)
    parts = [line.get_xydata() for line in ax.lines] + [c.get_offsets() for c in ax.collections]
    parts += [patch.get_extents().get_points() for patch in ax.patches]
    return ax.get_xlabel(), ax.get_ylabel(), [np.round(part, 8).tolist() for part in parts]


@pytest.mark.parametrize("target", [y, np.where(y > np.median(y), "high", "low")])
def test_pictures_follow_the_k_that_an_estimator_chose(target):
    whole = lp.pls(X, target, 4)
    chosen, short = whole._defaulting_to(2), whole.truncate(2)
    pictures = [plot.coefficients, plot.vip, plot.top_columns, plot.s_plot, plot.scores]
    calls = [(picture,) for picture in [*pictures, plot.loadings]]
    for picture, *rows in [
        *calls,
        (plot.scores, X),
        (plot.outliers, X),
        (plot.predicted, X, target),
    ]:
        assert drawn(picture, chosen, *rows) == drawn(picture, short, *rows)
    for rows in None, X:
        ax = plot.scores(chosen, rows, (3, 4), ax=axes())
        points = np.vstack([collection.get_offsets() for collection in ax.collections])
        np.testing.assert_allclose(np.sort(points, 0), np.sort(whole.scores[:, 2:], 0), atol=1e-12)


def test_scores_of_classes_with_covariates():
    age = {"age": (LABELS == "a") + np.linspace(0, 1, 60)}
    model = lp.pls(X, LABELS, 2, covariates=age)
    assert legend(plot.scores(model, X, ax=axes(), covariates=age)) == ["a", "b"]
    assert plot.scores(model, ax=axes()).get_legend() is None
