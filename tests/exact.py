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
    return S @ power[power.diagonal().argmax()]


def exact_path(X, y, k, rows, center=True, scale=False, scale_y=False, sample_weight=None):
    """Coefficients (j, p, m) and predictions for ``rows`` (j, n, m), for the j ≤ k that exist."""
    with decimal.localcontext(CONTEXT):
        weights = as_decimals(np.ones(len(X)) if sample_weight is None else sample_weight)
        X, x_mean, x_scale = _standardized(as_decimals(X), weights, center, scale)
        Y = as_decimals(y.reshape(len(y), -1))
        Y, y_mean, y_scale = _standardized(Y, weights, center, scale_y)
        rows, start = as_decimals(rows) - x_mean, (X**2).sum() * (Y**2).sum()
        B, earlier, coefficients, predictions = 0, [], [], []
        while len(earlier) < k and ((S := X.T @ Y) ** 2).sum() > NOTHING * start:
            w = _leading_direction(S)
            t = X @ w
            d = w - sum(d * (p @ w) for d, p in earlier)
            p, c = X.T @ t / (t @ t), Y.T @ t / (t @ t)
            X, Y, B = X - np.outer(t, p), Y - np.outer(t, c), B + np.outer(d, c)
            earlier.append((d, p))
            coefficients.append(B / x_scale[:, None] * y_scale)
            predictions.append(rows @ coefficients[-1] + y_mean)
    return np.array(coefficients, dtype=float), np.array(predictions, dtype=float)
