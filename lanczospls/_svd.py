"""The singular value decomposition of XᵀY. De Jong & ter Braak 1994, §4."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ._fit import blas_limit, first_pass, prepare
from ._inputs import positive_integer
from ._numerics import Array
from .algorithms._nondeflating import Nondeflating


class CrossProductSVD(NamedTuple):
    """XᵀY = U diag(S) Vh, named and shaped as by ``numpy.linalg.svd``."""

    U: Array
    S: Array
    Vh: Array


def pls_svd(
    X: Any,
    Y: Any,
    n_components: int | None = None,
    center: bool = True,
    scale: Any = False,
    scale_y: bool = False,
    sample_weight: Any = None,
    n_threads: int | None = None,
) -> CrossProductSVD:
    """The SVD of XᵀY for the centred and scaled data, in one pass over any X that `pls` takes.

    U's columns are directions in X, and Vh's rows in Y, each signed so that its largest entry in
    Vh is positive. The first direction is PLS's first weight. Later ones differ, because this
    deflates X and Y alike. There are min(p, m), or ``n_components`` if that is fewer.
    """
    if n_components is not None:
        n_components = positive_integer(n_components, "n_components")
    algorithm = Nondeflating()
    data, _ = prepare(X, Y, algorithm, n_threads, sample_weight, center, scale, scale_y)
    with blas_limit(data.matrix, algorithm):
        U, S, Vh = np.linalg.svd(first_pass(data, algorithm).cross.T, full_matrices=False)
    signs = np.sign(Vh[np.arange(len(Vh)), np.abs(Vh).argmax(axis=1)])
    kept = slice(n_components)
    return CrossProductSVD((U * signs)[:, kept], S[kept], (Vh * signs[:, None])[kept])
