"""``lanczospls demo``: a large sparse fit, with nothing to download."""

import sys
import time
from pathlib import Path

import numpy as np

from .. import datasets
from .._fit.entry import pls

_TRAINING, _HELD_OUT, _COLUMNS, _COMPONENTS = 10_000, 2_000, 30_000, 100
_SHOWN = {*range(1, 11), 15, 20, 30, 50, 100}


def _peak_memory() -> str:
    if sys.platform == "win32":
        return "not measured on Windows"
    status = Path("/proc/self/status")
    if status.exists() and "VmHWM:" in (text := status.read_text()):
        peak = int(text.split("VmHWM:")[1].split()[0]) * 1024  # getrusage may give the parent's
    else:
        import resource

        unit = 1 if sys.platform == "darwin" else 1024
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return f"{peak / 1e6:.0f} MB for the whole process"


def run(arguments: object) -> None:
    counts, response = datasets.sparse_counts(_TRAINING + _HELD_OUT, _COLUMNS)
    X, y = counts[:_TRAINING], response[:_TRAINING]
    new_X, new_y = counts[_TRAINING:], response[_TRAINING:]
    stored = X.data.nbytes + X.indices.nbytes + X.indptr.nbytes
    print(
        f"X: {_TRAINING} x {_COLUMNS} sparse counts, {X.nnz:,} non-zeros, {stored / 1e6:.0f} MB "
        f"({_TRAINING * _COLUMNS * 8 / 1e9:.1f} GB if it were dense)"
    )
    print("Loading the kernels; the first run ever compiles them...", file=sys.stderr, flush=True)
    pls(X, y, 20)
    started = time.perf_counter()
    model = pls(X, y, _COMPONENTS)
    print(f"Time: {time.perf_counter() - started:.2f} s for {model.n_components} components")
    print(f"Peak memory: {_peak_memory()}\n")

    errors = np.sqrt(((model.predict_path(new_X) - new_y) ** 2).mean(axis=1))
    best = int(errors.argmin()) + 1
    print("components  training RMSE  held-out RMSE")
    print(f"{0:>10}  {y.std():>13.4f}  {np.sqrt(((new_y - y.mean()) ** 2).mean()):>13.4f}")
    for k, (residual, error) in enumerate(zip(model.residual_norms, errors, strict=True), 1):
        if k in _SHOWN or k == best:
            mark = "  <- best" if k == best else ""
            print(f"{k:>10}  {residual / _TRAINING**0.5:>13.4f}  {error:>13.4f}{mark}")
