"""A storage with four methods gets every algorithm, fold and diagnostic."""

import numpy as np
import pandas as pd
import pytest
from helpers import error, textbook

import lanczospls as lp
from lanczospls._native.team import Team
from lanczospls._storage.contract import Matrix, Traits
from lanczospls._storage.moments import Moments, stack_rows
from lanczospls._storage.stored import StoredMatrix
from lanczospls._support.numerics import blocks
from lanczospls.algorithms._table import ALGORITHMS


class RepeatedRows(Matrix):
    """Row i of X is ``distinct[which[i]]``."""

    def __init__(self, distinct, which, names=None):
        self.distinct, self.which = distinct, which
        self.shape, self.team = (len(which), distinct.shape[1]), Team()
        self.traits = Traits("a table of repeated rows", column_names=names)

    def multiply(self, V):
        return (V @ self.distinct.T)[..., self.which]

    def multiply_transposed(self, U):
        return self._totals(U) @ self.distinct

    def moments(self, weights, weighted_y):
        if not np.isfinite(self.distinct).all():
            self.check_finite()
        shift = self.distinct[0]
        rest = self.distinct - shift
        sums = self._totals(stack_rows(weights, weighted_y)) @ rest
        return Moments.from_sums(weights, weighted_y, shift, sums, self._totals(weights) @ rest**2)

    def row_blocks(self, n_rows):
        return ((rows, self.distinct[self.which[rows]]) for rows in blocks(self.shape[0], n_rows))

    def _totals(self, U):
        return U @ np.eye(len(self.distinct))[self.which]


rng = np.random.default_rng(0)
DISTINCT, WHICH = rng.standard_normal((30, 8)) + 20 * (np.arange(8) == 3), rng.permutation(60) // 2
DISTINCT[:, 5] = DISTINCT[:, 5] > 0
GAPPY = np.where(rng.random(DISTINCT.shape) < 0.1, np.nan, DISTINCT)
STORED, X = RepeatedRows(DISTINCT, WHICH), DISTINCT[WHICH]
Y = X @ rng.standard_normal((8, 2)) + rng.standard_normal((60, 2))
y, Z, WEIGHTS = Y[:, 0], rng.standard_normal((60, 2)), rng.integers(0, 3, 60)
OPTIONS = {
    "plain": {},
    "uncentred": {"center": False},
    "scaled and weighted": {"scale": True, "sample_weight": WEIGHTS},
    "covariates": {"covariates": Z},
    "gaps": {"missing": "mean"},
    "few columns": {"keep": 4},
}


@pytest.fixture(params=OPTIONS)
def case(request):
    """The storage, the same rows as an array, and the options of a fit."""
    distinct = GAPPY if request.param == "gaps" else DISTINCT
    return RepeatedRows(distinct, WHICH), distinct[WHICH], OPTIONS[request.param]


@pytest.mark.parametrize("name", ["auto", *ALGORITHMS])
def test_every_algorithm_that_needs_no_dense_copy(name):
    if name != "auto" and ALGORITHMS[name].access == "copy":
        with pytest.raises(TypeError, match="X is a table of repeated rows"):
            lp.pls(STORED, y, 3, name)
        return
    for options in {}, OPTIONS["scaled and weighted"]:
        model = lp.pls(STORED, y, 3, name, **options)
        assert error(model.coef(), textbook(X, y, 3, **options)[0]) < 1e-10
    folds = [lp.cross_validate(A, y, 3, 3, algorithm=name) for A in (STORED, X)]
    assert error(folds[0].rmse, folds[1].rmse) < 1e-10


def test_predictions_and_diagnostics(case):
    stored, array, options = case
    model, expected = (lp.pls(A, Y, 3, **options) for A in (stored, array))
    new = {"covariates": options.get("covariates")}
    for method in "predict", "predict_path", "transform", "leverage", "hotelling_t2", "q_residuals":
        found = getattr(model, method)(stored, **new)
        assert error(found, getattr(expected, method)(array, **new)) < 1e-10, method
    for name in "scores", "loadings", "explained_x":
        assert error(getattr(model, name), getattr(expected, name)) < 1e-10, name
    assert error(model.vip(), expected.vip()) < 1e-10


@pytest.mark.parametrize(
    "result",
    [
        lambda A, **options: lp.cross_validate(A, Y, 3, 4, **options).rmse,
        lambda A, **options: lp.cross_validate(A, y, 2, 30, WHICH, **options).rmse,
        lambda A, **options: lp.permutation_test(A, y, 2, 4, 3, **options).null,
        lambda A, **options: lp.bootstrap(A, y, 2, 6, **options).standard_error,
        lambda A, **options: [step.coef for step in lp.iter_pls(A, y, 3, **options)],
    ],
    ids=["folds", "groups", "permutations", "resamples", "steps"],
)
def test_replicates_and_steps(case, result):
    stored, array, options = case
    assert error(result(stored, **options), result(array, **options)) < 1e-9


def test_classes():
    labels = np.array(["low", "middle", "high"])[np.argsort(np.argsort(y)) // 20]
    found, expected = (lp.cross_validate(A, labels, 3).model.predict_proba(A) for A in (STORED, X))
    assert error(found, expected) < 1e-6


def test_summaries_and_checkpoints(tmp_path):
    expected = textbook(X, y, 3)[0]
    assert error(lp.RowSummary().update(STORED, y).fit(3).coef(), expected) < 1e-11
    for k in 2, 3:
        model = lp.pls(STORED, y, k, checkpoint=tmp_path / "fit")
    assert error(model.coef(), expected) < 1e-11
    singular_values = np.linalg.svd((X - X.mean(axis=0)).T @ Y)[1]
    assert error(lp.pls_svd(STORED, Y)[1], singular_values) < 1e-12


def test_columns_are_matched_by_name():
    names = tuple("abcdefgh")
    frame = pd.DataFrame(X, columns=names)[["g", "a", "d"]]
    model, stored = lp.pls(frame, y, 2), RepeatedRows(DISTINCT, WHICH, names)
    assert error(model.predict(stored), model.predict(frame)) < 1e-12
    assert error(model.q_residuals(stored), model.q_residuals(frame)) < 1e-10


def test_a_bad_entry_is_named():
    row, column = np.argwhere(np.isnan(GAPPY[WHICH]))[0]
    for call in lambda A: lp.pls(A, y, 2), lp.pls(STORED, y, 2).predict:
        with pytest.raises(ValueError, match=f"NaN at row {row}, column {column} "):
            call(RepeatedRows(GAPPY, WHICH))


def test_timestamps_leave_q_its_digits_and_the_fit_warns():
    distinct = DISTINCT + 1.7e9 * (np.arange(8) == 1)
    stored, array = RepeatedRows(distinct, WHICH), distinct[WHICH]
    model = lp.pls(array, y, 5)
    assert error(model.q_residuals(stored), model.q_residuals(array)) < 1e-10
    with pytest.warns(lp.AccuracyWarning, match="column 1"):
        assert error(lp.pls(stored, y, 5).coef(), model.coef()) < 1e-6


def test_blocks_of_rows_alone_will_do():
    class OnlyRows(StoredMatrix):
        shape, team, traits = X.shape, Team(), Traits("rows")

        def row_blocks(self, n_rows):
            return STORED.row_blocks(n_rows)

    model = lp.cross_validate(OnlyRows(), y, 3, scale=True).model
    assert error(model.coef(), textbook(X, y, 3, scale=True)[0]) < 1e-11
    assert error(model.q_residuals(OnlyRows()), model.q_residuals(X)) < 1e-11
