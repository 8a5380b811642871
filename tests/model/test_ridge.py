"""The penalty in one fit, against SciPy, scikit-learn and explicit least squares."""

import json
import pickle
import zipfile

import numpy as np
import pytest
from helpers import STORAGES, STRATEGIES, error, path_error, regression
from scipy.sparse.linalg import LinearOperator, lsqr
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge

import lanczospls as lp
from lanczospls.algorithms._table import ALGORITHMS

X, y = regression()
Y = regression(m=3)[1]
CENTERED = X - X.mean(axis=0)
stops_early = pytest.mark.filterwarnings("ignore::lanczospls.EarlyStopWarning")


def within(W, Y, ridge):
    """Ridge regression in the span of W's columns."""
    stacked = np.vstack([CENTERED @ W, ridge**0.5 * W])
    padded = np.concatenate([Y - Y.mean(axis=0), np.zeros((len(W), *Y.shape[1:]))])
    return W @ np.linalg.lstsq(stacked, padded)[0]


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("algorithm", ["bidiag1", "bidiag2", "lsqr", "plshy", "nondeflating"])
def test_it_is_lsqr_with_damp(algorithm, strategy):
    options = {"algorithm": algorithm, "reorthogonalization": strategy, "center": False}
    found = [lsqr(X, y, 3.0, 0, 0, 0, k) for k in range(1, 5)]
    coefs, arnorms = (np.array([each[i] for each in found]) for i in (0, 7))
    model, steps = lp.pls(X, y, 4, ridge=9, **options), [*lp.iter_pls(X, y, 4, ridge=9, **options)]
    assert path_error(model.coef_path(), coefs) < 1e-10
    assert path_error([step.coef for step in steps], coefs) < 1e-10
    assert path_error(model.residual_norms, np.linalg.norm(y - coefs @ X.T, axis=1)) < 1e-10
    assert path_error([step.gradient_norm for step in steps], arnorms) < 1e-10


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("responses", [y, Y], ids=["one", "several"])
def test_at_full_rank_it_is_ridge(storage, responses):
    weights = np.random.default_rng(0).integers(0, 4, len(X))
    scale = storage != "operator"
    divisors = np.repeat(X, weights, axis=0).std(axis=0, ddof=1) if scale else 1.0
    expected = Ridge(7.0, solver="svd").fit(X / divisors, responses, weights)
    options = {"scale": scale, "scale_y": True, "sample_weight": weights, "ridge": 7}
    model = lp.pls(STORAGES[storage](X), responses, 14, **options)
    assert error(model.coef(), (expected.coef_ / divisors).T) < 1e-10
    assert error(model.predict(X), expected.predict(X / divisors)) < 1e-10


@stops_early
@pytest.mark.parametrize("algorithm", ["auto", "cgls", "qr", "nipals"])
@pytest.mark.parametrize("m", [1, 3])
@pytest.mark.parametrize("shape", [(12, 40), (100, 1500), (1500, 100)])
@pytest.mark.parametrize("noise", [0, 1])
def test_a_fit_that_stops_early_is_ridge(algorithm, m, shape, noise):
    rng = np.random.default_rng(0)
    shape = (60, 300) if algorithm == "qr" and shape[1] > 1000 else shape
    A = rng.standard_normal(shape)
    B = A @ rng.standard_normal((shape[1], m)) + noise * rng.standard_normal((shape[0], m))
    model = lp.pls(A, B, 200, algorithm)
    assert model.stop_reason != "n_components"
    for ridge in 1e-3, 1e2, 1e4, 1e30:
        expected = Ridge(ridge, solver="svd").fit(A, B).coef_.T.reshape(-1, m)
        assert error(model.with_ridge(ridge).coef(), expected) < 1e-10


@pytest.mark.parametrize("ridge", [0, 40.0])
@pytest.mark.parametrize("algorithm", [*ALGORITHMS, lp.algorithms.Nipals(solve="bidiagonal")])
def test_every_algorithm_at_every_k(algorithm, ridge):
    responses = Y if ALGORITHMS.get(algorithm, algorithm).several_responses else y
    ridge = 0 if algorithm == "martens" else ridge
    model = lp.pls(X, responses, 5, algorithm, ridge=ridge)
    for step in lp.iter_pls(X, responses, 5, algorithm, ridge=ridge):
        k, W = step.k, model.weights[:, : step.k]
        b = within(W, responses, ridge)
        residual = responses - responses.mean(axis=0) - CENTERED @ b
        for found in step.coef, model.coef(k), model.truncate(k).coef(), model.coef_path()[k - 1]:
            assert error(found, b) < 1e-10
        assert error(responses - model.predict_path(X)[k - 1], residual) < 1e-10
        for found in step.residual_norm, model.residual_norms[k - 1]:
            assert error(found, np.linalg.norm(residual)) < 1e-10
        assert error(step.gradient_norm, np.linalg.norm(CENTERED.T @ residual - ridge * b)) < 1e-9
        assert error(model.ritz_values(k), np.linalg.svd(CENTERED @ W, compute_uv=False)) < 1e-10


@pytest.mark.parametrize("algorithm", ["auto", "cgls"])
def test_what_the_diagnostics_mean(algorithm):
    plain, model = (lp.pls(X, y, 5, algorithm, ridge=ridge) for ridge in (0, 40))
    for member in "weights", "scores", "loadings", "y_loadings", "explained_x":
        assert np.array_equal(getattr(model, member), getattr(plain, member))
    for method in "transform", "hotelling_t2", "q_residuals":
        assert np.array_equal(getattr(model, method)(X), getattr(plain, method)(X))
    Z = CENTERED @ model.weights[:, :3]
    hat = np.diag(Z @ np.linalg.solve(Z.T @ Z + 40 * np.eye(3), Z.T)) + 1 / len(X)
    assert error(model.leverage(k=3), hat) < 1e-12
    assert error(model.leverage(STORAGES["dask"](X), 3), hat) < 1e-12
    squares = np.array([((y - model.predict(X, k)) ** 2).sum() for k in range(6)])
    assert error(model.explained_y, -np.diff(squares) / squares[0]) < 1e-12
    falls = -np.diff(squares + [40 * (model.coef(k) ** 2).sum() for k in range(6)])
    assert error(model.vip(), np.sqrt(14 * model.weights**2 @ falls / falls.sum())) < 1e-12


def test_covariates_are_not_penalized_and_gaps_are_filled():
    rng = np.random.default_rng(1)
    age, gappy = rng.uniform(20, 80, len(X)), np.where(rng.random(X.shape) < 0.1, np.nan, X)
    model = lp.pls(gappy, y + age, 14, covariates=age, missing="mean", ridge=40)
    A = np.c_[np.where(np.isnan(gappy), np.nanmean(gappy, axis=0), X), age, np.ones(len(X))]
    hat = A @ np.linalg.solve(A.T @ A + np.diag([40] * 14 + [0, 0]), A.T)
    assert error(model.predict(gappy, covariates=age), hat @ (y + age)) < 1e-10
    assert error(model.leverage(gappy, covariates=age), hat.diagonal()) < 1e-10


def test_a_summary_and_a_checkpoint_serve_any_penalty(tmp_path):
    expected = lp.pls(X, y, 5, ridge=40).coef()
    assert error(lp.RowSummary().update(X, y).fit(5, ridge=40).coef(), expected) < 1e-10
    first = lp.pls(X, y, 5, ridge=1, checkpoint=tmp_path / "journal")
    second = lp.pls(X, y, 5, ridge=40, checkpoint=tmp_path / "journal")
    assert second.n_passes < first.n_passes
    assert error(second.coef(), expected) < 1e-10


def test_the_penalty_is_stored(tmp_path):
    model, path = lp.pls(X, Y, 5, ridge=40), tmp_path / "model.pls"
    model.save(path)
    for copy in lp.load(path), pickle.loads(pickle.dumps(model)):
        assert copy.ridge == 40
        assert np.array_equal(copy.predict(X), model.predict(X))
    for version, each in (3, model), (1, model.with_ridge(0)):  # no older release may ignore it
        each.save(path)
        with zipfile.ZipFile(path) as archive:
            assert json.loads(archive.read("header.json"))["version"] == version
    assert np.array_equal(lp.load(path).coef(), lp.pls(X, Y, 5).coef())


def test_a_step_from_an_earlier_release_opens():
    step = next(lp.iter_pls(X, y))
    del vars(step)["gradient_norm"]
    assert np.isnan(pickle.loads(pickle.dumps(step)).gradient_norm)


def test_another_penalty_drops_what_was_cross_validated():
    model = lp.cross_validate(X, y, 3).model
    assert model.with_ridge(0).predict_interval(X)
    with pytest.raises(ValueError, match="held-out errors"):
        model.with_ridge(1).predict_interval(X)
    labels = np.where(y > np.median(y), "high", "low")
    changed = lp.cross_validate(X, labels, 3).model.with_ridge(40)
    assert error(changed.predict_proba(X), lp.pls(X, labels, 3, ridge=40).predict_proba(X)) < 1e-10


@pytest.mark.parametrize("options", [{"keep": 3}, {"missing": "nipals"}, {"algorithm": "martens"}])
def test_what_cannot_take_a_penalty(options):
    with pytest.raises(ValueError, match=f"ridge cannot be used with {next(iter(options))}"):
        lp.pls(X, y, 2, ridge=1, **options)
    with pytest.raises(ValueError, match=f"ridge cannot be used with {next(iter(options))}"):
        lp.pls(X, y, 2, **options).with_ridge(1)


@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "auto", [1, 2], None, True])
def test_a_bad_penalty(value):
    with pytest.raises((TypeError, ValueError), match="ridge must be"):
        lp.pls(X, y, 2, ridge=value)


@pytest.mark.parametrize("view", [lp.PLSModel.opls, lp.plot.s_plot])
def test_opls_is_refused(view):
    with pytest.raises(ValueError, match="with_ridge"):
        view(lp.pls(X, y, 2, ridge=1))


def spectrum_problem(decay):
    rng = np.random.default_rng(0)
    U, V = (np.linalg.qr(rng.standard_normal((n, 60)))[0] for n in (90, 60))
    A = U * np.geomspace(1, decay, 60) @ V.T
    return A, A @ rng.standard_normal(60) + 0.01 * rng.standard_normal(90)


@pytest.mark.parametrize("ridge", [0, 1e-4])
@pytest.mark.parametrize("decay", [1e-2, 1e-6])
@pytest.mark.parametrize("algorithm", ["auto", "cgls"])
def test_filter_factors_give_the_coefficients(algorithm, decay, ridge):
    A, b = spectrum_problem(decay)
    U, values, Vt = np.linalg.svd(A, full_matrices=False)
    model = lp.pls(A, b, 50, algorithm, center=False, ridge=ridge)
    for k in range(51):
        expected = Vt @ model.coef(k) * values / (b @ U)
        assert np.abs(model.filter_factors(values, k) - expected).max() < 1e-6
    product = np.prod(1 - (values[0] / model.ritz_values()) ** 2)
    assert product == 0 or abs(product) > 1e10  # where the plain formula fails


def test_filter_factors_of_tiny_and_of_rounded_values():
    A, b = spectrum_problem(1e-6)
    model = lp.pls(A, b, 30, center=False)
    slope = (model.ritz_values() ** -2).sum()
    assert np.allclose(model.filter_factors([0, 1e-20]), [0, 1e-40 * slope], 1e-12, 0)
    with pytest.warns(lp.AccuracyWarning, match="all their digits"):
        model.filter_factors(np.linalg.svd(A.astype(np.float32), compute_uv=False))


def test_what_has_no_filter_factors():
    for words, model in {
        "one response": lp.pls(X, Y, 2),
        "keep": lp.pls(X, y, 2, keep=3),
        "nipals": lp.pls(X, y, 2, missing="nipals"),
    }.items():
        with pytest.raises(ValueError, match=words):
            model.filter_factors([1.0])


def test_the_l_curve():
    from matplotlib.figure import Figure

    model = lp.pls(X, y, 5, scale=True, ridge=4)
    ax = lp.plot.l_curve(model, Figure().subplots())
    residuals = np.linalg.norm(y - model.predict_path(X), axis=1)
    lengths = np.linalg.norm(model.coef_path() * X.std(axis=0, ddof=1), axis=1)
    assert error(ax.lines[0].get_xydata(), np.c_[residuals, lengths]) < 1e-12
    assert ax.texts[0].get_text() == "k = 1"


@pytest.mark.parametrize("shares", [[0.75, 0.25], [0.6, 0.25, 0.15]])
def test_a_large_penalty_does_not_leave_the_classes_to_their_priors(shares, rng):
    X, codes = rng.normal(size=(2000, 10)), rng.choice(len(shares), 2000, p=shares)
    X[np.arange(2000), codes] += 2
    model = lp.pls(X, codes, 5, classify=True, ridge=1e5, scale_y=True)
    fitted = (
        (X @ model.coef())[:, : len(shares) - 1] if len(shares) > 2 else np.c_[X @ model.coef()]
    )
    expected = LinearDiscriminantAnalysis(solver="lsqr").fit(fitted, codes).predict_proba(fitted)
    assert error(model.predict_proba(X), expected) < 1e-8


def test_leverage_without_orthogonality_warns(gasoline):
    model = lp.pls(gasoline.X, gasoline.y, 35, "lsqr", "none", ridge=0.01)
    with pytest.warns(UserWarning, match="lost their orthogonality"):
        model.leverage(gasoline.X)


def test_the_largest_given_penalty_warns_if_it_wins(rng):
    X = 10 * rng.normal(size=(60, 50))
    with pytest.warns(UserWarning, match="largest that was given, 10,"):
        lp.cross_validate(X, rng.normal(size=60), 30, ridge=[0.1, 1, 10])


def test_a_float32_operator_reaches_the_ridge_solution(rng):
    t = np.arange(400)
    A = (np.exp(-((t[:, None] - t) ** 2) / 50) / 12.5).astype("f4")
    X, D = LinearOperator(A.shape, *[lambda v: 1.0 * (A @ v.astype("f4"))] * 2), A.astype(float)
    y = D @ ((abs(t - 100) < 30) + np.sin(t / 20)) + 1e-3 * rng.normal(size=400)
    *_, last = lp.iter_pls(X, y, center=False, ridge=1e-5)
    assert error(last.coef, np.linalg.solve(D.T @ D + 1e-5 * np.eye(400), D.T @ y)) < 1e-3
