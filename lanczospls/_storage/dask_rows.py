"""The rows of dask frames, and their order. Dask is imported only for its own data."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._native.team import Team
from .._support.numerics import spacing
from .._support.warnings import warn_caller
from .containers.arrays import check_real, comes_from
from .containers.labels import plain_names
from .contract import Matrix
from .lazy_columns import flattened


def is_dask_frame(value: object) -> bool:
    return comes_from(value, "dask") and hasattr(type(value), "to_dask_array")


def computed(collection: Any) -> Any:
    """A dask array or frame in memory. An array's stores are checked as those of X are."""
    if hasattr(type(collection), "numblocks"):
        from .chunked.stores import with_stores_checked

        collection = with_stores_checked(collection)
    return collection.compute()


def check_stored_order(X: object, vectors: Iterable[object]) -> None:
    """Beside rows that lie still, refuse vectors whose rows dask may give in any order."""
    if comes_from(X, "dask") or (isinstance(X, Matrix) and X.traits.access == "chunks"):
        return  # these are paired as they are read
    for vector in flattened(vectors):
        if comes_from(vector, "dask"):
            from .chunked.pairing import Order, check_paired, order_of

            check_paired(Order(), order_of(vector))


def warn_if_moved(X: object) -> None:
    """A result for each row has no index, so its order must be one that the user can get too."""
    if comes_from(X, "dask"):
        from .chunked.pairing import MOVES, order_of

        if order_of(X).shuffles:
            warn_caller(
                f"X comes from {MOVES} of a dask frame, so the results may be in another order "
                "than its rows are when you compute them, and a sample or random_split of it may "
                "take other rows. Fix the order first, with frame = frame.persist()."
            )


def frame_matrix(X: Any, team: Team) -> Matrix:
    from .chunked.frames import Joint
    from .chunked.matrix import ChunkedMatrix

    dtypes = [getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype)) for dtype in X.dtypes]
    for name, dtype in zip(X.columns, dtypes, strict=True):
        check_real(dtype, f"X's column {name!r}")
    matrix = ChunkedMatrix(Joint.of([X]).predictors(), team, frame=X)
    names, rounding = plain_names(X.columns), np.array([spacing(dtype) for dtype in dtypes])
    return matrix.described(matrix.traits._replace(column_names=names, rounding=rounding))
