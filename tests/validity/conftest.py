"""Simulations that hold each statistical claim of the manual to its rate.

LANCZOSPLS_VALIDITY=10 draws ten times as many data sets, and prints the table of rates.
"""

import os

import numpy as np
import pytest

LENGTH = int(os.environ.get("LANCZOSPLS_VALIDITY", "1"))


@pytest.fixture
def generators():
    """`generators(count)` gives a seeded generator for each simulated data set."""
    return lambda count: map(np.random.default_rng, range(count * LENGTH))


@pytest.fixture
def holds(request):
    """`holds(claim, values, low, high)`: the mean of one value a data set lies in that range.

    A simulation only estimates the mean, so it may miss by two of its standard errors.
    """

    def holds(claim, values, low=-np.inf, high=np.inf):
        values = np.asarray(values, dtype=float)
        mean, error = values.mean(), values.std(ddof=1) / np.sqrt(len(values))
        design = getattr(getattr(request.node, "callspec", None), "id", "")
        request.node.user_properties.append(("rate", (claim, design, float(mean), len(values))))
        assert low - 2 * error <= mean <= high + 2 * error, f"{claim}: {mean:.3f} ± {error:.3f}"

    return holds


def pytest_terminal_summary(terminalreporter):
    if LENGTH == 1:
        return
    reports = [*terminalreporter.getreports("passed"), *terminalreporter.getreports("failed")]
    rates = [rate for report in reports for name, rate in report.user_properties if name == "rate"]
    for claim, design, mean, count in sorted(map(tuple, rates)):
        terminalreporter.write_line(f"| {claim} | {design} | {mean:.3f} | {count} |")
