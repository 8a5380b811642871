"""Plain NIPALS in 120 digits, on explicit copies: the truth for small problems."""

import decimal

import numpy as np

CONTEXT = decimal.Context(prec=120, Emax=10**9, Emin=-(10**9))
as_decimals = np.vectorize(lambda value: decimal.Decimal(float(value)), otypes=[object])
NOTHING = decimal.Decimal("1e-150")  # of a sum of squares, relative to what it was


def _standardized(A, weights, center, scale):
    total = weights.sum()
    mean = weights @ A / total
    if isinstance(scale, bool):
        deviations = np.sqrt(weights @ (A - mean) ** 2 / (total - 1))
        varies = deviations > abs(mean) * NOTHING.sqrt()
        scale = np.where(scale & varies, deviations, decimal.Decimal(1))
    else:
        scale = as_decimals(scale)
    mean = mean * center
    return (A - mean) / scale * np.sqrt(weights)[:, None], mean, scale


def _leading_direction(S):
    """Of S = XᵀY, by squaring SᵀS again and again."""
    power = S.T @ S
    for _ in range(30 * (len(power) > 1)):
        power = power @ power / power.trace() ** 2
        if 1 - power.trace() < 1e-110:  # one direction is left
            break
    return S @ power[power.diagonal().argmax()]


def _thresholded(z, keep):
    sizes = abs(z)
    cut = sorted([0, *sizes], reverse=True)[min(keep, len(z))]
    tie = sizes.max() * decimal.Decimal("1e-12")
    correction = np.where(sizes > cut + tie, sizes - cut, 0)
    if not correction.any():  # of the columns that tie for first place, the first are kept
        correction[np.flatnonzero(sizes >= cut - tie)[:keep]] = decimal.Decimal(1)
    return np.where(z < 0, -correction, correction) / correction.max()


def _weight(S, keep):
    w = _leading_direction(S)
    for _ in range(5000 if keep else 0):
        earlier, w = w, _thresholded(S @ (w @ S), keep)
        if abs(w - earlier).max() < 1e-20 * float(abs(w).max()):
            break
    return w


def _filled(X, rows, weights):
    """Gaps take the mean of what the training rows have."""
    seen = ~np.isnan(X)
    totals = weights @ seen.astype(object)
    means = weights @ as_decimals(np.where(seen, X, 0)) / np.where(totals > 0, totals, 1)
    return (np.where(np.isnan(A), means, as_decimals(A)) for A in (X, rows))


def _orthonormal(design, new_design, weights):
    """A basis of the centred covariates, and the same combinations of those of other rows."""
    Z, mean, _ = _standardized(as_decimals(design), weights, True, False)
    new = as_decimals(new_design) - mean
    for j in range(Z.shape[1]):
        if (squares := Z[:, j] @ Z[:, j]) > NOTHING:
            q, new_q = Z[:, j] / squares.sqrt(), new[:, j] / squares.sqrt()
            yield q, new_q
            Z, new = Z - np.outer(q, q @ Z), new - np.outer(new_q, q @ Z)


def _penalized_path(X, Y, weights, ridge):
    """Ridge regression in the span of the first 1, 2, … weights, by conjugate directions."""
    path, earlier = [0 * (X.T @ Y)], []
    for w in weights:
        d = w - sum(d * (p @ w) for d, p in earlier)
        t = X @ d
        squares = t @ t + ridge * (d @ d)
        earlier.append((d, (X.T @ t + ridge * d) / squares))
        path.append(path[-1] + np.outer(d, t @ Y / squares))
    return path


def exact_path(
    X,
    y,
    k,
    rows,
    center=True,
    scale=False,
    scale_y=False,
    sample_weight=None,
    *,
    keep=None,
    ridge=0,
    designs=None,
    start=1,
):
    """Coefficients (j, p, m) and predictions for ``rows`` (j, n, m), for the j ≤ k that exist.

    ``designs`` has the covariates of X and of ``rows``, as numbers. With ``start=0``, the model
    without components comes first.
    """
    with decimal.localcontext(CONTEXT):
        weights = as_decimals(np.ones(len(X)) if sample_weight is None else sample_weight)
        X, rows = _filled(X, rows, weights)
        X, x_mean, x_scale = _standardized(X, weights, center, scale)
        Y = as_decimals(y.reshape(len(y), -1))
        Y, y_mean, y_scale = _standardized(Y, weights, center, scale_y)
        rows, size = rows - x_mean, (X**2).sum() * (Y**2).sum()
        for q, new_q in _orthonormal(*designs, weights) if designs else ():
            rows = rows - np.outer(new_q, q @ X * x_scale)
            y_mean = y_mean + np.outer(new_q, q @ Y * y_scale)
            X, Y = X - np.outer(q, q @ X), Y - np.outer(q, q @ Y)
        path, earlier, undeflated = [0 * (X.T @ Y)], [], (X, Y)
        while len(earlier) < k and ((S := X.T @ Y) ** 2).sum() > NOTHING * size:
            w = _weight(S, keep)
            t = X @ w
            d = w - sum(d * (p @ w) for d, p in earlier)
            p, c = X.T @ t / (t @ t), Y.T @ t / (t @ t)
            X, Y = X - np.outer(t, p), Y - np.outer(t, c)
            earlier.append((d, p))
            path.append(path[-1] + np.outer(d, c))
        if ridge:
            path = _penalized_path(*undeflated, [d for d, _ in earlier], decimal.Decimal(ridge))
        coefficients = [B / x_scale[:, None] * y_scale for B in path[start:]]
        predictions = [rows @ B + y_mean for B in coefficients]
    return np.array(coefficients, dtype=float), np.array(predictions, dtype=float)
