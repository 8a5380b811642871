"""Stratified folds of whole groups, and classes that some fold must do without."""

import numpy as np
import pytest
from sklearn.model_selection import KFold, StratifiedGroupKFold

import lanczospls as lp
from lanczospls._resampling.stratified import stratified_groups


def design(seed, n_groups, is_mixed):
    """Groups of unequal sizes, sorted by their main class, of which one is rare."""
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(n_groups), rng.geometric(0.2, n_groups))
    codes = np.digitize(groups / n_groups, [0.5, 0.85])
    if is_mixed:
        codes = np.where(rng.random(len(codes)) < 0.4, rng.permutation(codes), codes)
    return codes, groups


def imbalance(tests, codes):
    """The spread over the folds of a class's share, averaged over the classes."""
    counts = np.array([np.bincount(codes[test], minlength=3) for test in tests])
    return (counts / np.bincount(codes)).std(axis=0).mean()


@pytest.mark.parametrize("is_mixed", [False, True])
def test_groups_are_balanced_as_well_as_by_scikit_learn(is_mixed):
    ours, theirs = [], []
    for seed in range(10):
        codes, groups = design(seed, 40, is_mixed)
        ours.append(imbalance([fold.test for fold in stratified_groups(5, codes, groups)], codes))
        splits = StratifiedGroupKFold(5).split(codes, codes, groups)
        theirs.append(imbalance([test for _, test in splits], codes))
    assert np.mean(ours) < 1.05 * np.mean(theirs)


@pytest.mark.parametrize(("n_groups", "n_folds"), [(7, 7), (30, 4), (2500, 2500), (9000, 5)])
def test_each_group_is_in_one_fold_and_no_fold_is_empty(n_groups, n_folds):
    codes, groups = design(0, n_groups, is_mixed=True)
    tests = [fold.test for fold in stratified_groups(n_folds, codes, groups)]
    assert len(tests) == n_folds
    assert min(map(len, tests)) > 0
    assert np.array_equal(np.sort(np.concatenate(tests)), np.arange(len(codes)))
    assert sum(len(np.unique(groups[test])) for test in tests) == n_groups
    if n_groups > 1000 * n_folds:
        assert imbalance(tests, codes) < 1e-3


def test_a_table_sorted_by_class_is_judged_fairly(rng):
    patients = np.repeat(np.arange(60), 2)
    X = rng.normal(size=(120, 10)) + 2.0 * (patients < 30)[:, None]
    y = np.where(patients < 30, "case", "control")
    accuracy = lp.cross_validate(X, y, 1, cv=3, groups=patients.astype(str)).accuracy
    assert accuracy[0] == pytest.approx(0.5)
    assert accuracy[1] > 0.95


@pytest.mark.parametrize("others", [["a"], ["a", "b"]])
@pytest.mark.parametrize(("cv", "n_columns"), [(4, 5), ("loo", 80)])
def test_a_class_of_one_group_is_missed(others, cv, n_columns, rng):
    groups = np.arange(52) // 4
    y = np.where(groups == 12, "rare", np.array(others)[groups % len(others)])
    X = rng.normal(size=(52, n_columns)) + 9 * np.unique(y, return_inverse=True)[1][:, None]
    with pytest.warns(UserWarning, match="'rare' is in only one group, 12.*missed"):
        result = lp.cross_validate(X, y, 2, cv, groups)
    assert "rare" not in result.predicted(2)[y == "rare"]
    assert np.mean(result.predicted(2) == y) == pytest.approx(48 / 52)


def test_other_classes_that_a_fold_lacks(rng):
    X, y = rng.normal(size=(30, 4)), np.repeat(["a", "b", "c"], [15, 14, 1])
    with pytest.warns(UserWarning, match="'c' has only 1 row.*missed"):
        assert lp.cross_validate(X, y, 2).confusion(2)[2, 2] == 0
    y[-3:] = "c"
    with pytest.warns(UserWarning, match="'c' has 3 rows, and fold 4.*Split otherwise"):
        lp.cross_validate(X, y, 2, KFold(5))
    with pytest.warns(UserWarning, match="'c' has only 2 groups, too few"):
        lp.cross_validate(X, y, 2, 3, np.arange(30) // 2)


def test_folds_that_all_have_one_class_are_refused(rng):
    y = np.repeat(["a", "b"], 10)
    with pytest.raises(ValueError, match="one class only"):
        lp.cross_validate(rng.normal(size=(20, 4)), y, 2, cv=2, groups=y)
