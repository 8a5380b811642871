import pickle
from functools import cache

import dask.array as da
import mpmath
import numpy as np
import pytest
import scipy.sparse as sp
from helpers import error, operator, regression
from matplotlib import pyplot
from scipy.sparse.linalg import LinearOperator

import lanczospls as lp
from lanczospls._cli import main
from lanczospls._compare import timing
from lanczospls._compare.library import Totals
from lanczospls.algorithms._table import ALGORITHMS

pytestmark = pytest.mark.filterwarnings("ignore::lanczospls.EarlyStopWarning")
EXTENDED, PLAIN = "NIPALS in extended precision", "nondeflating NIPALS in float64"
precise = np.frompyfunc(lambda x: mpmath.mpf(float(x)), 1, 1)


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    """No test looks at the times, so two runs of a method are enough."""
    monkeypatch.setattr(timing, "_MOST_RUNS", 2)
    monkeypatch.setattr(timing, "_MOST_GLANCES", 1)
    yield
    pyplot.close("all")


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr("lanczospls._compare.extended._MOST_ENTRIES", 0)


def length(A):
    return mpmath.sqrt((A * A).sum())


@mpmath.workdps(150)
def exact(X, y, k, rank=None, center=True, scale=False, scale_y=False, sample_weight=None):
    """Textbook NIPALS in 150 digits: the (k, p, m) path, and the centred and weighted X."""
    w = precise(np.ones(len(X)) if sample_weight is None else sample_weight)

    def standardize(A, scale):
        A = precise(A)
        mean = w @ A / w.sum()
        if scale is True:
            scale = (w @ (A - mean) ** 2 / (w.sum() - 1)) ** 0.5
        scale = precise(np.ones(A.shape[1])) * (1 if scale is False else scale)
        return (w**0.5)[:, None] * (A - mean if center else A), scale

    (centred, x_scale), (Y, y_scale) = standardize(X, scale), standardize(np.c_[y], scale_y)
    X, Y, B, earlier, path = centred / x_scale, Y / y_scale, 0, [], []
    for _ in range(rank or k):
        S = X.T @ Y
        weight = S @ np.array(mpmath.eigsy(mpmath.matrix((S.T @ S).tolist()))[1].tolist())[:, -1]
        t = X @ weight
        t, r = t / length(t), (weight - sum(d * (p @ weight) for d, p in earlier)) / length(t)
        p, c = X.T @ t, Y.T @ t
        X, Y, B = X - np.outer(t, p), Y - np.outer(t, c), B + np.outer(r, c)
        earlier.append((r, p))
        path.append(B / x_scale[:, None] * y_scale)
    return path + path[-1:] * (k - len(path)), centred


@cache
def hard(name):
    """X, y, k, the number of components that exist if that is fewer, and options."""
    rng = np.random.default_rng(1)
    X, y = regression(30, 8, density=1)
    Y, weights = np.c_[y, 1e3 * X[:, 0] ** 2, rng.random(30)], rng.integers(0, 4, 30) * 1.1
    one_hot = np.hstack([np.eye(4)[rng.integers(4, size=30)] for _ in range(2)])
    return {
        "bjorck": (*lp.datasets.bjorck()[:2], 8, None, {"center": False}),
        "bjorck-3": (*lp.datasets.bjorck(n_responses=3)[:2], 8, None, {"center": False}),
        "graded": (X * np.geomspace(1e-7, 1e9, 8), y, 8, None, {}),
        "one-large": (X * np.r_[1e14, np.ones(7)], y, 8, None, {}),
        "means": (X + 1e11, y + 1e9, 8, None, {"scale": True}),
        "weights": (X, y, 8, None, {"sample_weight": weights, "scale": True}),
        "uncentred": (X + 100, y, 8, None, {"center": False, "scale": True}),
        "divisors": (X, y, 8, None, {"scale": rng.uniform(0.1, 10, 8)}),
        "responses": (X, Y, 8, None, {"scale_y": True, "sample_weight": weights}),
        "duplicates": (np.c_[X[:, :4], X[:, :4]], y, 8, 4, {}),
        "one-hot": (one_hot, 1.0 * (y > y.mean()), 8, 6, {"scale": True}),
        "wide": (X.T, y[:8], 8, 7, {}),
        "tiny": (X * 1e-120, y * 1e-130, 8, None, {}),
        "huge": (X * 1e120, y * 1e100, 8, None, {}),
        "float32": (X.astype(np.float32), y, 8, None, {}),
    }[name]


HARD = "bjorck bjorck-3 graded one-large means weights uncentred divisors responses duplicates"
HARD = [*HARD.split(), "one-hot", "wide", "tiny", "huge", "float32"]


@cache
def exact_for(name):
    *arguments, options = hard(name)
    return exact(*arguments, **options)


@mpmath.workdps(150)
def reported_and_true(name, store=np.asarray, algorithms=("auto", "nondeflating", "simpls")):
    """The report, and (reported, true, resolution) for each error in it."""
    (X, y, k, _, options), (path, centred) = hard(name), exact_for(name)
    report, triples = lp.compare(store(X), y, k, algorithms, **options), []
    fit = cache(lambda algorithm: lp.pls(store(X), y, k, algorithm, **options).coef_path())
    for row in report.rows:
        found, truth = fit(row.algorithm), path[row.k - 1]
        gap = precise(np.c_[found[min(row.k, len(found)) - 1]]) - truth
        fit_error = length(centred @ gap) / length(centred @ truth)
        triples.append((row.coef_error, length(gap) / length(truth), row.coef_resolution))
        triples.append((row.fit_error, fit_error, row.fit_resolution))
    return report, np.array(triples, dtype=float).T


@pytest.mark.parametrize("name", HARD)
@pytest.mark.filterwarnings("ignore::lanczospls.AccuracyWarning")
def test_errors_are_the_true_ones(name):
    report, (reported, true, resolution) = reported_and_true(name)
    assert report.reference == EXTENDED
    assert report.reference_components == (hard(name)[3] or 8)
    assert reported == pytest.approx(true, rel=0.01, abs=0)
    assert (resolution < true).all()


@pytest.mark.parametrize("store", [sp.csr_array, operator, lambda X: da.from_array(X, (20, 5))])
def test_any_small_x_gets_extended_precision(store):
    report, (reported, true, _) = reported_and_true("bjorck", store, ["bidiag1"])
    assert report.reference == EXTENDED
    assert reported == pytest.approx(true, rel=0.01, abs=0)


@pytest.mark.parametrize("name", HARD)
@pytest.mark.filterwarnings("ignore::lanczospls.AccuracyWarning")
def test_in_float64_an_error_is_right_or_marked(name, as_if_large):
    report, (reported, true, resolution) = reported_and_true(name)
    assert report.reference == PLAIN
    resolved = reported >= resolution
    assert (np.abs(np.log(reported[resolved] / true[resolved])) < np.log(3)).all()
    assert (true[~resolved] < 3 * resolution[~resolved]).all()
    assert resolution.max() < 1e-7


def test_errors_on_real_data(spectra):
    X, y, path = spectra.X, spectra.y, spectra.path
    rows = lp.compare(X, y, len(path), "bidiag1").rows
    assert all(row.coef_resolved for row in rows)
    found = lp.pls(X, y, len(path), "bidiag1").coef_path()
    true = [error(found[min(j, len(found) - 1)], b) for j, b in enumerate(path)]
    # The stored path is itself rounded to float64.
    assert [row.coef_error for row in rows] == pytest.approx(true, rel=0, abs=1e-16)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_directions_made_by_rounding_are_left_out(rng, dtype, large, request):
    if large:
        request.getfixturevalue("as_if_large")
    X = rng.standard_normal((300, 50)) @ np.linalg.qr(rng.standard_normal((80, 50)))[0].T
    y = rng.standard_normal(300)
    solution = np.linalg.lstsq(X - X.mean(axis=0), y - y.mean(), rcond=1e-8)[0]
    path = np.tile(solution, (70, 1))
    last = lp.compare(X.astype(dtype), y, 70, "bidiag1", reference=path).rows[-1]
    assert last.coef_resolution < 1000 * np.finfo(dtype).eps  # so the two references agree


def test_a_real_direction_counts_however_little_of_y_it_holds(rng):
    U, V = (np.linalg.qr(rng.standard_normal((n, 4)))[0] for n in (20, 4))
    X, y = (U[:, :3] * [1, 0.5, 1e-5]) @ np.linalg.qr(V[:3, :3])[0], U @ [1, 1, 0, 1]
    found = lp.pls(X, y, 3, "nipals", center=False).coef()
    truth = exact(X, y, 3, center=False)[0][-1][:, 0].astype(float)
    last = lp.compare(X, y, 3, "nipals", center=False).rows[-1]
    assert last.coef_error == pytest.approx(error(found, truth), rel=0.01)


def test_the_reference_ignores_the_stopping_rule(monkeypatch):
    X, y = regression()
    early, whole = (lp.pls(X, y, k).coef() for k in (1, 6))
    monkeypatch.setattr("lanczospls._fit.stopping.StoppingRule.after", lambda *_: "early")
    assert lp.compare(X, y, 6, "bidiag1").rows[-1].coef_error == pytest.approx(error(early, whole))


def test_what_the_data_leave_open_is_marked():
    X = np.vstack([np.eye(2), -np.eye(2)])  # XᵀY has two equal singular values
    first, second = lp.compare(X, X, 2, "nipals").rows
    assert first.coef_resolution > 1e-3 > 1e-25 > second.coef_resolution

    X, y = regression()
    inexact = LinearOperator(X.shape, lambda v: X @ (v / 3) * 3, lambda u: X.T @ u, dtype=float)
    assert 1e-18 < lp.compare(inexact, y, 3, "bidiag1").rows[-1].coef_resolution < 1e-14


def test_the_columns_are_what_separate_fits_give(gasoline):
    X, y = gasoline.X, gasoline.y
    report = lp.compare(X, y, 20, ["bidiag2", "nipals"], ["full", "none"], scale=True)
    frame = report.to_frame().set_index(["algorithm", "reorthogonalization", "k"])
    assert (frame.attrs["reference"], len(frame)) == (EXTENDED, 60)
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


@pytest.mark.filterwarnings("ignore::lanczospls.AccuracyWarning")
def test_an_algorithm_as_reference():
    X, y, _ = lp.datasets.bjorck()
    report = lp.compare(X, y, 8, ["bidiag1", "simpls"], center=False, reference="simpls")
    ours, theirs = (lp.pls(X, y, 8, a, center=False).coef_path()[5] for a in ("bidiag1", "simpls"))
    assert report.reference == "simpls"
    assert report.rows[5].coef_error == pytest.approx(error(ours, theirs))
    assert not report.to_frame().query("k == 6").coef_resolved.any()
    assert " <" in str(report).splitlines()[2]
    report = lp.compare(X, y, 2, "simpls", reference=lp.algorithms.Bidiag2(deflate_y=False))
    assert report.reference == "bidiag2(deflate_y=False) with full reorthogonalization"


@pytest.mark.parametrize("m", [None, 1, 3])
def test_a_path_as_reference(m):
    X, y = regression(m=m)
    path = lp.pls(X, y, 5, scale=True).coef_path()
    report = lp.compare(X, y, 4, "nipals", scale=True, reference=(1.25 * path).tolist())
    assert report.reference == "the given path"
    for row in report.rows:
        assert (row.coef_error, row.fit_error) == pytest.approx((0.2, 0.2))
        assert row.coef_resolution == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("reference", "kind", "message"),
    [
        ("best", ValueError, "Unknown reference 'best'"),
        ("nipals", TypeError, "reference cannot take these data.*deflates X"),
        ("lsqr", ValueError, "reference cannot take these data.*one response"),
        (None, TypeError, "reference must be 'auto', an algorithm, or"),
        ([[1.0], []], TypeError, "reference must be"),
        (np.ones((3, 14, 2), complex), TypeError, "reference must be"),
        (np.ones((3, 14)), ValueError, r"shaped \(3, 14, 2\).*shape is \(3, 14\)"),
        (np.ones((2, 14, 2)), ValueError, "1 to 3 components"),
        (np.full((3, 14, 2), np.nan), ValueError, "k = 1 contain NaN"),
        (np.zeros((3, 14, 2)), ValueError, "all zero"),
    ],
)
def test_bad_references(reference, kind, message):
    X, Y = regression(m=2)
    with pytest.raises(kind, match=message):
        lp.compare(sp.csr_array(X), Y, 3, reference=reference)


def test_a_method_is_not_charged_for_its_first_run():
    clock = iter([[5.0, 9.0], [0.5, 1.0]])
    totals, _ = timing.best_of_several(lambda: ([Totals(0, 1, s) for s in next(clock)], None))
    assert [total.seconds for total in totals] == [0.5, 1.0]


def test_defaults_print_and_plot():
    report = lp.compare(*regression(), 10)
    assert set(report.to_frame().algorithm) == set(ALGORITHMS)
    assert len(str(report).splitlines()) == 3 + len(ALGORITHMS) + 4
    axes = report.plot()
    assert {ax.get_yscale() for ax in axes} == {"log"}
    *algorithms, strategies = ([line.get_label() for line in ax.lines] for ax in axes[::4])
    assert [label.split(",")[0] for panel in algorithms for label in panel] == list(ALGORITHMS)
    assert [label.split(",")[0] for label in strategies] == ["bidiag1"] * 5
    bars = [bar.get_width() for bar in axes[0].figure.axes[-5].patches]
    assert bars == [row.seconds for row in report.rows[9:50:10]]

    given = pyplot.subplots(2, 2, layout="constrained")[1]
    assert report.plot(given) is given
    looks = {(line.get_color(), line.get_marker()) for line in given[0, 0].lines}
    assert len(looks) == len(ALGORITHMS) + 4
    with pytest.raises(ValueError, match="needs 4 Axes"):
        report.plot(given[0])


def test_a_covered_line_is_wider():
    under, over = lp.compare(*regression(), 5, ["bidiag1", "lsqr"]).plot()[0].lines
    assert np.array_equal(under.get_ydata(), over.get_ydata())
    assert under.get_linewidth() > over.get_linewidth() + 1


def test_trouble_is_a_row():
    class Faulty:
        def select(self, candidate):
            candidate.vector[:] = np.nan

    X, y = regression(p=5)
    report = lp.compare(sp.csr_array(np.c_[X, X]), y, 7, ["bidiag2", "nipals"], ["full", Faulty()])
    last = report.to_frame().query("k == 7")
    assert [status.split()[0] for status in last.status] == ["stopped", "broke", "failed:"]
    assert last.coef_error.iloc[0] < 1e-12
    assert "deflates X" in str(report)
    assert "It ends at k = 5" in str(report)
    report.plot()
    with pytest.raises(ValueError, match="nothing to draw"):
        lp.compare(sp.csr_array(X), y, 2, "nipals").plot()
    with pytest.raises(ValueError, match="Unknown algorithm"):
        lp.compare(X, y, 2, "pca")
    with pytest.raises(ValueError, match="nothing to compare: y is constant"):
        lp.compare(X, np.ones(len(X)), 2)


def test_several_responses():
    frame = lp.compare(*regression(m=3), 4, ["auto", "kernel", "lsqr"]).to_frame()
    assert frame.query("status == 'ok'").coef_error.max() < 1e-11
    assert set(frame.query("status != 'ok'").algorithm) == {"lsqr"}


# As version 0.1.0 writes them, with the default protocol and with protocol 0.
OLD_PICKLE = bytes.fromhex(
    "800495ad000000000000008c166c616e637a6f73706c732e5f636f6d70617269736f6e948c0a436f6d7061726973"
    "6f6e9493942981947d94288c097265666572656e6365948c0b686f757365686f6c646572948c04726f7773945d94"
    "68008c03526f77949394288c0762696469616731948c0466756c6c944b01473fe0000000000000473fd000000000"
    "00004700000000000000004700000000000000004b024b02473ff00000000000008c026f6b94749481946175622e"
)
OLD_TEXT_PICKLE = (
    b"ccopy_reg\n_reconstructor\np0\n(clanczospls._comparison\nComparison\nc__builtin__\nobject\n"
    b"NtR(dVreference\nVhouseholder\nsVrows\n(lg0\n(clanczospls._comparison\nRow\nc__builtin__\n"
    b"tuple\n(Vbidiag1\nVfull\nI1\nF0.5\nF0.25\nF0.0\nF0.0\nI2\nI2\nF1.0\nVok\nttRasb."
)


@pytest.mark.parametrize("stored", [OLD_PICKLE, OLD_TEXT_PICKLE], ids=["default", "text"])
def test_an_old_pickle_opens(stored):
    report = pickle.loads(stored)
    assert report.reference == "householder"
    assert report.rows[0][:4] == ("bidiag1", "full", 1, 0.5)
    assert "5e-01" in str(report)
    assert len(report.to_frame()) == 1
    assert len(report.plot()) == 4
    assert pickle.loads(pickle.dumps(report)).rows[0][:11] == report.rows[0][:11]


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, array in zip("Xy", regression(), strict=True):
        np.save(name, array)
    command = ["compare", "X.npy", "y.npy", "-k", "3", "--algorithm", "simpls", "--reference"]
    assert main([*command, "householder", "--plot", "errors.svg"]) == 0
    assert "against householder" in capsys.readouterr().out
    assert (tmp_path / "errors.svg").exists()
    assert main([*command, "best"]) == 1
    assert "Unknown reference" in capsys.readouterr().err


def test_selective_on_imdb(imdb):
    report = lp.compare(imdb.X, imdb.y, 100, "bidiag1", ["full", "selective"])
    frame = report.to_frame()
    full, selective = frame.query("k == 100").inner_products
    assert report.reference == PLAIN
    assert selective < min(full, 100 * 101 / 2)  # here full only probes its longer basis
    assert frame.coef_error.max() < 1e-7


@pytest.mark.parametrize("m", [None, 3])
def test_the_distance_from_the_truth(m, rng):
    X, y = regression(m=m)
    truth, path = rng.standard_normal((14, *y.shape[1:])), lp.pls(X, y, 5, scale=True).coef_path()
    report = lp.compare(X, y, 5, "nipals", scale=True, truth=truth)
    distances = [np.linalg.norm(b - truth) / np.linalg.norm(truth) for b in path]
    assert list(report.to_frame().truth_error) == pytest.approx(distances)
    assert f"{min(distances):.2e}" in str(report)
    (line,) = report.plot_cost("passes").lines
    assert list(line.get_xdata()) == [row.passes for row in report.rows]
    assert list(line.get_ydata()) == pytest.approx(distances)
    with pytest.raises(ValueError, match="cost must be one of"):
        report.plot_cost("memory")


@pytest.mark.parametrize("truth", [np.ones(13), np.zeros(14), np.full(14, np.nan), "b", 1.0])
def test_bad_truths(truth):
    with pytest.raises((TypeError, ValueError), match="truth must be"):
        lp.compare(*regression(), 3, truth=truth)


def test_the_steps_that_reorthogonalized():
    class EveryThird:
        sides = "weights"

        def select(self, candidate):
            return None if len(candidate.basis) % 3 else slice(None)

    report = lp.compare(*regression(), 10, "bidiag1", [EveryThird(), "none"])
    assert [row.k for row in report.rows if row.reorthogonalized] == [3, 6, 9]
    bars = report.plot_steps().patches
    assert [bar.get_center()[0] for bar in bars if bar.get_height()] == pytest.approx([3, 6, 9])


def test_plain_lsqr_is_followed_past_the_rank(rng):
    X = rng.standard_normal((80, 40)) * np.geomspace(1, 1e-3, 40)
    y = rng.standard_normal(80)
    report = lp.compare(X, y, 10**6, "lsqr", ["none", "full"])
    late, full = report.rows[:-40], report.rows[-40:]
    assert late[39].coef_error > 0.1 > 1e-10 > max(late[-1].coef_error, full[-1].coef_error)
    assert f"k = 1..{len(late)}," in str(report)
    with pytest.warns(lp.EarlyStopWarning):
        W = lp.pls(X, y, 10**6, "lsqr", "none").weights
    assert len(late) == W.shape[1] > 205
    for k in range(195, len(late), 5):
        loss = np.linalg.norm(np.eye(k) - W[:, :k].T @ W[:, :k], 2)
        assert late[k - 1].weight_orthogonality == pytest.approx(loss, rel=0.1)
    assert len(report.plot()) == 4
