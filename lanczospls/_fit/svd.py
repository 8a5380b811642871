"""The singular value decomposition of XᵀY. De Jong & ter Braak 1994, §4."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._native.blas import limit_blas
from .._support.checks import positive_integer
from .._support.numerics import Array
from .._support.types import (
    MatrixLike,
    ScaleLike,
    ValuesLike,
)
from ..algorithms._nondeflating import Nondeflating
from .driver import pose_one
from .options import Options, prepare
from .plan import Job, make_plan


class CrossProductSVD(NamedTuple):
    """XᵀY = U diag(S) Vh, named and shaped as by ``numpy.linalg.svd``."""

    U: Array
    S: Array
    Vh: Array


def pls_svd(
    X: MatrixLike,
    Y: ValuesLike,
    n_components: int | None = None,
    center: bool = True,
    scale: ScaleLike = False,
    scale_y: bool = False,
    sample_weight: ValuesLike | None = None,
    n_threads: int | None = None,
) -> CrossProductSVD:
    """The SVD of XᵀY for the centred and scaled data, in one pass over any X that `pls` takes.

    U's columns are directions in X, and Vh's rows in Y, each signed so that its largest entry in
    Vh is positive. The first direction is PLS's first weight. Later ones differ, because this
    deflates X and Y alike. There are min(p, m), or ``n_components`` if that is fewer.
    """
    count = None if n_components is None else positive_integer(n_components, "n_components")
    options = Options(1, Nondeflating())
    data = prepare(
        X,
        Y,
        options,
        center=center,
        scale=scale,
        scale_y=scale_y,
        sample_weight=sample_weight,
        n_threads=n_threads,
    )
    plan = make_plan(data, options, Job("stream"))
    with limit_blas(plan.blas_threads):
        U, S, Vh = np.linalg.svd(pose_one(data, plan).cross.T, full_matrices=False)
    signs = np.sign(Vh[np.arange(len(Vh)), np.abs(Vh).argmax(axis=1)])
    kept = slice(count)
    return CrossProductSVD((U * signs)[:, kept], S[kept], (Vh * signs[:, None])[kept])
