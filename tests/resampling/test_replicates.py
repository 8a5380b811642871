"""Permutations and resamples against explicit loops, and prediction intervals in simulation."""

import dataclasses
import pickle

import hard_data
import numpy as np
import pytest
import scipy.stats
from chunks import Counted
from helpers import STORAGES, error, regression, textbook
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import StratifiedKFold

import lanczospls as lp
from lanczospls._resampling.draws import resampler, seeded, shuffler
from lanczospls._resampling.shuffles import _cells, _moved
from lanczospls._resampling.sources import shared_factor
from lanczospls._resampling.splits import Fold

WEIGHTS = np.arange(60) % 3 + 0.0
OPTIONS = [
    {"scale": True, "sample_weight": WEIGHTS},
    {"center": False},
    {"keep": 4},
    {"missing": "mean"},
    {"missing": "nipals"},
    {"algorithm": "cgls"},
    {"algorithm": "qr"},
    {"algorithm": "nipals"},
    {"memory_budget": 1},
]


def orders(count, n=60):
    return np.random.default_rng(5).permuted(np.tile(np.arange(n), (count, 1)), axis=1)


def problem_for(options, m=None):
    X, y = regression(m=m)
    if "missing" in options:
        X[::7, ::3] = np.nan
    return X, y


def q2(X, y, k, folds=3):
    held_out = np.empty(y.shape)
    for rows in np.arange(len(y)) * folds // len(y) == np.arange(folds)[:, None]:
        b, intercept = textbook(X[~rows], y[~rows], k)
        held_out[rows] = X[rows] @ b + intercept
    return np.mean(1 - ((held_out - y) ** 2).mean(axis=0) / y.var(axis=0))


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("m", [None, 2])
def test_permutations_equal_the_loop(storage, m):
    (X, y), given = regression(m=m), orders(9)
    result = lp.permutation_test(STORAGES[storage](X), y, 3, given, cv=3)
    assert result.statistic == pytest.approx(q2(X, y, 3), abs=1e-11)
    assert error(result.null, [q2(X, y[order], 3) for order in given]) < 1e-10
    assert (result.p_value, result.measure) == (0.1, "Q²")


@pytest.mark.parametrize("options", OPTIONS)
def test_permutations_with_each_option(options):
    (X, y), given = problem_for(options), orders(9)
    loop = [lp.cross_validate(X, y[order], 3, **options).q2[3] for order in given]
    assert error(lp.permutation_test(X, y, 3, given, **options).null, loop) < 1e-10


@pytest.mark.filterwarnings("ignore::lanczospls.EarlyStopWarning")
@pytest.mark.parametrize("seed", range(12))
def test_a_shared_factor_equals_the_loop_on_hard_data(seed, monkeypatch):
    rng, calls = np.random.default_rng(seed), []
    original = shared_factor.build_batch
    monkeypatch.setattr(shared_factor, "build_batch", lambda *a: calls.append(1) or original(*a))
    n, k = [14, 40][seed % 2], [2, 4, 30][seed % 3]
    X = hard_data.FAMILIES[seed % len(hard_data.FAMILIES)](rng, n)
    y, given = 1.0 * (rng.permutation(n) < 0.4 * n), orders(20, n)
    loop = [lp.cross_validate(X, y[order], k, 2).q2[k] for order in given]
    assert error(lp.permutation_test(X, y, k, given, 2).null, loop) < 1e-8
    assert calls


@pytest.mark.parametrize("cv", [3, StratifiedKFold(3)])
def test_permuted_classes_are_stratified_again(cv):
    (X, y), given = regression(), orders(6)
    labels = np.array(list("abc"))[np.digitize(y, np.quantile(y, [0.2, 0.5]))]
    result = lp.permutation_test(X, labels, 3, given, cv)
    accuracies, gains = [], []
    for y in [labels, *labels[given]]:
        Y, right, squares = 1.0 * (y[:, None] == list("abc")), 0, np.zeros((2, 3))
        for train, test in StratifiedKFold(3).split(X, y):
            model = lp.pls(X[train], Y[train], 3)
            rule = LinearDiscriminantAnalysis(solver="lsqr").fit(model.scores, y[train])
            right += (rule.predict(model.transform(X[test])) == y[test]).sum()
            for k, predicted in enumerate([Y[train].mean(axis=0), model.predict(X[test])]):
                squares[k] += ((predicted - Y[test]) ** 2).sum(axis=0)
        accuracies.append(right / 60)
        gains.append(np.mean(1 - squares[1] / squares[0]))
    assert error([result.statistic, *result.null], accuracies) < 1e-14
    assert error([result.gain, *result.null_gain], gains) < 1e-10


@pytest.mark.parametrize("options", [{}, {"algorithm": "nipals"}, {"sample_weight": WEIGHTS}])
def test_gains_equal_the_loop_and_a_plain_regression_ranks_q2(options):
    (X, y), given = regression(), orders(30)
    result = lp.permutation_test(X, y[given[0]], 2, given, **options)
    rmse = np.array([lp.cross_validate(X, y[given[0]][o], 2, **options).rmse for o in given])
    assert error(result.null_gain, 1 - (rmse[:, 2] / rmse[:, 0]) ** 2) < 1e-10
    assert not result.ranks_gain
    assert result.p_value == (1 + (result.null >= result.statistic).sum()) / 31


def test_a_result_stored_without_gains_ranks_its_statistic():
    X, y = regression()
    result = lp.permutation_test(X, y > 0, 2, 9, classify=True)
    result = dataclasses.replace(result, statistic=0.0)
    assert result.p_value == 0.1
    for name in "gain", "null_gain", "ranks_gain":
        del vars(result)[name]
    assert pickle.loads(pickle.dumps(result)).p_value == 1


def test_classes_that_the_covariates_determine_are_not_significant():
    X, batch = regression()[0], np.resize(list("abcd"), 60)
    assert lp.permutation_test(X, batch < "c", 2, 19, classify=True, covariates=batch).p_value == 1


def test_shuffles_leave_each_fold_its_responses(rng):
    folds = [Fold(np.arange(4)), Fold(np.arange(2, 7), np.array([0, 0, 8, 9]))]
    y = np.arange(10.0)
    within, anywhere = shuffler(y[None], None, None, _cells(folds, 10))(rng), rng.permutation(10)
    assert (within != y).any()
    for order, own in (within, folds), (anywhere, _moved(folds, anywhere)):
        for fold, same in zip(folds, own, strict=True):
            assert sorted(y[order][same.test]) == list(y[fold.test])
            assert (same.weights(10, None) == fold.weights(10, None)[order]).all()


@pytest.mark.parametrize("permutations", [3, 40])
def test_permutations_warn_of_a_column_that_float32_makes_constant(permutations):
    X, y = regression()
    X[:, 0] = 1.7e9 + 128 * (y > np.median(y))
    with pytest.warns(UserWarning, match="counts as constant"):
        lp.permutation_test(X.astype(np.float32), y, 2, permutations)


def test_the_method_follows_the_shape_unless_resamples_are_given(rng):
    (X, y), given = regression(), rng.integers(60, size=(5, 60))
    assert lp.bootstrap(X[:, :3], y, 2, 5).method == "resample"
    assert lp.bootstrap(X[:, :3], y, 2, 5, np.arange(60) // 2).method == "jackknife"
    assert lp.bootstrap(X, y, 2, 5).method == "jackknife"
    assert lp.bootstrap(X, y, 2, 5, method="resample").method == "resample"
    with pytest.warns(UserWarning, match="taken as given"):
        found = lp.bootstrap(X, y, 2, given, method="jackknife").standard_error
    assert error(found, lp.bootstrap(X, y, 2, given).standard_error) == 0


def assert_uniform(p_values, levels):
    ranks = np.rint(np.array(p_values) * levels).astype(int) - 1
    assert scipy.stats.chisquare(np.bincount(ranks * 5 // levels, minlength=5)).pvalue > 0.01


def test_p_values_are_uniform_for_noise(rng):
    problems = [(rng.normal(size=(24, 10)), rng.normal(size=24)) for _ in range(200)]
    found = [lp.permutation_test(*xy, 2, 19, 3, seed=s).p_value for s, xy in enumerate(problems)]
    assert_uniform(found, 20)


def test_p_values_are_uniform_when_groups_or_covariates_explain_everything(rng):
    groups, grouped, adjusted = np.arange(36) % 12, [], []
    for seed in range(80):
        X = rng.normal(size=(12, 6))[groups] + rng.normal(size=(36, 6)) / 10
        y, z = rng.normal(size=12)[groups], X[:, 0] + rng.normal(size=36)
        grouped.append(lp.permutation_test(X, y, 1, 9, 3, groups, seed).p_value)
        y = 3 * z + rng.normal(size=36)
        adjusted.append(lp.permutation_test(X, y, 1, 9, 2, seed=seed, covariates=z).p_value)
    assert_uniform(grouped, 10)
    assert_uniform(adjusted, 10)


def test_given_permutations_that_part_y_from_its_covariates_warn():
    (X, y), given, z = regression(), orders(3), np.arange(60.0)
    with pytest.warns(UserWarning, match="due to the covariates alone"):
        null = lp.permutation_test(X, y, 2, given, covariates=z).null
    assert error(null, [lp.cross_validate(X, y[o], 2, covariates=z).q2[2] for o in given]) < 1e-10


def test_groups_move_whole(rng):
    groups = np.array([0, 1, 0, 2, 2, 1, 3, 3, 3, 4, 4, 4])
    varying, seen = np.arange(12.0)[None], set()
    for _ in range(40):
        order = shuffler(varying, groups, None)(rng)
        sources = [set(groups[order[groups == g]]) for g in range(5)]
        assert all(len(source) == 1 for source in sources)
        seen.add(min(sources[0]))
        order = shuffler(1.0 * groups[None], groups, None)(rng)
        assert len(set(zip(groups, groups[order], strict=True))) == len(set(groups[order])) == 5
        counts = np.bincount(resampler(groups, None, 12)(rng), minlength=12)
        per_group = dict(set(zip(groups, counts, strict=True)))
        assert (sum(per_group.values()), counts.tolist()) == (5, [per_group[g] for g in groups])
    assert seen == {0, 1, 2, 3, 4}


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("m", [None, 2])
def test_resamples_equal_the_loop(storage, m, rng):
    (X, y), given = regression(m=m), rng.integers(60, size=(7, 60))
    result = lp.bootstrap(STORAGES[storage](X), y, 3, given)
    spread = np.std([textbook(X[rows], y[rows], 3)[0] for rows in given], axis=0, ddof=1)
    b = textbook(X, y, 3)[0]
    assert error(result.standard_error, spread) < 1e-10
    assert error(result.ratio, b / spread) < 1e-10
    assert error(result.interval(0.9), scipy.stats.norm.interval(0.9, b, spread)) < 1e-10


@pytest.mark.parametrize("options", [*OPTIONS, {"covariates": np.arange(60.0) ** 2}])
def test_resamples_with_each_option(options, rng):
    (X, y), given = problem_for(options), rng.integers(60, size=(5, 60))

    def refit(rows):
        own = {k: v[rows] if np.ndim(v) else v for k, v in options.items() if "budget" not in k}
        return lp.pls(X[rows], y[rows], 3, **own).coef()

    spread = np.std(list(map(refit, given)), axis=0, ddof=1)
    assert error(lp.bootstrap(X, y, 3, given, **options).standard_error, spread) < 1e-9


def test_resamples_share_their_passes(tmp_path, capsys):
    X, y = regression()
    counted = Counted(X, (20, 14), tmp_path)
    result = lp.bootstrap(counted.array, y, 3, 50, progress=True)
    assert counted.reads == 5  # one looks for columns that only quiet rows have
    assert "153/153" in capsys.readouterr().err
    same = lp.bootstrap(X, y, 3, 50, memory_budget=100_000).standard_error
    assert error(result.standard_error, same) < 1e-11
    assert error(lp.bootstrap(X, y, 3, 50, seed=1).standard_error, same) > 0.01


def test_mistakes_are_named():
    X, y = regression()
    mistakes = {
        "repeats an index": lambda: lp.permutation_test(X, y, 2, np.zeros((2, 60), int)),
        "one row of 60 indices": lambda: lp.permutation_test(X, y, 2, np.arange(60)),
        "positive integer": lambda: lp.permutation_test(X, y, 2, 0),
        "out of range": lambda: lp.bootstrap(X, y, 2, np.full((2, 60), 60)),
        "at least 2 resamples": lambda: lp.bootstrap(X, y, 2, 1),
        "method must be": lambda: lp.bootstrap(X, y, 2, method="wild"),
        "seed must be": lambda: lp.bootstrap(X, y, 2, seed="a"),
        "need held-out errors": lambda: lp.pls(X, y, 2).predict_interval(X),
        "confidence must": lambda: lp.cross_validate(X, y, 2).model.predict_interval(X, 2, 95),
    }
    for message, mistake in mistakes.items():
        with pytest.raises((TypeError, ValueError), match=message):
            mistake()


@pytest.mark.parametrize(("n", "p"), [(150, 2000), (1000, 30)])
def test_intervals_cover_new_rows(n, p, rng):
    covered = []
    for _ in range(8):
        factors = rng.normal(size=(n + 400, 4))
        X = factors @ rng.normal(size=(4, p)) + 2 * rng.normal(size=(n + 400, p))
        y = factors @ rng.normal(size=4) + rng.normal(size=n + 400) / 2
        lower, upper = lp.cross_validate(X[:n], y[:n], 6).best_model().predict_interval(X[n:])
        covered.append((lower <= y[n:]) & (y[n:] <= upper))
    assert 0.93 <= np.mean(covered) <= 0.975


@pytest.mark.parametrize("storage", STORAGES)
def test_intervals_follow_the_formula_and_are_saved(storage, tmp_path):
    X, Y = regression(m=2)
    cv = lp.cross_validate(X, Y, 5)
    cv.model.truncate(3).save(tmp_path / "m")
    found = lp.load(tmp_path / "m").predict_interval(STORAGES[storage](X), 2, 0.8)
    h = 1 / 60 + (cv.model.scores[:, :2] ** 2).sum(axis=1, keepdims=True)
    expected = scipy.stats.t.interval(0.8, 57, cv.model.predict(X, 2), cv.rmse[2] * (1 + h) ** 0.5)
    assert error(found, expected) < 1e-12


def test_weights_that_are_shares_give_the_same_intervals():
    X, y = regression()
    shares = lp.cross_validate(X, y, 3, sample_weight=np.full(60, 1 / 60)).model
    expected = lp.cross_validate(X, y, 3).model.predict_interval(X)
    assert error(shares.predict_interval(X), expected) < 1e-12


def test_groups_whose_trade_changes_nothing_are_warned_of():
    with pytest.warns(UserWarning, match="within the groups"):
        lp.permutation_test(regression()[0], ["pre", "post"] * 30, 2, 5, 3, np.arange(60) // 2)


def test_too_few_unequal_groups_are_warned_of():
    with pytest.warns(UserWarning, match="only 2 groups"):
        lp.permutation_test(*regression(), 2, 9, 2, np.arange(60) < 9)


@pytest.mark.parametrize(
    ("storage", "options"), [*((s, {}) for s in STORAGES), *(("", o) for o in OPTIONS)]
)
def test_a_column_that_misses_the_rare_responses_is_not_stable(storage, options, rng):
    X, y = 1.0 * rng.poisson(0.15, (60, 200)), 1.0 * (np.arange(60) % 10 == 1)
    misses = y @ X == 0
    if "missing" in options:
        X[::7, ::3] = np.nan
    ratio = lp.bootstrap(STORAGES.get(storage, np.asarray)(X), y, 2, 40, **options).ratio
    assert np.mean(np.abs(ratio[misses]) > 2) < 0.1


def test_errors_are_not_raised_where_the_large_responses_are_predicted(rng):
    level = np.arange(200) % 20
    X, y = np.eye(20)[level], 10.0 * (level == 0) + rng.normal(size=200) / 10
    given = list(map(seeded(20, "", 0, resampler(None, None, 200)).rows, range(20)))
    found = lp.bootstrap(X, y, 1, 20, method="resample").standard_error
    assert np.median(found / lp.bootstrap(X, y, 1, given).standard_error) == pytest.approx(1)
