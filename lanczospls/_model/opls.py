"""Orthogonal PLS (Trygg & Wold 2002), as a rotation of a model of one response.

The orthogonal weights are the model's second and later ones. Their scores follow from B = TᵀXW, so
X is not read again.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._support.numerics import Array


@dataclass(frozen=True)
class OPLS:
    """k components as one that predicts y, and k − 1 that are uncorrelated with it.

    Weights have length 1. A score is the centred and scaled X, less the orthogonal components
    before it, times its weight. A loading is the regression of X on that score.
    """

    predictive_weights: Array  # (p,)
    predictive_scores: Array  # (n,)
    predictive_loadings: Array  # (p,)
    orthogonal_weights: Array  # (p, k − 1)
    orthogonal_scores: Array  # (n, k − 1)
    orthogonal_loadings: Array  # (p, k − 1)


def rotate(W: Array, T: Array, P: Array, B: Array) -> OPLS:
    """From the weights, scores and loadings, a column a component."""
    # In the basis T, deflation is Gram-Schmidt on B's columns, with the first one last.
    Q, R = np.linalg.qr(np.roll(B, -1, axis=1))
    lengths = R.diagonal().copy()
    # An orthogonal weight points along the loading that the predictive score would have before it.
    signs = np.append(np.copysign(1.0, lengths[:-1] * R[:-1, -1]), 1.0)
    lengths *= signs
    weights, scores, loadings = np.roll(W, -1, axis=1) * signs, T @ (Q * lengths), P @ (Q / lengths)
    return OPLS(
        weights[:, -1],
        scores[:, -1],
        loadings[:, -1],
        weights[:, :-1],
        scores[:, :-1],
        loadings[:, :-1],
    )
