"""Sparse data, many responses and a first fit: the cases that the recursion itself must win.

fastPLS joins in where it is installed. It builds against a system BLAS.
"""

import compileall
import importlib.util
import statistics
import tempfile

import numpy as np
import peers
import scipy.sparse
from harness import (
    chosen,
    dense_problem,
    error,
    imdb,
    in_new_process,
    interleave,
    machine,
    report,
    seconds,
    table,
)

import lanczospls as lp

OURS, LIMIT, FASTPLS = "lanczospls", "reading", "fastPLS"
HAS_FASTPLS = importlib.util.find_spec("fastpls") is not None
SAME_MODEL = 1e-7
SAME_MODEL_ITERATED = 0.2  # scikit-learn's inner iteration stops early at close singular values


def read_once(X, k):
    """A component's least work: the bytes of X, and of the bases at their mean size, read once."""
    size = X.data.nbytes + X.indices.nbytes + 8 * (k // 2) * sum(X.shape)
    block, ones = np.ones((size // 8 // 1024, 1024)), np.ones(1024)
    return lambda: [block @ ones for _ in range(k)]


def sparse_fit(k):
    X, y = imdb()
    yield lambda: peers.ours(X, y, k)
    yield {"SciPy": lambda: peers.plain_bidiag2(X, y, k), LIMIT: read_once(X, k)}


def sparse_folds(scale=False):
    """SciPy gets its columns scaled already, off the clock."""
    X, y = imdb()
    scales = np.ones(X.shape[1])
    if scale:
        from sklearn.feature_extraction.text import TfidfTransformer
        from sklearn.utils.sparsefuncs import mean_variance_axis

        X = TfidfTransformer().fit_transform(X)
        scales = np.sqrt(mean_variance_axis(X, axis=0)[1])
        scales[scales == 0] = 1.0
    yield lambda: lp.cross_validate(X, y, 30, 10, scale=scale).model.coef()
    scaled = X @ scipy.sparse.diags_array(1 / scales) if scale else X

    def fits():
        return [peers.plain_bidiag2(scaled, y, 30) for _ in range(11)][-1] / scales

    yield {"11 SciPy fits": fits}


def sparse_resamples():
    X, y = imdb()
    yield lambda: lp.bootstrap(X, y, 10, 100).coef
    yield {"100 SciPy fits": lambda: [peers.plain_bidiag2(X, y, 10) for _ in range(100)][-1]}


def sparse_classes():
    """IMDB has two classes, so each review gets the largest of 20 random scores of its words."""
    X = imdb()[0]
    Y = np.eye(20)[(X @ np.random.default_rng(0).standard_normal((X.shape[1], 20))).argmax(axis=1)]
    yield lambda: peers.ours(X, Y, 30)
    yield {"20 SciPy fits": lambda: [peers.plain_bidiag2(X, y, 30) for y in Y.T]}


def responses(n, p, m, k, name, peer):
    X, Y = dense_problem(n, p, m)
    yield lambda: peers.ours(X, Y, k)
    others = {FASTPLS: lambda: peers.fastpls(X, Y, k)} if HAS_FASTPLS else {}
    yield {name: lambda: peer(X, Y, k)} | others


# name: (label, rounds, how near the first peer's model must be, our call and then the peers')
CASES = {
    "imdb-100": ("IMDB, k = 100", 15, SAME_MODEL, lambda: sparse_fit(100)),
    "imdb-30": ("IMDB, k = 30", 11, SAME_MODEL, lambda: sparse_fit(30)),
    "folds": ("IMDB, 10 folds, k = 30", 9, SAME_MODEL, sparse_folds),
    "tf-idf": ("the same as tf-idf, scaled", 7, SAME_MODEL, lambda: sparse_folds(scale=True)),
    "resamples": ("IMDB, 100 resamples, k = 10", 5, SAME_MODEL, sparse_resamples),
    "classes": ("IMDB, 20 classes, k = 30", 3, None, sparse_classes),  # those are 20 other models
    "200": (
        "2000 × 5000, 200 responses, k = 20",
        5,
        SAME_MODEL,
        lambda: responses(2000, 5000, 200, 20, "ikpls 1", peers.ikpls),
    ),
    "1500": (
        "200 × 1500, 1500 responses, k = 10",
        7,
        SAME_MODEL_ITERATED,
        lambda: responses(200, 1500, 1500, 10, "scikit-learn", peers.scikit_learn),
    ),
}


def megabytes(value):
    return f"{value / 1e6:.0f} MB"


def race(name):
    label, rounds, tolerance, build = CASES[name]
    ours, others = build()
    times, results = interleave({OURS: ours} | others, rounds)
    peer, time = next(iter(others)), times[OURS]
    if tolerance is not None:
        difference = error(results[peer], results[OURS])
        assert difference < tolerance, (peer, difference)
    (peak,) = in_new_process(f"""
        import harness, recursion
        next(recursion.CASES[{name!r}][-1]())()
        print(harness.memory())
    """)
    ratios = [f"{times[n] / time:.3g} ×" if n in times else "" for n in (peer, FASTPLS, LIMIT)]
    return label, seconds(time), megabytes(peak), peer, *ratios


def first_sparse_fit():
    """The clock starts once X has been read, so it includes importing the library and numba."""
    script = """
        import time, harness, peers
        X, y = harness.imdb()
        started = time.perf_counter()
        peers.{}(X, y, 100)
        print(time.perf_counter() - started)
    """
    runs = [
        [in_new_process(script.format(f))[0] for f in ("ours", "plain_bidiag2")] for _ in range(7)
    ]
    ours, theirs = map(statistics.median, zip(*runs, strict=True))
    label = "first IMDB fit in a process, k = 100, kernels cached"
    return label, seconds(ours), "", "SciPy", f"{theirs / ours:.3g} ×", "", ""


def first_fit():
    """The clock starts once NumPy has made the data, so it includes importing the library."""
    compileall.compile_dir(lp.__path__[0], quiet=1)  # to bytecode, as pip does when it installs
    runs = []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as empty:
            script = f"""
                import os, time
                os.environ["NUMBA_CACHE_DIR"] = {empty!r}
                import numpy as np
                X, y = np.split(np.random.default_rng(0).standard_normal((500, 701)), [700], 1)
                X, y, started = X.copy(), y.ravel(), time.perf_counter()
                import lanczospls as lp
                lp.pls(X, y, 10).coef()
                print(time.perf_counter() - started)
                print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
            """
            runs.append(in_new_process(script))
    time, peak = map(statistics.median, zip(*runs, strict=True))
    label = "first fit of 500 × 700, k = 10, no kernels cached"
    return label, seconds(time), megabytes(1024 * peak), "", "", "", ""


if __name__ == "__main__":
    firsts = {"first": first_fit, "first-imdb": first_sparse_fit}
    names = chosen(__doc__, [*CASES, *firsts])
    rows = [firsts[name]() if name in firsts else race(name) for name in names]
    header = ["case", "our time", "peak memory", "against", "its time"]
    lines = [[*header, FASTPLS, "reading X and the bases"], *map(list, rows)]
    if not HAS_FASTPLS:
        for line in lines:
            del line[len(header)]
    text = table(lines[0], lines[1:])
    packages = ["scikit-learn", "ikpls", *["fastpls"] * HAS_FASTPLS]
    report("benchmarks.md", "recursion", f"{text}\n\n{machine(*packages)}")
