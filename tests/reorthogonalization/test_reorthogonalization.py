import numpy as np
import pandas as pd
import pytest
from helpers import RECURSIONS, error, path_error, regression
from scipy.sparse.linalg import LinearOperator

import lanczospls as lp
from lanczospls.reorthogonalization import OneSided, Selective


def loss(Q):
    return np.linalg.norm(np.eye(Q.shape[1]) - Q.T @ Q, 2)


@pytest.mark.parametrize("algorithm", ["bidiag1", "bidiag2", "plshy"])
def test_each_strategy_keeps_what_it_promises(gasoline, algorithm):
    def losses(strategy):
        model = lp.pls(gasoline.X, gasoline.y, 40, algorithm, strategy)
        return loss(model.weights), loss(model.scores)

    assert max(losses("full")) < 1e-14
    assert 1e-14 < max(losses("selective")) < 1.5e-8
    assert max(losses(Selective(1e-11))) < 1e-11
    assert losses("one-sided")[0] < 1e-14
    assert losses(OneSided("scores"))[1] < 1e-14
    assert min(losses("none")) > 0.1


@pytest.mark.parametrize("algorithm", RECURSIONS)
def test_cleaning_the_scores_alone_corrects_the_fused_product(gasoline, algorithm):
    model = lp.pls(gasoline.X, gasoline.y, 40, algorithm, "one-sided-scores")
    assert path_error(model.coef_path(), gasoline.path) < 1e-9


def test_selective_never_looks_at_the_basis_to_decide(gasoline):
    class Blind:
        def __init__(self):
            self.estimates, self.choices = Selective().start(), []

        def select(self, candidate):
            unseen = candidate._replace(basis=np.full(candidate.basis.shape, np.nan))
            self.choices.append(self.estimates.select(unseen))
            return self.choices[-1]

    blind = Blind()
    model = lp.pls(gasoline.X, gasoline.y, 40, reorthogonalization=blind)
    assert path_error(model.coef_path(), gasoline.path) < 1e-7
    assert sum(choice is None for choice in blind.choices) > 30


@pytest.mark.parametrize("algorithm", RECURSIONS)
def test_a_strategy_of_ones_own(gasoline, algorithm):
    class WhereNeeded:
        def select(self, candidate):
            overlap = np.abs(candidate.basis @ candidate.vector)
            return np.flatnonzero(overlap > 1e-14 * np.linalg.norm(candidate.vector))

    model = lp.pls(gasoline.X, gasoline.y, 40, algorithm, WhereNeeded())
    assert path_error(model.coef_path(), gasoline.path) < 1e-9


def test_a_window_changes_nothing_while_orthogonality_lasts():
    class Window:
        def select(self, candidate):
            return slice(-2, None)

    X, y = regression()
    assert error(lp.pls(X, y, 6, "bidiag2", Window()).coef(), lp.pls(X, y, 6).coef()) < 1e-12


def test_a_faulty_strategy_is_told_so():
    class ReturnsTheVector:
        def select(self, candidate):
            return candidate.vector

    with pytest.raises(ValueError, match="must return a slice, None, or indices"):
        lp.pls(*regression(), 3, reorthogonalization=ReturnsTheVector())


class Always:
    def __init__(self, sides):
        self.sides = sides

    def select(self, candidate):
        return slice(None)


@pytest.mark.parametrize("sides", ["weights", ["weights"], {"weights"}])
def test_one_side_may_be_named_alone(sides):
    X, y, _ = lp.datasets.bjorck()
    ours, known = (lp.pls(X, y, 8, "bidiag1", s) for s in (Always(sides), "one-sided"))
    np.testing.assert_array_equal(ours.coef(), known.coef())


@pytest.mark.parametrize(
    "sides", ["both", "", ("left", "right"), ("weights", "score"), None, 2, iter(["weights"]), len]
)
def test_malformed_sides_are_refused(sides):
    with pytest.raises(ValueError, match="sides must be"):
        lp.pls(*regression(), 3, reorthogonalization=Always(sides))


def largest_inner_product(model):
    identity = np.eye(model.n_components)
    return max(np.abs(Q.T @ Q - identity).max() for Q in (model.weights, model.scores))


@pytest.mark.parametrize("algorithm", ["bidiag1", "bidiag2", "plshy"])
@pytest.mark.parametrize("tolerance", [0.5, 1e-3, 1e-5, 1e-8, 1e-10, 1e-12])
def test_selective_keeps_any_tolerance(algorithm, tolerance, rng):
    for values in np.arange(1, 60) ** -1.3, np.geomspace(1, 1e-5, 59), np.r_[1e4, rng.random(58)]:
        U, V = (np.linalg.qr(rng.standard_normal((n, 59)))[0] for n in (60, 400))
        X, y = (U * values) @ V.T, rng.standard_normal(60)
        model = lp.pls(X, y, 40, algorithm, Selective(tolerance), center=False)
        assert largest_inner_product(model) < tolerance
        assert error(model.coef(), lp.pls(X, y, 40, "nipals", center=False).coef()) < 1e-7


@pytest.mark.parametrize("cause", ["float32", "mean"])
def test_selective_allows_for_coarse_products(cause, gasoline):
    A = gasoline.X - gasoline.X.mean(axis=0)
    A = A.astype("f4") if cause == "float32" else A + 100
    X = LinearOperator(A.shape, lambda v: A @ v.astype(A.dtype), lambda u: u.astype(A.dtype) @ A)
    assert largest_inner_product(lp.pls(X, gasoline.y, 20, "bidiag1", "selective")) < 1.5e-8


def test_selective_saves_on_collinear_spectra(data):
    sheets = pd.read_excel(data / "spreadsheets/tecator.xlsx", sheet_name=None)
    report = lp.compare(sheets["X"], sheets["Y"]["fat"], 40, "bidiag1", ["full", "selective"])
    full, selective = report.rows[:40], report.rows[40:]
    assert selective[-1].inner_products < 0.7 * full[-1].inner_products
    for row in selective:
        assert max(row[3:7]) < 1e-9  # both errors and both losses


def test_selective_guards_the_scores_if_y_is_not_deflated():
    X, y, b = lp.datasets.bjorck()
    model = lp.pls(X, y, 8, lp.algorithms.Bidiag2(deflate_y=False), "selective", center=False)
    assert error(model.coef(), b) < 1e-8
