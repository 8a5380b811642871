"""Columns as users bring them. A family gives n rows; what is dependent is exactly so."""

import numpy as np


def one_hot(rng, n):
    blocks = []
    for levels in rng.integers(2, 7, rng.integers(1, 4)):
        shares = rng.dirichlet(np.full(levels, rng.choice([0.7, 20])))
        blocks.append(np.eye(levels)[rng.choice(levels, n, p=shares)])
    return np.hstack(blocks)


def counts(rng, n):
    words = rng.poisson(rng.choice([0.1, 1, 30], 5), (n, 5))
    return np.c_[words, words.sum(axis=1)].astype(float)


def timestamps(rng, n):
    return np.round(
        (1.7e9 + rng.choice([1e3, 3e7]) * rng.random((n, 1))) * rng.choice([1, 1e3, 1e6])
    )


def graded(rng, n):
    units = np.geomspace(10.0 ** -rng.integers(8), 10.0 ** rng.integers(10), 6)
    return rng.standard_normal((n, 6)) @ (np.eye(6) + 0.3 * rng.random((6, 6))) * units


def duplicates(rng, n):
    X = rng.standard_normal((n, 4))
    return np.c_[X, X[:, :2], -2 * X[:, 1]]


def shares(rng, n):
    parts = np.floor(rng.dirichlet(np.ones(6), n)[:, :5] * 2**45) / 2**45
    return np.c_[parts, 1 - parts.sum(axis=1)]


def spectra(rng, n):
    axis = np.linspace(0, 1, rng.choice([12, 45]))
    peaks = np.exp(-(((axis - rng.random((5, 1))) / 0.25) ** 2))
    return rng.random((n, 5)) @ peaks + 1e-4 * rng.standard_normal((n, len(axis)))


def large_means(rng, n):
    return rng.standard_normal((n, 4)) + 10.0 ** rng.integers(2, 8, 4)


def batches(rng, n):
    """Constant, or constant within each half of the rows."""
    return np.c_[np.full(n, 0.1), np.zeros(n), rng.choice([0.7, 1.7e9]) * (np.arange(n) >= n // 2)]


def normal(rng, n):
    return rng.standard_normal((n, 5))


FAMILIES = [one_hot, counts, timestamps, graded, duplicates, shares, spectra, large_means]
FAMILIES += [batches, normal]
FIT_FOR_FLOAT32 = [one_hot, counts, graded, duplicates, shares, normal]


def responses(rng, X, m):
    """Noisy, nearly exact, or 0/1."""
    spreads = X.std(axis=0)
    Z = (X - X.mean(axis=0)) / np.where(spreads > 1e-12, spreads, np.inf)
    Y = Z @ rng.standard_normal((X.shape[1], m))
    Y = Y + rng.choice([1e-6, 1, 10]) * rng.standard_normal(Y.shape) + rng.choice([0, 100])
    return 1.0 * (np.median(Y, axis=0) < Y) if rng.random() < 0.4 else Y
