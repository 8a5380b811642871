"""Reading clean 200 MB CSV files, against pandas."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import chosen, error, interleave, machine, report, seconds, table

import lanczospls as lp


def measure(path, p, digits):
    values = np.random.default_rng(0).standard_normal((200_000_000 // (p * (digits + 3)), p))
    names = ",".join(f"x{j}" for j in range(p))
    np.savetxt(path, values, f"%.{digits}g", ",", header=names, comments="")
    times, results = interleave(
        {"ours": lambda: lp.read(path), "pandas": lambda: pd.read_csv(path)}, 3
    )
    assert error(results["ours"].X, results["pandas"].to_numpy()) < 1e-13
    name = f"{len(values)} × {p}, {digits} digits, {path.stat().st_size / 1e6:.0f} MB"
    return name, *map(seconds, times.values()), f"{times['ours'] / times['pandas']:.2f}"


if __name__ == "__main__":
    chosen(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            measure(Path(folder) / "X.csv", *shape) for shape in [(20, 6), (400, 17), (10_000, 6)]
        ]
    text = table(["CSV file", "`lp.read`", "`pandas.read_csv`", "ratio"], rows)
    report("benchmarks.md", "reading", f"{text}\n\n{machine('pandas', 'pyarrow')}")
