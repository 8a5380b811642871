import numpy as np
import pytest
from helpers import RECURSIONS, error, path_error, regression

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
    assert blind.choices.count(None) > 30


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
