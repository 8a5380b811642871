"""The contenders. Each centres, does not scale, and returns its coefficients as (p,) or (p, m)."""

import warnings

import numpy as np

import lanczospls as lp


def ours(X, y, k):
    return lp.pls(X, y, k).coef()


def scikit_learn(X, y, k):
    from sklearn.cross_decomposition import PLSRegression

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return PLSRegression(k, scale=False).fit(X, y).coef_.T


def ikpls_model(algorithm=1):
    from ikpls.numpy import PLS

    return PLS(algorithm, scale_X=False, scale_Y=False)


def ikpls(X, y, k, algorithm=1):
    model = ikpls_model(algorithm)
    model.fit(X, y, k)
    return model.B[-1].copy()


def ikpls_2(X, y, k):
    return ikpls(X, y, k, algorithm=2)


def plskit(X, y, k):
    """It either scales or takes the data as they are, so they are centred here, on its clock."""
    import plskit

    return plskit.pls1_fit(X - X.mean(axis=0), y - y.mean(), k, pre_standardized=True).beta


def fastpls(X, y, k):
    """SIMPLS with a randomized SVD, so another model. It gives no coefficients: this is the fit."""
    from fastpls import PLS

    return PLS(k, scaling="centering").fit(X, y)


def plain_bidiag2(X, y, k):
    """Bidiag2 with full reorthogonalization and implicit centring, on X's own `@`."""
    (n, p), transposed = X.shape, X.T
    mean, r = np.asarray(transposed @ np.ones(n)) / n, y - y.mean()
    W, T = np.empty((k, p)), np.empty((k, n))
    w, t, d, b = np.asarray(transposed @ r), 0.0, 0.0, 0.0
    for i in range(k):
        w -= (W[:i] @ w) @ W[:i]
        theta = np.linalg.norm(w)
        W[i] = w = w / theta
        t = np.asarray(X @ w) - mean @ w - theta * t
        t -= (T[:i] @ t) @ T[:i]
        rho = np.linalg.norm(t)
        T[i] = t = t / rho
        d = (w - theta * d) / rho
        b = b + (t @ r) * d
        if i < k - 1:
            w = np.asarray(transposed @ t) - mean * t.sum() - rho * w
    return b
