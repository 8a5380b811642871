"""A Zarr store far larger than the memory used to fit it. Needs 7 GB of temporary disk space.

The case "scans" is a smaller store of collinear columns.
"""

import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
import peers
import zarr
from harness import (
    chosen,
    dense_problem,
    error,
    in_new_process,
    interleave,
    machine,
    report,
    seconds,
    table,
)
from tall import spectra

import lanczospls as lp

ROWS, COLUMNS, CHUNK_ROWS, K = 170_000, 5_000, 1_000, 8


def write_store(path):
    store = zarr.open(
        path, mode="w", shape=(ROWS, COLUMNS), chunks=(CHUNK_ROWS, COLUMNS), dtype=float
    )
    rng = np.random.default_rng(0)
    block, _ = dense_problem(CHUNK_ROWS, COLUMNS)
    b, y = rng.standard_normal(COLUMNS) / COLUMNS**0.5, rng.standard_normal(ROWS)
    for start in range(0, ROWS, CHUNK_ROWS):
        chunk = block + rng.random(block.shape)
        store[start : start + CHUNK_ROWS] = chunk
        y[start : start + CHUNK_ROWS] += chunk @ b
    return y


def one_component(X, y):
    """A step of a running fit, so without the first pass."""
    steps = lp.iter_pls(X, y)
    next(steps)
    return lambda: next(steps)


def in_scans(folder, rounds=3):
    """A 1 GB store of collinear columns: a fit and its cross-validation, against one scan."""
    (values, y), k = spectra(60_000, 2000), 30
    da.from_array(values, (2000, -1)).to_zarr(folder / "spectra.zarr")
    X = da.from_zarr(folder / "spectra.zarr")
    times, results = interleave(
        {
            "scan": lambda: X.sum().compute(),
            "a fit": lambda: lp.pls(X, y, k),
            "5 folds and the final model": lambda: lp.cross_validate(X, y, k, 5),
            '`"bidiag1"`, `cache="2 GiB"`': lambda: lp.pls(X, y, k, "bidiag1", cache="2 GiB"),
        },
        rounds,
    )
    scan, (_, model, validation, cached) = times.pop("scan"), results.values()
    expected = lp.cross_validate(values, y, k, 5, algorithm="bidiag1")
    errors = [
        error(model.coef(), expected.model.coef()),
        max(
            error(validation.model.coef(), expected.model.coef()),
            error(validation.predictions, expected.predictions),
        ),
        error(cached.coef(), expected.model.coef()),
    ]
    assert max(errors) < 1e-8, errors
    rows = [
        (
            name,
            f"{seconds(time)} / {seconds(scan)}",
            f"{time / scan:.1f}",
            passes,
            f"{distance:.0e}",
        )
        for (name, time), passes, distance in zip(
            times.items(),
            [m.n_passes for m in (model, validation.model, cached)],
            errors,
            strict=True,
        )
    ]
    header = [f"spectra 60000 × 2000 in Zarr, Zstandard, {k} components", "time / one scan"]
    return table([*header, "ratio", "passes", 'distance from `"bidiag1"`'], rows)


def large_store(folder):
    path = folder / "X.zarr"
    y = write_store(path)
    np.save(folder / "y.npy", y)
    size = sum(file.stat().st_size for file in path.rglob("*") if file.is_file())
    (peak,) = in_new_process(f"""
        import dask.array as da, numpy as np, lanczospls as lp, harness
        lp.pls(da.from_zarr({str(path)!r}), np.load({str(folder / "y.npy")!r}), 3)
        print(harness.memory())
    """)
    X = da.from_zarr(path)
    step, _ = interleave({"ours": one_component(X, y), "scan": lambda: X.sum().compute()}, 3)
    tenth, y_tenth = X[: ROWS // 10], y[: ROWS // 10]
    scaling, _ = interleave(
        {"all": lambda: lp.pls(X, y, 1), "tenth": lambda: lp.pls(tenth, y_tenth, 1)}, 3
    )
    fits, results = interleave(
        {
            "ours": lambda: peers.ours(tenth, y_tenth, K),
            "dask": lambda: peers.plain_bidiag2(tenth, y_tenth, K),
        },
        3,
    )
    assert error(results["dask"], results["ours"]) < 1e-8

    def ratio(times, a, b):
        return f"{seconds(times[a])} / {seconds(times[b])}", f"{times[a] / times[b]:.2f}"

    rows = [
        (
            "size on disk / peak memory of the process",
            f"{size / 1e9:.1f} GB / {peak / 1e6:.0f} MB",
            f"{size / peak:.1f}",
        ),
        ("one component / one scan (`X.sum()`)", *ratio(step, "ours", "scan")),
        ("all rows / a tenth of them, 1 component", *ratio(scaling, "all", "tenth")),
        (
            f"Bidiag2 on dask's `@` / ours, a tenth of the rows, {K} components",
            *ratio(fits, "dask", "ours"),
        ),
    ]
    return table([f"{ROWS} × {COLUMNS} float64 in Zarr, Zstandard", "measured", "ratio"], rows)


if __name__ == "__main__":
    for name in chosen(__doc__, ["large", "scans"]):
        with tempfile.TemporaryDirectory() as temporary:
            text = {"large": large_store, "scans": in_scans}[name](Path(temporary))
        report("benchmarks.md", name, f"{text}\n\n{machine('dask', 'zarr')}")
