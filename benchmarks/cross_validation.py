"""Ten folds and the final model, against one fit and against ikpls's own cross-validation."""

import contextlib
import io
import tempfile

import dask.array as da
import numpy as np
import peers
from harness import (
    chosen,
    dense_problem,
    error,
    gasoline,
    interleave,
    machine,
    report,
    seconds,
    table,
)

import lanczospls as lp

FOLDS = 10


def ours(X, y, k):
    return lp.cross_validate(X, y, k, FOLDS).rmse[1:]


def ikpls(model, X, y, k, n_jobs):
    """It fits no final model."""

    def squares(truth, predictions):
        return ((predictions - truth) ** 2).sum(axis=(1, 2))

    folds = np.arange(len(y)) * FOLDS // len(y)
    with contextlib.redirect_stdout(io.StringIO()):
        results = model.cross_validate(X, y, k, folds, squares, n_jobs=n_jobs, verbose=0)
    return np.sqrt(sum(results.values()) / len(y))


def against_one_fit(name, X, y, rounds):
    contenders = {"cv": lambda: ours(X, y, 30), "fit": lambda: lp.pls(X, y, 30, "bidiag1")}
    times, _ = interleave(contenders, rounds)
    cv, fit = times["cv"], times["fit"]
    return f"{name}, 30 components", seconds(cv), "one fit", seconds(fit), f"{cv / fit:.2f}"


def against_ikpls(name, X, y, k, rounds):
    from ikpls.fast_cross_validation.numpy import PLS

    models = {"algorithm 1": peers.ikpls_model()}
    if X.shape[1] < 1000:  # these form XᵀX for each fold
        models["algorithm 2"] = peers.ikpls_model(2)
        models |= {f"fast, algorithm {a}": PLS(a, scale_X=False, scale_Y=False) for a in (1, 2)}
    contenders = {"ours": lambda: ours(X, y, k)} | {
        f"ikpls ({label}, n_jobs={jobs})": lambda model=model, jobs=jobs: ikpls(
            model, X, y, k, jobs
        )
        for label, model in models.items()
        for jobs in (1, -1)
    }
    times, results = interleave(contenders, rounds)
    assert max(error(result, results["ours"]) for result in results.values()) < 1e-6
    cv, best = times.pop("ours"), min(times, key=times.get)
    return (
        f"{name}, {k} components",
        seconds(cv),
        best,
        seconds(times[best]),
        f"{cv / times[best]:.2f}",
    )


def rows():
    yield against_one_fit("dense 10000 × 10000", *dense_problem(10_000, 10_000), 3)
    with tempfile.TemporaryDirectory() as folder:
        X, y = dense_problem(8000, 5000)
        da.from_array(X, (1000, -1)).to_zarr(f"{folder}/X.zarr")
        yield against_one_fit("Zarr 8000 × 5000, Zstandard", da.from_zarr(f"{folder}/X.zarr"), y, 1)
    yield against_ikpls("gasoline", *gasoline(), 10, 3)
    yield against_ikpls("dense 4000 × 12000", *dense_problem(4000, 12_000), 30, 1)


if __name__ == "__main__":
    chosen(__doc__)
    text = table(["10 folds and the final model", "time", "against", "time", "ratio"], list(rows()))
    report("benchmarks.md", "cross-validation", f"{text}\n\n{machine('ikpls')}")
