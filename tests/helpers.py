"""Independent references, and one matrix in every form."""

import subprocess
import sys
import textwrap

import numpy as np
import pandas as pd
import scipy.sparse as sp
import sparse
from scipy.sparse.linalg import LinearOperator

import lanczospls as lp

RECURSIONS = ["bidiag1", "bidiag2", "lsqr", "plshy"]
STRATEGIES = ["full", "selective", "one-sided", "one-sided-scores", "none"]


def error(actual, expected):
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert actual.shape == expected.shape
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)


def path_error(actual, expected):
    return max(error(a, b) for a, b in zip(actual, expected, strict=True))


def bjorck_error(n_responses=1, **options):
    problems = (lp.datasets.bjorck(n_responses=n_responses, seed=seed) for seed in range(200))
    errors = [error(lp.pls(X, y, 8, center=False, **options).coef(), b) for X, y, b in problems]
    return np.median(errors)


def regression(n=60, p=14, m=None, seed=0, density=0.6):
    rng = np.random.default_rng(seed)
    X = (rng.standard_normal((n, p)) + 1) * rng.uniform(0.5, 3, p) * (rng.random((n, p)) < density)
    shape = () if m is None else (m,)
    return X, X @ rng.standard_normal((p, *shape)) + rng.standard_normal((n, *shape)) + 3


def textbook(X, y, k, center=True, scale=False, scale_y=False, sample_weight=None):
    """NIPALS on an explicit copy, in extended precision. Returns coefficients and intercept."""
    X, Y = X.astype(np.longdouble), y.reshape(len(y), -1).astype(np.longdouble)
    w = np.ones(len(X)) if sample_weight is None else sample_weight

    def standardize(A, scale):
        mean = w @ A / w.sum()
        if isinstance(scale, bool):
            scale = np.sqrt(w @ (A - mean) ** 2 / (w.sum() - 1)) if scale else np.ones(A.shape[1])
        return np.sqrt(w)[:, None] * (A - center * mean) / scale, center * mean, scale

    (X, x_mean, x_scale), (Y, y_mean, y_scale) = standardize(X, scale), standardize(Y, scale_y)
    B, earlier = 0, []
    for _ in range(k):
        S = X.T @ Y
        weight = S @ np.linalg.svd(S.astype(float))[2][0]
        t = X @ weight
        length = np.sqrt(t @ t)
        t, r = t / length, (weight - sum(d * (p @ weight) for d, p in earlier)) / length
        p, c = X.T @ t, Y.T @ t
        X, Y, B = X - np.outer(t, p), Y - np.outer(t, c), B + np.outer(r, c)
        earlier.append((r, p))
    B = B / x_scale[:, None] * y_scale
    coef, intercept = B.astype(float), (y_mean - x_mean @ B).astype(float)
    return (coef[:, 0], intercept[0]) if y.ndim == 1 else (coef, intercept)


def operator(X, calls=None):
    calls = [] if calls is None else calls
    return LinearOperator(
        X.shape,
        matvec=lambda v: calls.append("matvec") or X @ v,
        rmatvec=lambda u: calls.append("rmatvec") or X.T @ u,
        dtype=float,
    )


def strided(X):
    wide = np.zeros((2 * X.shape[0], 3 * X.shape[1]), X.dtype)
    wide[::-2, ::3] = X
    return wide[::-2, ::3]


def untidy_csr(X):
    """Each entry as two halves, in random order within its row, with 64-bit indices."""
    coo = sp.coo_array(X)
    rows, columns, values = np.tile(coo.row, 2), np.tile(coo.col, 2), np.tile(coo.data / 2, 2)
    order = np.lexsort((np.random.default_rng(0).random(len(rows)), rows))
    pointers = np.searchsorted(rows[order], np.arange(X.shape[0] + 1))
    result = sp.csr_array((values[order], columns[order], pointers), shape=X.shape)
    result.indices, result.indptr = result.indices.astype(np.int64), pointers.astype(np.int64)
    return result


def separate_columns(X):
    return pd.DataFrame({f"x{j}": X[:, j].copy() for j in range(X.shape[1])}, copy=False)


DENSE = {
    "c": np.ascontiguousarray,
    "fortran": np.asfortranarray,
    "strided": strided,
    "strided-fortran": lambda X: strided(X.T).T,
    "big-endian": lambda X: X.astype(X.dtype.newbyteorder(">")),
    "list": lambda X: X.tolist(),
    "frame": pd.DataFrame,
    "separate-columns": separate_columns,
}
SPARSE = {
    "csr": sp.csr_array,
    "csc": sp.csc_matrix,
    "coo": sp.coo_array,
    "bsr": sp.bsr_array,
    "lil": sp.lil_matrix,
    "untidy": untidy_csr,
    "pydata-coo": lambda X: sparse.COO.from_scipy_sparse(sp.coo_array(X)),
    "gcxs-rows": lambda X: sparse.GCXS.from_scipy_sparse(sp.csr_array(X)),
    "gcxs-columns": lambda X: sparse.GCXS.from_scipy_sparse(sp.csc_array(X)),
}
SLOW_SPARSE = {
    "dok": sp.dok_array,
    "dia": sp.dia_array,
    "pydata-dok": lambda X: sparse.DOK.from_scipy_sparse(sp.coo_array(X)),
    "sparse-frame": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, 0)),
}
KINDS = DENSE | SPARSE | {"operator": operator}
MAIN_KINDS = {name: KINDS[name] for name in ("c", "fortran", "csr", "csc", "operator")}


def python(code, *arguments, **options):
    """Run a script in a new process, and return what it printed."""
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def stored_problem():
    """Built without random numbers, whose streams may change between versions of NumPy."""
    rows, columns = np.ogrid[:20, :8]
    return (rows * rows * (columns + 1) + columns**3) % 23 / 4, np.arange(20.0) % 7


def in_chunks(X, kind=np.asarray, whole_rows=False):
    import dask.array as da

    chunks = da.from_array(X, (len(X) // 3 + 1, -1 if whole_rows else X.shape[1] // 2 + 1))
    return chunks if kind is np.asarray else chunks.map_blocks(kind)


def one_sparse_column(X):
    return pd.DataFrame(X).astype({min(1, X.shape[1] - 1): pd.SparseDtype(X.dtype, 0)})


STORAGES = MAIN_KINDS | {
    "frame": separate_columns,
    "mixed-frame": one_sparse_column,
    "dask": in_chunks,
    "dask-sparse-rows": lambda X: in_chunks(X, sp.csr_array, whole_rows=True),
    "dask-sparse": lambda X: in_chunks(X, sp.csr_array),
}
