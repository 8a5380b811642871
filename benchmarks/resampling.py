"""A permutation test and a bootstrap of the gasoline spectra, against the same fits in ikpls."""

import numpy as np
import peers
from harness import busy_cores, chosen, error, gasoline, interleave, machine, report, seconds, table

import lanczospls as lp

COMPONENTS, FOLDS = 5, 5


def ikpls_q2(X, y):
    model, squares = peers.ikpls_model(), 0.0
    for test in np.array_split(np.arange(len(y)), FOLDS):
        model.fit(np.delete(X, test, axis=0), np.delete(y, test), COMPONENTS)
        squares += ((model.predict(X[test], COMPONENTS).ravel() - y[test]) ** 2).sum()
    return 1 - squares / (len(y) * y.var())


def permutations(X, y, rng):
    orders = np.array([rng.permutation(len(y)) for _ in range(999)])
    return "999 permutations of 5 folds", {
        "ours": lambda: lp.permutation_test(X, y, COMPONENTS, orders, FOLDS).null,
        "ikpls": lambda: [ikpls_q2(X, y[order]) for order in [np.arange(len(y)), *orders]][1:],
    }


def class_permutations(X, y, rng):
    """Ours draws its own permutations and scores the classes. ikpls makes as many fits."""
    signs = np.where(y > np.median(y), 1.0, -1.0)
    labels = np.where(signs > 0, "high", "low")
    return "two classes, 999 permutations of 5 folds", {
        "ours": lambda: lp.permutation_test(X, labels, COMPONENTS, 999, FOLDS).null_gain,
        "ikpls": lambda: [ikpls_q2(X, rng.permutation(signs)) for _ in range(1000)],
    }


def resamples(X, y, rng):
    draws = rng.integers(len(y), size=(1000, len(y)))
    return "1000 resamples", {
        "ours": lambda: lp.bootstrap(X, y, COMPONENTS, draws).standard_error,
        "ikpls": lambda: np.std([peers.ikpls(X[i], y[i], COMPONENTS) for i in draws], 0, ddof=1),
    }


def row(name, contenders):
    times, results = interleave(contenders, 5)
    assert "classes" in name or error(results["ours"], results["ikpls"]) < 1e-9
    return name, *map(seconds, times.values()), f"{times['ikpls'] / times['ours']:.1f}"


if __name__ == "__main__":
    chosen(__doc__)
    works = permutations, class_permutations, resamples
    rows = [row(*work(*gasoline(), np.random.default_rng(0))) for work in works]
    with busy_cores():
        name, contenders = permutations(*gasoline(), np.random.default_rng(0))
        rows.append(row(f"{name}, with every core busy", contenders))
    text = table([f"gasoline, {COMPONENTS} components", "ours", "ikpls", "ratio"], rows)
    report("benchmarks.md", "resampling", f"{text}\n\n{machine('ikpls')}")
