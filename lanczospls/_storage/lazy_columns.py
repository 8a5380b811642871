"""A dict of dask vectors, as so many vectors and back."""

from collections.abc import Iterable, Mapping
from typing import TypeGuard

from .containers.arrays import comes_from


def _has_lazy_columns(value: object) -> TypeGuard[Mapping[object, object]]:
    return isinstance(value, Mapping) and any(comes_from(v, "dask") for v in value.values())


def flattened(vectors: Iterable[object]) -> list[object]:
    """With the columns of a dict, such as that of the covariates, in its place."""
    return [part for v in vectors for part in (v.values() if _has_lazy_columns(v) else [v])]


def regrouped(flat: Iterable[object], like: Iterable[object]) -> tuple[object, ...]:
    parts = iter(flat)
    return tuple({k: next(parts) for k in v} if _has_lazy_columns(v) else next(parts) for v in like)
