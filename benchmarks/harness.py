"""Timing, memory and reporting for the benchmark scripts."""

import argparse
import os
import platform
import re
import statistics
import subprocess
import sys
import textwrap
import time
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from pathlib import Path

import numpy as np
import scipy.sparse
from threadpoolctl import threadpool_info

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
FOLDERS = [folder for folder in (ROOT.parent / "shared" / "data", ROOT / "data") if folder.exists()]
DATA = Path(os.environ.get("LANCZOSPLS_DATA", [*FOLDERS, ROOT / "data"][0])).resolve()
SETTLE = 0.15  # seconds for the last contender's idle threads to stop spinning
SLOW = 10  # seconds beyond which a contender's first run is also its only one


def chosen(description, cases=()):
    """Read the command line: the cases that it names, or all of them."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--write", action="store_true", help="put the results in the manual")
    if cases:
        parser.add_argument("CASE", nargs="*", help=f"any of {', '.join(cases)} (default: all)")
    names = getattr(parser.parse_args(), "CASE", [])
    if unknown := [name for name in names if name not in cases]:
        parser.error(f"there is no case {unknown[0]!r}. Choose from {', '.join(cases)}.")
    return names or list(cases)


def data_file(name):
    if not (DATA / name).exists():
        sys.exit(f"{DATA / name} is absent. Fetch it with: python benchmarks/get_data.py")
    return DATA / name


def gasoline():
    table = np.loadtxt(data_file("gasoline.csv"), delimiter=",", skiprows=1)
    return table[:, 1:].copy(), table[:, 0].copy()


def khan():
    arrays = np.load(data_file("khan.npz"))
    return arrays["X"], arrays["y"].astype(float)


def imdb():
    X = scipy.sparse.load_npz(data_file("imdb_X.npz")).astype(float)
    return X, np.load(data_file("imdb_y.npy")).astype(float)


def dense_problem(n, p, m=None, seed=0):
    """Twenty factors of falling strength, unit noise and a mean, built without a second copy."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    loadings = rng.standard_normal((20, p)) * np.geomspace(1, 0.03, 20)[:, None]
    for start in range(0, n, 100):
        block = X[start : start + 100]
        block += rng.standard_normal((len(block), 20)) @ loadings + 1
    shape = () if m is None else (m,)
    return X, X @ rng.standard_normal((p, *shape)) / p**0.5 + rng.standard_normal((n, *shape))


def _timed(run):
    started = time.perf_counter()
    result = run()
    return time.perf_counter() - started, result


def interleave(contenders, rounds):
    """Median seconds and a result for each contender, run in turn after a warm-up each."""
    times, results, repeats = {}, {}, {}
    for name, run in contenders.items():
        first, results[name] = _timed(run)
        times[name] = [first] if first > SLOW else []
        # The first run may include imports, so it cannot tell who is quick enough to repeat.
        repeats[name] = 0 if first > SLOW else 50 if first < 3 and _timed(run)[0] < 0.02 else 1
    for _ in range(rounds):
        for name, run in contenders.items():
            time.sleep(SETTLE)
            times[name] += [_timed(run)[0] for _ in range(repeats[name])]
    return {name: statistics.median(values) for name, values in times.items()}, results


@contextmanager
def busy_cores():
    with ExitStack() as stack:
        for core in os.sched_getaffinity(0):
            code = f"import os\nos.sched_setaffinity(0, [{core}])\nwhile True: pass"
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", code])).kill)
        yield


def memory(field="VmHWM"):
    """This process's peak resident bytes, or with "VmRSS" its present ones. Linux only."""
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) * 1024


def in_new_process(code):
    """The numbers that a script prints. It can import the modules of this folder."""
    command = [sys.executable, "-c", textwrap.dedent(code)]
    output = subprocess.check_output(command, cwd=Path(__file__).parent, text=True)
    return [float(word) for word in output.split()]


def error(actual, expected):
    return np.linalg.norm(np.ravel(actual) - np.ravel(expected)) / np.linalg.norm(expected)


def seconds(value):
    return f"{value:.3g} s" if value >= 1 else f"{value * 1e3:.3g} ms"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def machine(*packages):
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    blas = next(info for info in threadpool_info() if info["user_api"] == "blas")
    versions = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", *packages)
    )
    return (
        f"Measured on {model[1] if model else platform.machine()}, {os.cpu_count()} cores, with "
        f"{blas['internal_api']} ({blas.get('architecture')} kernels), "
        f"Python {platform.python_version()}, {versions}."
    )


def report(page, section, text):
    """Print a result. With --write, also put it between its two markers in a page of the docs."""
    print(f"\n{text}\n", flush=True)
    if "--write" in sys.argv:
        start, end = f"<!-- {section} -->", f"<!-- /{section} -->"
        before, _, rest = (DOCS / page).read_text().partition(start)
        (DOCS / page).write_text(f"{before}{start}\n{text}\n{end}{rest.split(end)[1]}")
