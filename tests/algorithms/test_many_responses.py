"""The ways for many responses give the model of the plain recursion, and of exact arithmetic."""

import numpy as np
import pytest
import scipy.sparse as sp
from exact import exact_path
from helpers import error, operator

import lanczospls as lp
from lanczospls._support import tuning
from lanczospls.algorithms._eigenvector import _by_lanczos, _by_squaring, leading_eigenvector

pytestmark = pytest.mark.filterwarnings("ignore::lanczospls.EarlyStopWarning")


@pytest.fixture(params=["squaring", "lanczos"])
def postponed(request, monkeypatch):
    monkeypatch.setattr(tuning, "SMALLEST_POSTPONED", 0)
    if request.param == "lanczos":
        monkeypatch.setattr(tuning, "LARGEST_SQUARED", 0)


def orthonormal(rng, n, count):
    block = rng.standard_normal((n, count))
    return np.linalg.qr(block - block.mean(axis=0) * (count < n))[0]


@pytest.mark.parametrize("way", [_by_squaring, _by_lanczos])
@pytest.mark.parametrize("gap", [0.5, 1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("size", [2, 40, 170])
def test_an_eigenvector_is_as_accurate_as_its_gap_allows(way, gap, size, rng):
    Q, values = orthonormal(rng, size, size), np.r_[1, 1 - gap, rng.random(size - 2) / 2]
    found = way(Q * values @ Q.T)
    assert error(found * np.sign(found @ Q[:, 0]), Q[:, 0]) < 4e-15 / gap


@pytest.mark.parametrize("way", [_by_squaring, _by_lanczos])
def test_ties_rank_one_and_a_misleading_diagonal(way):
    misleading = np.pad(np.full((30, 30), 1 / 30), (0, 1))
    misleading[-1, -1] = 0.99
    for gram in np.eye(9), np.eye(9) - 1 / 9, np.ones((9, 9)), np.diag([0.0, 0, 2]), misleading:
        found = way(gram)
        assert error(gram @ found, np.linalg.eigvalsh(gram)[-1] * found) < 1e-14


def test_a_crowded_spectrum_goes_back_to_squaring(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_LANCZOS_STEPS", 10)
    assert abs(leading_eigenvector(np.diag(np.linspace(1, 2, 200)))[-1]) == pytest.approx(1)


def noisy(rng, n=30, p=12, m=6):
    X = rng.standard_normal((n, p)) * np.geomspace(1, 1e-3, p) + 3
    return X, X @ rng.standard_normal((p, m)) + 0.01 * rng.standard_normal((n, m))


def exact_fit(rng):
    X = noisy(rng)[0]
    return X, X @ rng.standard_normal((12, 6))


def uneven(rng):
    """The large response converges at once, and one is constant."""
    X, Y = noisy(rng)
    Y[:, 0], Y[:, 1] = 1e5 * np.linalg.svd(X - X.mean(axis=0))[0][:, 0], 7
    return X, Y


def graded(rng):
    X, Y = noisy(rng)
    return X * np.geomspace(1e8, 1, 12), Y


def close_singular_values(rng):
    U = orthonormal(rng, 30, 12)
    sizes = np.linspace(1, 2, 12)
    cross = orthonormal(rng, 12, 6) * [1, 1 - 1e-5, 0.9, 0.5, 0.2, 0.1] @ orthonormal(rng, 6, 6)
    return U * sizes, U / sizes @ cross


CASES = {
    "noisy": noisy,
    "exact fit": exact_fit,
    "uneven": uneven,
    "graded": graded,
    "close singular values": close_singular_values,
    "more responses than columns": lambda rng: noisy(rng, p=5, m=9),
    "more responses than rows": lambda rng: noisy(rng, n=9, m=20),
}


@pytest.mark.parametrize("case", CASES)
def test_against_exact_arithmetic(case, rng, postponed):
    X, Y = CASES[case](rng)
    model, truth = lp.pls(X, Y, 12), exact_path(X, Y, 12, X)[1]
    assert model.n_components == len(truth)
    errors = np.linalg.norm(model.predict_path(X) - truth, axis=1)
    assert (errors <= 1e-9 * np.linalg.norm(Y - Y.mean(axis=0), axis=0)).all()


@pytest.mark.parametrize("kind", [np.asarray, sp.csr_array, operator])
@pytest.mark.parametrize("shape", [(30, 12, 6), (9, 12, 20)])
@pytest.mark.parametrize("center", [True, False])
def test_with_weights_and_scales(kind, shape, center, rng, postponed):
    X, Y = noisy(rng, *shape)
    options = {"center": center, "scale": rng.uniform(1, 2, 12), "scale_y": True}
    options["sample_weight"] = np.arange(len(X)) % 4 + 0.0
    truth = exact_path(X, Y, 4, X, **options)[0]
    assert error(lp.pls(kind(X), Y, 4, **options).coef_path(), truth) < 1e-9


@pytest.mark.parametrize("size", [1e-100, 1, 1e100])
def test_residual_norms_follow_an_exact_fit_down(size, rng, postponed):
    X, Y = (size * part for part in exact_fit(rng))
    steps = list(lp.iter_pls(X, Y, 12))
    for step in steps:
        left = np.linalg.norm((Y - X @ step.coef - step.intercept) / size)
        assert step.residual_norm / size == pytest.approx(left, rel=1e-11, abs=1e-12)
    assert steps[-1].residual_norm < 1e-12 * size


def test_bjorcks_problem_keeps_its_digits(rng, monkeypatch):
    X, _, b = lp.datasets.bjorck()
    B = b[:, None] + rng.standard_normal((len(b), 4))
    monkeypatch.setattr(tuning, "SMALLEST_POSTPONED", 0)
    assert error(lp.pls(X, X @ B, len(b), center=False).coef(), B) < 1e-9


def test_a_checkpoint_asks_for_the_sweeps_of_the_plain_recursion(rng, tmp_path, monkeypatch):
    X, Y = noisy(rng, 60, 200, 40)
    with monkeypatch.context() as patch:
        patch.setattr(tuning, "SMALLEST_POSTPONED", np.inf)
        lp.pls(X, Y, 10, checkpoint=tmp_path / "journal")
    model = lp.pls(X, Y, 11, checkpoint=tmp_path / "journal")
    assert model.n_passes <= 3
    assert error(model.coef(), lp.pls(X, Y, 11).coef()) < 1e-11
