"""Seeded test problems."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ._storage.containers.arrays import as_real_array, check_shape
from ._support.checks import positive_integer
from ._support.numerics import Array, blocks
from ._support.types import (
    MatrixLike,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array

__all__ = ["bjorck", "ill_conditioned", "sparse_counts"]

_TOPICS = 20
_ZIPF_OFFSET = 10  # the word of rank r has a frequency of about 1/(r + this)
_WORDS_AT_A_TIME = 1 << 18  # bounds the scratch. Another value gives other data for a seed


def bjorck(
    n: int = 50, p: int = 8, n_responses: int = 1, seed: int = 0
) -> tuple[Array, Array, Array]:
    """Björck's problem (2014, §5): singular values 1, 0.1, …, 10^(1−p), and y = X b exactly.

    Fit it with ``center=False`` to follow the paper.

    Parameters
    ----------
    n, p : int, default 50 and 8
        The numbers of rows and columns.
    n_responses : int, default 1
        The first has coefficients of 1, and further ones standard normal coefficients.
    seed : int, default 0
        For the singular vectors.

    Returns
    -------
    X, y, b : ndarray
        The problem and its solution.

    Raises
    ------
    ValueError
        If n is less than p.

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y, b = lp.datasets.bjorck()
    >>> bool(abs(lp.pls(X, y, 8, center=False).coef() - b).max() < 1e-8)
    True
    """
    if positive_integer(n, "n") < positive_integer(p, "p"):
        raise ValueError(f"n must be at least p, but n = {n} and p = {p}.")
    rng = np.random.default_rng(seed)
    left = np.linalg.qr(rng.standard_normal((n, p)))[0]
    right = np.linalg.qr(rng.standard_normal((p, p)))[0]
    X = (left * 10.0 ** -np.arange(p)) @ right.T
    b = np.ones(p)
    if positive_integer(n_responses, "n_responses") > 1:
        b = np.column_stack([b, rng.standard_normal((p, n_responses - 1))])
    return X, X @ b, b


def ill_conditioned(X: MatrixLike, largest: float = 1e3, smallest: float = 1e-15) -> Array:
    """A dense X with its non-zero singular values replaced by a geometric sequence.

    The defaults are those of Björck & Indahl 2017, §6.

    Parameters
    ----------
    X : array
        A dense matrix, which is not changed.
    largest, smallest : float, default 1e3 and 1e-15
        The ends of the sequence.

    Returns
    -------
    ndarray
        A matrix with the singular vectors of X.

    Raises
    ------
    TypeError
        If X is sparse.

    Examples
    --------
    >>> import lanczospls as lp
    >>> lp.datasets.ill_conditioned([[2.0, 0.0], [0.0, 1.0]], 10, 0.1).diagonal().round(3).tolist()
    [10.0, 0.1]
    """
    if hasattr(X, "toarray"):
        raise TypeError("The result is dense, so X must be too. If it fits, pass X.toarray().")
    array = as_real_array(X, "X").astype(np.float64)
    check_shape(array.shape)
    left, values, right = np.linalg.svd(array, full_matrices=False)
    rank = int((values > values[0] * max(array.shape) * np.finfo(float).eps).sum())
    return (left[:, :rank] * np.geomspace(largest, smallest, rank)) @ right[:rank]


def sparse_counts(
    n: int = 10_000, p: int = 30_000, words_per_row: int = 200, noise: float = 0.3, seed: int = 0
) -> tuple[csr_array, Array]:
    """Text-like counts, and a response.

    Half of a row's words come from a common Zipf law, and half from two of 20 topics, each with its
    own order of the words. y is a sum over the words, scaled to unit variance, plus noise.

    Parameters
    ----------
    n, p : int, default 10000 and 30000
        The numbers of rows and columns.
    words_per_row : int, default 200
        How many words a row draws, repeats included.
    noise : float, default 0.3
        The standard deviation of the normal noise in y.
    seed : int, default 0
        For all the draws.

    Returns
    -------
    X : scipy.sparse.csr_array
        The counts, as int32.
    y : ndarray
        The response.

    Raises
    ------
    ValueError
        If a size is not a positive whole number.

    Examples
    --------
    >>> import lanczospls as lp
    >>> X, y = lp.datasets.sparse_counts(100, 50)
    >>> X.shape, int(X.sum())
    ((100, 50), 20000)
    """
    import scipy.sparse

    n, p = positive_integer(n, "n"), positive_integer(p, "p")
    words_per_row = positive_integer(words_per_row, "words_per_row")
    rng = np.random.default_rng(seed)
    starts = np.concatenate([[0], rng.integers(p, size=_TOPICS)])
    order = rng.permutation(p).astype(np.int32)
    pieces = []
    for rows in blocks(n, _WORDS_AT_A_TIME // words_per_row):
        shape = (rows.stop - rows.start, words_per_row)
        growth = (1 + p / _ZIPF_OFFSET) ** rng.random(shape)
        ranks = (_ZIPF_OFFSET * growth - _ZIPF_OFFSET).astype(np.int64)
        sources = rng.integers(1, _TOPICS + 1, size=(shape[0], 4))
        sources[:, :2] = 0  # the common law
        words = order[(ranks + starts[sources[:, np.arange(words_per_row) % 4]]) % p]
        pointers = np.arange(0, words.size + 1, words_per_row, dtype=np.int32)
        counts = np.ones(words.size, dtype=np.int32)
        piece = scipy.sparse.csr_array((counts, words.ravel(), pointers), shape=(shape[0], p))
        piece.sum_duplicates()
        pieces.append(piece)
    X = scipy.sparse.csr_array(scipy.sparse.vstack(pieces, format="csr"))
    frequency = np.bincount(X.indices, minlength=p)
    signal = X @ (rng.standard_normal(p) * np.sqrt(frequency))
    signal = (signal - signal.mean()) / (signal.std() or 1.0)
    return X, signal + noise * rng.standard_normal(n)
