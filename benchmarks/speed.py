"""Us beside scikit-learn, ikpls, plskit and a plain Bidiag2, at every shape. Needs 16 GB of memory.

With --write, the results of cases that are not run stay as they are.
"""

import json
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import peers
import scipy.sparse
from harness import (
    DOCS,
    chosen,
    dense_problem,
    error,
    gasoline,
    imdb,
    in_new_process,
    interleave,
    machine,
    report,
    seconds,
    table,
)

RESULTS = DOCS / "images" / "speed.json"  # what the table and the picture are drawn from
OURS, LIMIT = "lanczospls", "reading X"
DENSE_PEERS = {
    "scikit-learn": peers.scikit_learn,
    "ikpls 1": peers.ikpls,
    "ikpls 2": peers.ikpls_2,
    "plskit": peers.plskit,
}
COLUMNS = [*DENSE_PEERS, "plain Bidiag2", LIMIT]
SAME_MODEL = 1e-7
# scikit-learn's inner iteration for several responses stops at its default tolerance.
SAME_MODEL_ITERATED = 5e-2
SAME_MODEL_ROUNDED = 1e-4  # X itself differs, by float32's rounding


def race(X, y, k, rounds=3, dense=None, leave_out=()):
    """Seconds for each contender. ``dense`` is X for the peers that take nothing else."""
    is_sparse = scipy.sparse.issparse(X)
    dense = dense if is_sparse else X
    v = np.ones(X.shape[1])
    fits = {OURS: lambda: peers.ours(X, y, k)}
    if dense is not None:
        fits |= {name: lambda fit=fit: fit(dense, y, k) for name, fit in DENSE_PEERS.items()}
    fits["plain Bidiag2"] = lambda: peers.plain_bidiag2(X, y, k)
    if X.shape[1] > 5000:  # XᵀX alone would take ikpls 2 longer than any other's whole fit
        leave_out = (*leave_out, "ikpls 2")
    fits = {name: fit for name, fit in fits.items() if name not in leave_out}
    times, results = interleave(fits | {LIMIT: lambda: [X @ v for _ in range(k)]}, rounds)
    for name in fits:
        loose = name == "scikit-learn" and y.ndim > 1
        difference = error(results[name], results[OURS])
        assert difference < (SAME_MODEL_ITERATED if loose else SAME_MODEL), (name, difference)
    return times


def dense_case(n, p, order="C", offset=0, quick=False):
    X, y = dense_problem(n, p)
    X += offset
    X = np.asarray(X, order=order)
    narrow = X.astype(np.float32)
    leave_out = ["scikit-learn"] * quick
    times = race(X, y, 30, leave_out=leave_out)
    # A race of their own allows these two quick ones more rounds.
    pair = {OURS: lambda: peers.ours(X, y, 30), "float32": lambda: peers.ours(narrow, y, 30)}
    both, results = interleave(pair, 11)
    assert error(results["float32"], results[OURS]) < SAME_MODEL_ROUNDED
    return times | {"float32": times[OURS] * both["float32"] / both[OURS]}


def imdb_case():
    X, y = imdb()
    # recursion.py has the race against plain Bidiag2.
    return race(X, y, 100, rounds=15, dense=X.toarray(), leave_out=["plain Bidiag2"])


def tall_case(collinear=False):
    X, y = dense_problem(200_000, 500)
    if collinear:
        X[:, -1] = X[:, 0]
    X *= np.geomspace(1, 0.1, 500)  # or fewer than 30 components would exist
    return race(X, y, 30, rounds=7)


def huge_sparse(n=1_000_000):
    """Fifty entries a row at uniformly random places, the worst case for caches."""
    rng = np.random.default_rng(0)
    columns = rng.integers(0, n // 50, (n, 50), dtype=np.int32) + np.arange(50, dtype=np.int32) * (
        n // 50
    )
    pointers = np.arange(0, 50 * n + 1, 50, dtype=np.int32)
    X = scipy.sparse.csr_array(
        (rng.standard_normal(50 * n), columns.ravel(), pointers), shape=(n, n)
    )
    return X, X @ rng.standard_normal(n) + rng.standard_normal(n)


CASES = {
    "gasoline": ("gasoline, 60 × 401, k = 10", lambda: race(*gasoline(), 10, rounds=9)),
    "small": (
        "dense 5000 × 100, k = 10",
        lambda: race(*dense_problem(5000, 100), 10, rounds=9),
    ),
    "imdb": ("IMDB, sparse 10000 × 30000, k = 100", imdb_case),
    "huge": ("sparse 10⁶ × 10⁶, 5 × 10⁷ entries", lambda: race(*huge_sparse(), 30)),
    "wide": ("dense 10000 × 30000", lambda: dense_case(10_000, 30_000)),
    "wide-f": ("dense 10000 × 30000, Fortran", lambda: dense_case(10_000, 30_000, "F")),
    "long": ("dense 30000 × 10000", lambda: dense_case(30_000, 10_000)),
    "long-f": ("dense 30000 × 10000, Fortran", lambda: dense_case(30_000, 10_000, "F")),
    "offset": (
        "dense 10000 × 30000, means of 100",
        lambda: dense_case(10_000, 30_000, "C", 100, True),
    ),
    "tall": ("dense 200000 × 500", tall_case),
    "collinear": ("dense 200000 × 500, two columns collinear", lambda: tall_case(collinear=True)),
    "responses": (
        "dense 4000 × 12000, 10 responses",
        lambda: race(*dense_problem(4000, 12_000, 10), 30, leave_out=("plskit", "plain Bidiag2")),
    ),
}


def results_table(results):
    def cell(times, name):
        return f"{times[name] / times[OURS]:.3g} ×" if name in times else ""

    rows = [
        (
            CASES[case][0],
            "see the next table" if case == "imdb" else seconds(times[OURS]),
            *(cell(times, name) for name in [*COLUMNS, "float32"]),
        )
        for case, times in results.items()
    ]
    return table(["case", "our time", *COLUMNS, "ours on float32"], rows)


def draw(results):
    from matplotlib import pyplot

    figure, ax = pyplot.subplots(figsize=(9, 4.6), layout="constrained")
    for name, marker in zip(COLUMNS, "osDv^|", strict=True):
        points = [(t[name] / t[OURS], i) for i, t in enumerate(results.values()) if name in t]
        ax.scatter(*zip(*points, strict=True), marker=marker, s=45, label=name, zorder=2)
    ax.axvline(1, color="0.2")
    ax.set_yticks(range(len(results)), [CASES[case][0] for case in results])
    ax.set(xscale="log", xlabel="time, as a multiple of ours (right of the line: we are faster)")
    ax.invert_yaxis()
    ax.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=len(COLUMNS), fontsize="small")
    figure.savefig(DOCS / "images" / "speed.png", dpi=90)


def fit_memory(make):
    """Of a new process: resident bytes with the data alone, and at the fit's peak; X's bytes."""
    return in_new_process(f"""
        import harness, numpy as np, scipy.sparse, lanczospls as lp
        X, y, k = {make}
        before = harness.memory("VmRSS")
        lp.pls(X, y, k)
        size = X.nbytes if hasattr(X, "nbytes") else X.data.nbytes + X.indices.nbytes
        print(before, harness.memory(), size)
    """)


def footprint(folder):
    def megabytes(value):
        return f"{value / 1e6:.0f} MB"

    before, peak, size = fit_memory("*harness.dense_problem(10_000, 30_000), 30")
    extra = peak - before
    yield (
        "dense 10000 × 30000: memory beyond X, numba included",
        f"{megabytes(extra)}, {extra / size:.1%} of X",
    )

    fits, peaks = {}, {}
    for n in 100_000, 1_000_000:
        X, y = huge_sparse(n)
        fits[n] = lambda X=X, y=y: peers.ours(X, y, 30)
        scipy.sparse.save_npz(folder / "X.npz", X, compressed=False)
        np.save(folder / "y.npy", y)
        _, peaks[n], size = fit_memory(
            f"scipy.sparse.load_npz('{folder}/X.npz'), np.load('{folder}/y.npy'), 30"
        )
    ratio = peaks[n] / (size + 8 * 30 * 2 * n)
    yield (
        "sparse 10⁶ × 10⁶: peak memory of the process",
        f"{megabytes(peaks[n])}, {ratio:.2f} × (X + bases)",
    )
    times, _ = interleave(fits, 7)
    growth = (
        f"{times[n] / times[n // 10]:.1f} × the time, {peaks[n] / peaks[n // 10]:.1f} × the memory"
    )
    yield "the same against 10⁵ × 10⁵, a tenth of the entries", growth
    fits["rows"] = lambda X=X[: n // 10], y=y[: n // 10]: peers.ours(X, y, 30)
    times, _ = interleave({name: fits[name] for name in (n, "rows")}, 3)
    yield "the same against a tenth of its rows", f"{times[n] / times['rows']:.1f} × the time"

    start_up = """
        import time
        started = time.perf_counter()
        import lanczospls as lp
        lp.pls
        print(time.perf_counter() - started)
    """
    imported = statistics.median(in_new_process(start_up)[0] for _ in range(5))
    yield "`import lanczospls` and the look-up of `pls`, NumPy included", seconds(imported)


def main():
    names = chosen(__doc__, [*CASES, "footprint"])
    results = json.loads(RESULTS.read_text()) if "--write" in sys.argv and RESULTS.exists() else {}
    for case in (case for case in names if case != "footprint"):
        results[case] = CASES[case][1]()
        print(case, {name: seconds(time) for name, time in results[case].items()}, flush=True)
    results = {case: results[case] for case in CASES if case in results}
    if results:
        text = f"{results_table(results)}\n\n{machine('scikit-learn', 'ikpls', 'plskit')}"
        report("benchmarks.md", "speed", text)
        if "--write" in sys.argv:
            RESULTS.write_text(json.dumps(results, indent=1) + "\n")
            draw(results)
    if "footprint" in names:
        with tempfile.TemporaryDirectory() as folder:
            report(
                "benchmarks.md", "footprint", table(["", "measured"], list(footprint(Path(folder))))
            )


if __name__ == "__main__":
    main()
