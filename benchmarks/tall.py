"""Tall dense data, where a summary of the rows stands in for them, against ikpls's XᵀX."""

import contextlib
import io
import warnings
from functools import partial

import numpy as np
import peers
from harness import (
    chosen,
    dense_problem,
    error,
    in_new_process,
    interleave,
    machine,
    memory,
    report,
    seconds,
    table,
)

import lanczospls as lp

ROUNDS = 7


def spectra(n, p, seed=0):
    """Mixtures of 40 overlapping peaks with noise of 1e-4. y is a noisy sum of the amounts."""
    rng = np.random.default_rng(seed)
    centers, widths = rng.random((40, 1)), rng.uniform(0.02, 0.08, (40, 1))
    peaks = np.exp(-(((np.linspace(0, 1, p) - centers) / widths) ** 2) / 2)
    X, y, effects = np.empty((n, p)), np.empty(n), rng.standard_normal(40)
    for start in range(0, n, 1000):
        amounts = rng.random((min(1000, n - start), 40))
        X[start : start + 1000] = amounts @ peaks + 1e-4 * rng.standard_normal((len(amounts), p))
        y[start : start + 1000] = amounts @ effects + 0.01 * rng.standard_normal(len(amounts))
    return X, y


def many_factors(n, p):
    """Two hundred factors and unit noise, so that all the components asked for exist."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, 200)) @ rng.standard_normal((200, p)) + rng.standard_normal((n, p))
    return X, X @ rng.standard_normal(p) + rng.standard_normal(n)


def our_fit(X, y, k, algorithm="auto"):
    return lp.pls(X, y, k, algorithm).coef()


def our_folds(folds, X, y, k, algorithm="auto"):
    return lp.cross_validate(X, y, k, folds, algorithm=algorithm).predictions


def ikpls_folds(folds, n_jobs, X, y, k):
    """The held-out predictions. It fits no final model."""
    from ikpls.fast_cross_validation.numpy import PLS

    model, labels = PLS(2, scale_X=False, scale_Y=False), np.arange(len(y)) * folds // len(y)
    with contextlib.redirect_stdout(io.StringIO()):
        results = model.cross_validate(
            X, y, k, labels, lambda _, predictions: predictions, n_jobs=n_jobs, verbose=0
        )
    return np.concatenate(list(results.values()), axis=1)[..., 0]


def fit(name, problem, k):
    return f"{name}, k = {k}", problem, k, our_fit, {"ikpls algorithm 2": peers.ikpls_2}


def validation(name, problem, k, folds):
    theirs = {f"ikpls fast CV, n_jobs={j}": partial(ikpls_folds, folds, j) for j in (1, -1)}
    return f"{name}, k = {k}", problem, k, partial(our_folds, folds), theirs


WORK = [
    fit("spectra 200000 × 256", partial(spectra, 200_000, 256), 30),
    fit("10000 × 300, 200 factors", partial(many_factors, 10_000, 300), 150),
    fit("20000 × 768, 100 responses", partial(dense_problem, 20_000, 768, 100), 99),
    validation("spectra 100000 × 256, 10 folds", partial(spectra, 100_000, 256), 20, 10),
    validation("spectra 2000 × 200, leave-one-out", partial(spectra, 2000, 200), 15, 2000),
]
CASES = ["spectra", "components", "responses", "folds", "loo"]
warnings.simplefilter("ignore", lp.EarlyStopWarning)
warnings.filterwarnings("ignore", module="ikpls")


def print_peak(number, is_ours):
    """Beyond the data and the libraries. ikpls runs in this one process, where it can be seen."""
    _, problem, k, ours, theirs = WORK[number]
    run, (X, y) = ours if is_ours else next(iter(theirs.values())), problem()
    run(X[:2000].copy(), y[:2000], 2)
    before = memory("VmRSS")
    with open("/proc/self/clear_refs", "w") as file:
        file.write("5")  # the peak starts again from here
    run(X, y, k)
    print(memory() - before)


def row(number):
    name, problem, k, ours, theirs = WORK[number]
    X, y = problem()
    contenders = {label: partial(run, X, y, k) for label, run in ({"ours": ours} | theirs).items()}
    times, results = interleave(contenders, ROUNDS)
    time, best = times.pop("ours"), min(times, key=times.get)
    expected = ours(X, y, k, "bidiag1" if y.ndim == 1 else "nondeflating")
    errors = [error(results[label], expected) for label in ("ours", best)]
    assert errors[0] < 1e-9, errors
    peaks = [in_new_process(f"import tall; tall.print_peak({number}, {o})")[0] for o in (1, 0)]
    return (
        name,
        seconds(time),
        best,
        seconds(times[best]),
        f"{times[best] / time:.2f}",
        " / ".join(f"{peak / 1e6:.0f}" for peak in peaks),
        " / ".join(f"{value:.0e}" for value in errors),
    )


if __name__ == "__main__":
    numbers = [CASES.index(name) for name in chosen(__doc__, CASES)]
    header = ["work", "ours", "against", "theirs", "ratio"]
    header += ["peak MB beside X, ours / theirs", "distance from the recursion, ours / theirs"]
    text = table(header, [row(number) for number in numbers])
    report("benchmarks.md", "tall", f"{text}\n\n{machine('ikpls')}")
