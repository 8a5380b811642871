"""Hard data × storage × algorithm × options × entry point, against NIPALS in 120 digits.

A fit must be right, or warn that it may not be; and "auto" must be right. For a longer run:

    LANCZOSPLS_DRAWS=20000 pytest tests/fit/test_differential.py -n 2
"""

import os
import warnings
from types import SimpleNamespace

import dask.array as da
import hard_data
import numpy as np
import pytest
import scipy.sparse as sp
from exact import exact_path
from helpers import error, operator, separate_columns
from paths import FAST_PATHS

import lanczospls as lp
from lanczospls.algorithms._table import ALGORITHMS

DRAWS = int(os.environ.get("LANCZOSPLS_DRAWS", 300))
STORAGES = {
    "c": np.ascontiguousarray,
    "fortran": np.asfortranarray,
    "columns": separate_columns,
    "csr": sp.csr_array,
    "csc": sp.csc_array,
    "operator": operator,
    "dask": lambda X: da.from_array(X, (len(X) // 3 + 1, X.shape[1] // 2 + 1)),
    "dask-sparse": lambda X: da.from_array(X, (len(X) // 2 + 1, -1)).map_blocks(sp.csr_array),
}
DENSE = ("c", "fortran", "columns")


def draw(rng, storage=None, algorithm=None, entry=None, families=None, **fixed):
    def pick(choices, given=None):
        return given or choices[rng.integers(len(choices))]

    storage, n = pick(list(STORAGES), storage), fixed.pop("n", pick([14, 40, 70]))
    single = fixed.pop("single", rng.random() < 0.2 and storage != "operator")
    families = families or (hard_data.FIT_FOR_FLOAT32 if single else hard_data.FAMILIES)
    X = np.hstack([pick(families)(rng, n) for _ in range(pick([1, 1, 2, 3]))])
    usable = [name for name, a in ALGORITHMS.items() if a.access != "copy" or storage in DENSE]
    algorithm = pick(["auto"] * len(usable) + usable, algorithm)
    several = algorithm == "auto" or (
        ALGORITHMS[algorithm].several_responses and algorithm != "simpls"
    )
    options = {
        "center": rng.random() < 0.85,
        "scale": pick([False, False, storage != "operator", rng.uniform(0.5, 2, X.shape[1])]),
        "scale_y": rng.random() < 0.3,
        "sample_weight": pick([None, None, rng.integers(0, 4, n) + 0.0, rng.uniform(0.5, 9, n)]),
    }
    return SimpleNamespace(
        X=X,
        stored=X.astype(np.float32) if single else X,
        Y=hard_data.responses(rng, X, fixed.pop("m", pick([1, 1, 1, 3]) if several else 1)),
        k=fixed.pop("k", pick([3, 8, 60])),
        storage=storage,
        algorithm=algorithm,
        strategy=fixed.pop("strategy", pick(["full"] * 4 + ["selective"])),
        entry=pick(["pls", "pls", "stream", "folds", "checkpoint"], entry),
        copies=fixed.pop("copies", 1),
        options=options | fixed,
    )


def fit(case, folder):
    """The coefficients (None for folds) and the predictions, for each k."""
    options, n = dict(case.options), len(case.X)
    if options["sample_weight"] is not None:
        options["sample_weight"] = np.tile(options["sample_weight"], case.copies)
    X = STORAGES[case.storage](np.tile(case.stored, (case.copies, 1)))
    arguments = X, np.tile(case.Y, (case.copies, 1))
    options |= {"algorithm": case.algorithm, "reorthogonalization": case.strategy}
    if case.entry == "folds":
        held_out = np.tile(np.arange(n) >= n // 2, case.copies)
        splits = [(held_out, ~held_out), (~held_out, held_out)] * 2
        return None, lp.cross_validate(*arguments, case.k, splits, **options).predictions[:, :n]
    if case.entry == "loo":
        return None, lp.cross_validate(*arguments, case.k, "loo", **options).predictions
    if case.entry == "stream":
        path = [step.coef for step in lp.iter_pls(*arguments, case.k, **options)]
        return np.array(path), None
    if case.entry == "checkpoint" and ALGORITHMS.get(case.algorithm, ALGORITHMS["qr"]).access in (
        "sweeps",
        "summary",
    ):
        options["checkpoint"] = folder / "checkpoint"
        lp.pls(*arguments, 2, **options)
    model = lp.pls(*arguments, case.k, **options)
    return model.coef_path(), model.predict_path(case.stored)


def padded(path, k):
    return path[np.minimum(np.arange(k), len(path) - 1)]


def null_space_drift(X, options):
    """Coefficients may stray into a null space by a multiple of ε κ², as the manual says."""
    X = X - options["center"] * X.mean(axis=0)
    values = np.linalg.svd(X, compute_uv=False)
    values = values[values > 1e-12 * values[0]]
    return 0.0 if len(values) in (0, X.shape[1]) else 1e-15 * min(values[0] / values[-1], 1e5) ** 2


def judge(case, rng, coefficients, predictions, weights, rows):
    """Errors may be as large as what the rounding of X alone would cause, and no larger."""
    options = case.options | {"sample_weight": weights}
    truths = exact_path(case.X, case.Y, case.k, case.X[rows], **options)
    if len(truths[0]) == 0:
        return
    varies = np.ptp(case.X[weights > 0], axis=0) > 0
    noise = 1 + 2e-16 * rng.standard_normal(case.X.shape) * varies
    nearby = exact_path(
        case.stored * noise, case.Y, len(truths[0]), (case.stored * noise)[rows], **options
    )
    stable = case.algorithm == "auto" or ALGORITHMS[case.algorithm].stability.stable
    floor = 1e-8 if stable and case.strategy == "full" else 1e-6
    sizes = np.linalg.norm(case.X - options["center"] * case.X.mean(axis=0), axis=0)[varies]
    if varies.any() and sizes.max() > 1e4 * sizes.min():
        coefficients = None  # the promise for graded columns is about the fitted values
    floors = floor + null_space_drift(case.X, options), floor
    origins = 0.0, case.Y.mean(axis=0) * options["center"]
    for found, truth, near, origin, floor in zip(
        (coefficients, predictions), truths, nearby, origins, floors, strict=True
    ):
        if found is not None:
            found, truth, near = (padded(path, case.k) - origin for path in (found, truth, near))
            size = np.linalg.norm(truth, axis=(1, 2)).max()
            errors, spreads = (np.linalg.norm(a - truth, axis=(1, 2)) / size for a in (found, near))
            assert (errors < floor + 1000 * np.maximum.accumulate(spreads)).all(), errors.max()


def check(case, rng, folder):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", lp.EarlyStopWarning)
        warnings.filterwarnings("always", ".*may have lost digits")
        coefficients, predictions = fit(case, folder)
    if any(warning.category is lp.AccuracyWarning for warning in caught):
        assert case.algorithm != "auto" or case.storage == "operator", caught[0].message
        return
    n, weights = len(case.X), case.options["sample_weight"]
    weights = case.copies * (np.ones(n) if weights is None else weights)
    if case.entry not in ("folds", "loo"):
        judge(case, rng, coefficients, predictions, weights, slice(None))
        return
    folds = [np.arange(n) < n // 2, np.arange(n) >= n // 2]
    if case.entry == "loo":  # some rows, and the one that is farthest out
        farthest = (np.linalg.qr(case.X - case.X.mean(axis=0))[0] ** 2).sum(axis=1).argmax()
        folds = [np.arange(n) == row for row in (0, n // 2, farthest)]
    for rows in folds:
        judge(case, rng, None, predictions[:, rows], weights * ~rows, rows)


@pytest.mark.parametrize("seed", range(DRAWS))
def test_any_fit(seed, tmp_path, request):
    rng = np.random.default_rng(seed)
    if seed % 2:
        request.getfixturevalue("compiled")
    check(draw(rng), rng, tmp_path)


def explicitly(X, Y, Z, train, missing):
    """X and Y filled in and adjusted by the training rows, and what was taken from Y."""
    if missing:
        X = np.where(np.isnan(X), np.nanmean(X[train], axis=0), X)
    design = np.ones((len(X), 1)) if Z is None else np.c_[np.ones(len(X)), Z]
    effects = np.linalg.lstsq(design[train], np.c_[X - X[0], Y][train])[0]
    of_x, of_y = np.hsplit(design @ effects, [X.shape[1]])
    return X - X[0] - of_x, Y - of_y, of_y


@pytest.mark.filterwarnings("ignore::lanczospls.EarlyStopWarning")
@pytest.mark.parametrize("seed", range(DRAWS // 5))
def test_covariates_gaps_and_replicates(seed):
    rng, n, k = np.random.default_rng(seed), 60, 2
    storage = list(STORAGES)[seed % len(STORAGES)]
    families = [hard_data.one_hot, hard_data.counts, hard_data.duplicates, hard_data.large_means]
    X = np.hstack([hard_data.normal(rng, n), families[rng.integers(4)](rng, n)])
    Y = hard_data.responses(rng, X, rng.choice([1, 3]))
    Z = np.c_[rng.integers(20, 80, n), np.arange(n) % 2] if rng.random() < 0.7 else None
    options = {"covariates": Z}
    if missing := storage != "operator" and rng.random() < 0.6:
        X, options["missing"] = np.where(rng.random(X.shape) < 0.05, np.nan, X), "mean"
    given = STORAGES[storage](X)

    def truth(train, Y=Y):
        A, B, taken = explicitly(X, Y, Z, train, missing)
        coefficients, predictions = exact_path(A[train], B[train], k, A)
        return coefficients[-1], predictions[-1] + taken

    def held_out(Y):
        first, second = np.split(np.arange(n), 2)
        return np.r_[truth(second, Y)[1][first], truth(first, Y)[1][second]]

    validation = lp.cross_validate(given, Y, k, 2, **options)
    assert error(validation.model.coef(), truth(np.arange(n))[0]) < 1e-7
    assert error(validation.predicted(k) - Y.mean(0), held_out(Y) - Y.mean(0)) < 1e-7
    resamples = rng.integers(n, size=(3, n))
    spread = np.std([truth(rows)[0] for rows in resamples], axis=0, ddof=1)
    assert error(lp.bootstrap(given, Y, k, resamples, **options).standard_error, spread) < 1e-6
    if Z is None:
        order = rng.permutation(n)
        q2 = 1 - np.mean(((held_out(Y[order]) - Y[order]) ** 2).mean(axis=0) / Y.var(axis=0))
        assert abs(lp.permutation_test(given, Y, k, [order], 2, **options).null[0] - q2) < 1e-7


@pytest.mark.parametrize("seed", range(DRAWS // 100))
@pytest.mark.parametrize("path", FAST_PATHS)
def test_each_fast_path(path, seed, tmp_path, monkeypatch):
    """Rows are repeated, or thresholds lowered, until the path is taken."""
    target, settings, fixed = FAST_PATHS[path]
    for name, value in settings.items():
        monkeypatch.setattr(f"lanczospls._support.tuning.{name}", value)
    calls, original = [], getattr(*target)
    monkeypatch.setattr(*target, lambda *a, **k: calls.append(1) or original(*a, **k))
    rng = np.random.default_rng([seed, *path.encode()])
    for attempt in range(30):  # a path may refuse some data
        (folder := tmp_path / str(attempt)).mkdir()
        check(draw(rng, **{"algorithm": "auto", "entry": "pls"} | fixed), rng, folder)
        if calls:
            break
    assert calls
