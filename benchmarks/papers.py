"""The tables and figure of Björck 2014 and Björck & Indahl 2017, theirs beside ours."""

import sys
import warnings

import numpy as np
from harness import DOCS, chosen, error, gasoline, interleave, khan, machine, report, seconds, table
from matplotlib import pyplot

import lanczospls as lp
from lanczospls.algorithms import Bidiag2, Nipals

PROBLEMS = [lp.datasets.bjorck(seed=seed) for seed in range(200)]
# The columns of Björck's Table 1: κ, then the losses of T and W with y deflated, and without.
LOSSES_2014 = [
    (1e0, 6.661e-16, 2.222e-16, 6.661e-16, 0),
    (1e1, 1.256e-15, 2.222e-16, 1.254e-15, 7.200e-14),
    (1e2, 1.258e-15, 5.562e-15, 1.255e-15, 7.187e-12),
    (1e3, 2.746e-14, 4.576e-14, 2.772e-14, 7.186e-10),
    (1e4, 2.746e-14, 2.871e-13, 2.772e-14, 7.186e-8),
    (1e5, 1.667e-13, 1.024e-12, 1.674e-13, 7.186e-6),
    (1e6, 1.775e-13, 8.975e-12, 5.172e-13, 7.186e-4),
    (1e7, 6.000e-11, 6.541e-11, 5.158e-10, 7.167e-2),
]
SOLVES_2014 = {True: (2.28e-11, 9.43e-11, 1.15e-10), False: (5.18e-3, 5.18e-3, 7.24e-2)}
# For each method: its error in the 2017 paper's Table 1, and its time in Table 2 (% of NIPALS).
METHODS_2017 = {
    "householder": ("householder", 5.6077e-11, 435.2),
    "simpls": ("simpls", 2.7735e4, 45.0),
    "martens": ("martens", 9.1559e-11, 99.3),
    "dspls": ("dspls", 2.3e-3, 25.2),
    "ikpls": ("ikpls", 1.5521e-4, 23.4),
    "nipals, full": (Nipals(solve="full"), 2.2247e-11, None),
    "nipals": ("nipals", 9.4026e-11, 100.0),
    "bidiag1": ("bidiag1", 7.6880e-11, 23.2),
    "bidiag2": (Bidiag2(deflate_y=False), 2.3657e-11, 22.2),
    "plshy": ("plshy", 9.3793e-11, 22.6),
}
OTHERS = ["nondeflating", "qr", "kernel", "wide-kernel", "bidiag2-deflating", "direct-orthonormal"]


def models(algorithm):
    return [lp.pls(X, y, 8, algorithm, center=False) for X, y, _ in PROBLEMS]


def median_error(algorithm):
    return np.median([error(model.coef(), np.ones(8)) for model in models(algorithm)])


def pair(theirs, ours):
    return f"{theirs:.0e} / **{ours:.0e}**"


def loss(Q, k):
    return np.linalg.norm(np.eye(k) - Q[:, :k].T @ Q[:, :k], 2)


def orthogonality_2014():
    fits = [models(Nipals(deflate_y, "bidiagonal")) for deflate_y in (True, False)]
    rows = []
    for k, theirs in enumerate(LOSSES_2014, 1):
        ours = [np.median([np.linalg.cond(m.bidiagonal[:k, :k]) for m in fits[0]])]
        for fitted in fits:
            fitted = [m for m in fitted if m.n_components >= k]
            ours += [
                np.median([loss(getattr(m, Q), k) for m in fitted]) for Q in ("scores", "weights")
            ]
        rows.append((k, *map(pair, theirs, ours)))
    return table(["k", "κ(PᵀW)", "T, y deflated", "W, y deflated", "T, y not", "W, y not"], rows)


def solves_2014():
    """His errors are absolute, and ‖b‖ = √8."""
    ways, rows = ("full", "triangular", "bidiagonal"), []
    for deflate_y, theirs in SOLVES_2014.items():
        ours = [8**0.5 * median_error(Nipals(deflate_y, way)) for way in ways]
        rows.append(("yes" if deflate_y else "no", *map(pair, theirs, ours)))
    return table(["y deflated", *ways], rows)


def spectra():
    sets = {}
    for name, (X, y) in {"gasoline": gasoline(), "Khan": khan()}.items():
        sets[name], sets[f"{name}, ill-conditioned"] = (X, y), (lp.datasets.ill_conditioned(X), y)
    return sets


def tables_2017():
    sets = spectra().values()
    methods = METHODS_2017 | {name: (name, None, None) for name in OTHERS}
    fits = {
        name: lambda algorithm=algorithm: [lp.pls(X, y, 30, algorithm) for X, y in sets]
        for name, (algorithm, _, _) in METHODS_2017.items()
    }
    times, _ = interleave(fits, 5)
    rows = [
        (
            name,
            f"{their_error:.1e}" if their_error else "",
            f"**{median_error(algorithm):.1e}**",
            their_time or "",
            f"**{100 * times[name] / times['nipals']:.0f}**" if name in times else "",
        )
        for name, (algorithm, their_error, their_time) in methods.items()
    ]
    return table(["method", "error, theirs", "ours", "time in % of NIPALS, theirs", "ours"], rows)


def figure_2017():
    names = [name for name in METHODS_2017 if name not in ("householder", "nipals, full")]
    figure, axes = pyplot.subplots(2, 4, figsize=(13, 6), sharey=True, layout="constrained")
    for column, (title, (X, y)) in zip(axes.T, spectra().items(), strict=True):
        k = lp.pls(X, y, 40, "householder").n_components
        algorithms = [METHODS_2017[name][0] for name in names]
        frame = lp.compare(X, y, k, algorithms, reference="householder").to_frame()
        for name, (_, rows) in zip(names, frame.groupby("algorithm", sort=False), strict=True):
            column[0].semilogy(rows.k, rows.coef_error, label=name)
            column[1].semilogy(rows.k, rows.fit_error)
        column[0].set(title=title, ylim=(1e-16, 1e2))
        column[1].set_xlabel("components")
    axes[0, 0].set_ylabel("error of the coefficients")
    axes[1, 0].set_ylabel("error of the fitted values")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside right upper")
    if "--write" in sys.argv:
        figure.savefig(DOCS / "images" / "papers-figure-1.png", dpi=80)


def large_2017():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((10_000, 30_000)), rng.standard_normal(10_000)
    X *= np.arange(1, 30_001) ** -0.5  # or y would be fitted exactly before 100 components
    fits = {name: lambda name=name: lp.pls(X, y, 100, name) for name in ("nipals", "bidiag2")}
    times, results = interleave(fits, 1)
    assert results["nipals"].n_components == 100
    assert error(results["bidiag2"].coef(), results["nipals"].coef()) < 1e-9
    return (
        f"NIPALS takes {seconds(times['nipals'])} and Bidiag2 {seconds(times['bidiag2'])}: "
        f"**{times['nipals'] / times['bidiag2']:.1f} ×**.\n\n{machine()}"
    )


if __name__ == "__main__":
    names = chosen(__doc__, ["small", "large"])
    warnings.simplefilter("ignore", lp.EarlyStopWarning)
    warnings.simplefilter("ignore", lp.AccuracyWarning)  # those errors are what is measured
    if "small" in names:
        report("papers.md", "orthogonality", orthogonality_2014())
        report("papers.md", "solves", solves_2014())
        report("papers.md", "tables", tables_2017())
        figure_2017()
    if "large" in names:
        report("papers.md", "large", large_2017())
