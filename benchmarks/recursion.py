"""Sparse data, many responses and a first fit: the cases that the recursion itself must win.

fastPLS joins in where it is installed. It builds against a system BLAS.
"""

import compileall
import importlib.util
import statistics
import tempfile

import numpy as np
import peers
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
    floats = X.astype(float)
    yield {"SciPy": lambda: peers.plain_bidiag2(floats, y, k), LIMIT: read_once(X, k)}


def sparse_folds():
    X, y = imdb()
    yield lambda: lp.cross_validate(X, y, 30, 10).model.coef()
    floats = X.astype(float)
    yield {"11 SciPy fits": lambda: [peers.plain_bidiag2(floats, y, 30) for _ in range(11)][-1]}


def sparse_classes():
    """IMDB has two classes, so each review gets the largest of 20 random scores of its words."""
    X = imdb()[0]
    Y = np.eye(20)[(X @ np.random.default_rng(0).standard_normal((X.shape[1], 20))).argmax(axis=1)]
    yield lambda: peers.ours(X, Y, 30)
    floats = X.astype(float)
    yield {"20 SciPy fits": lambda: [peers.plain_bidiag2(floats, y, 30) for y in Y.T]}


def responses(n, p, m, k, name, peer):
    X, Y = dense_problem(n, p, m)
    yield lambda: peers.ours(X, Y, k)
    others = {FASTPLS: lambda: peers.fastpls(X, Y, k)} if HAS_FASTPLS else {}
    yield {name: lambda: peer(X, Y, k)} | others


# name: (label, rounds, how near the first peer's model must be, our call and then the peers')
CASES = {
    "imdb-100": ("IMDB, k = 100", 9, SAME_MODEL, lambda: sparse_fit(100)),
    "imdb-30": ("IMDB, k = 30", 11, SAME_MODEL, lambda: sparse_fit(30)),
    "folds": ("IMDB, 10 folds, k = 30", 5, SAME_MODEL, sparse_folds),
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
    names = chosen(__doc__, [*CASES, "first"])
    rows = [first_fit() if name == "first" else race(name) for name in names]
    header = ["case", "our time", "peak memory", "against", "its time", FASTPLS]
    text = table([*header, "reading X and the bases"], rows)
    packages = ["scikit-learn", "ikpls", *["fastpls"] * HAS_FASTPLS]
    report("benchmarks.md", "recursion", f"{text}\n\n{machine(*packages)}")
