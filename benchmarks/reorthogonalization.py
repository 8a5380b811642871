"""Accuracy, time and memory of each reorthogonalization strategy."""

import sys
import tracemalloc
import warnings
from collections import deque

import numpy as np
from harness import (
    DATA,
    DOCS,
    chosen,
    error,
    gasoline,
    imdb,
    interleave,
    khan,
    machine,
    report,
    table,
)
from matplotlib import pyplot

import lanczospls as lp

STRATEGIES = ["full", "selective", "one-sided", "one-sided-scores", "none"]


def streaming_memory(X, y, k, strategy):
    def stream():
        deque(lp.iter_pls(X, y, k, reorthogonalization=strategy), 0)

    stream()  # or compiling a kernel would count
    tracemalloc.start()
    stream()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def measure(name, X, y, exact, axes):
    k = len(exact)
    frame = lp.compare(X, y, k, "bidiag1", STRATEGIES).to_frame()
    fits = {s: lambda s=s: lp.pls(X, y, k, reorthogonalization=s) for s in STRATEGIES}
    times, models = interleave(fits, 7)
    rows = []
    for strategy, steps in frame.groupby("reorthogonalization", sort=False):
        errors = [error(models[strategy].coef(j), b) for j, b in enumerate(exact, 1)]
        losses = np.maximum(steps.weight_orthogonality, steps.score_orthogonality)
        axes[0].semilogy(steps.k, np.maximum(errors, 1e-17), label=strategy)
        axes[1].semilogy(steps.k, np.maximum(losses, 1e-17))
        memory = streaming_memory(X, y, k, strategy)
        time = f"{times[strategy] / times['full']:.2f}"
        cost = steps.inner_products.iloc[-1], time, f"{memory / 1e6:.1f} MB"
        rows.append((f"{name}, {k}", strategy, f"{max(errors):.0e}", f"{losses.max():.0e}", *cost))
    axes[0].set_title(name)
    axes[1].set_xlabel("components")
    return rows


def deflation_of_y():
    problems, rows = [lp.datasets.bjorck(seed=seed) for seed in range(200)], []
    for name, algorithm in {
        "Bidiag1": "bidiag1",
        "Bidiag2, y deflated": "bidiag2",
        "Bidiag2, y not deflated": lp.algorithms.Bidiag2(deflate_y=False),
    }.items():
        errors = [
            [error(lp.pls(X, y, 8, algorithm, s, center=False).coef(), b) for X, y, b in problems]
            for s in STRATEGIES
        ]
        rows.append((name, *(f"{median:.0e}" for median in np.median(errors, axis=1))))
    return table(["", *STRATEGIES], rows)


def main():
    figure, axes = pyplot.subplots(2, 3, figsize=(11, 5.5), sharey=True, layout="constrained")
    rows = []
    for name, load, column in zip(
        ("gasoline", "Khan", "IMDB"), (gasoline, khan, imdb), axes.T, strict=True
    ):
        X, y = load()
        path = DATA / "reference" / f"{name.lower()}_exact_path.npy"
        exact = np.load(path) if path.exists() else lp.pls(X, y, 100, "nondeflating").coef_path()
        rows += measure(name, X, y, exact, column)
    axes[0, 0].set_ylabel("error of the coefficients")
    axes[1, 0].set_ylabel("loss of orthogonality (worse side)")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside right upper")
    if "--write" in sys.argv:
        figure.savefig(DOCS / "images" / "reorthogonalization.png", dpi=80)
    header = [
        "data, k",
        "strategy",
        "worst error",
        "worst loss",
        "inner products",
        "time",
        "memory",
    ]
    report("reorthogonalization.md", "strategies", f"{table(header, rows)}\n\n{machine()}")
    report("reorthogonalization.md", "deflation", deflation_of_y())


if __name__ == "__main__":
    chosen(__doc__)
    warnings.simplefilter("ignore", lp.EarlyStopWarning)
    main()
