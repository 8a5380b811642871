"""A dask array behind the `Matrix` contract."""

from __future__ import annotations

import operator
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.utils import parse_bytes

from ..._native.team import Team
from ..._support import tuning
from ..._support.numerics import Array, spacing
from ..containers.arrays import check_real, check_shape, comes_from
from ..contract import Matrix, Products, RowFunction, Traits
from ..moments import Moments
from .loading import Place, constant, naming_failures, places, shape_of
from .passes import Passes, Vectors, on_chunks

_BAND_SIZE = ("lanczospls.band-size", "512 MiB")  # the key in dask's configuration, and default


def _join(a: Array, b: Array) -> Array:
    return np.concatenate([a, b], axis=-1)


def _multiply(matrix: Matrix, V: Array) -> Array:
    return matrix.multiply(V)


def _multiply_transposed(matrix: Matrix, U: Array) -> Array:
    return matrix.multiply_transposed(np.ascontiguousarray(U))


def _sweep(offset: Any, matrix: Matrix, V: Array, root_weight: Array | None, shift: Array) -> Any:
    root_weight = None if root_weight is None else np.array(root_weight)
    z, s, g = matrix.sweep(V, offset, root_weight, np.array(shift))
    if not np.isfinite(g).all():  # X has changed since the first pass
        matrix.check_finite()
    return None if V.ndim == 1 else z, s, g  # only folds need z


def _join_sweeps(a: Any, b: Any) -> Any:
    return None if a[0] is None else _join(a[0], b[0]), _join(a[1], b[1]), a[2] + b[2]


@dataclass
class _Survey:
    """The first pass also weighs the bands: the size of a sparse chunk cannot be known before."""

    moments: Moments
    band_bytes: list[int]
    longest_sum: int

    @classmethod
    def of(cls, matrix: Matrix, weights: Array, weighted_y: Array) -> _Survey:
        return cls(
            matrix.moments(weights, weighted_y), [matrix.traits.nbytes], matrix.traits.longest_sum
        )

    def above(self, other: _Survey) -> _Survey:
        moments, longest = (
            self.moments.merge(other.moments),
            max(self.longest_sum, other.longest_sum),
        )
        return _Survey(moments, self.band_bytes + other.band_bytes, longest)

    def beside(self, other: _Survey) -> _Survey:
        left, right = self.moments.pilot.shape[1], other.moments.pilot.shape[1]
        columns = [np.arange(left), left + np.arange(right)]
        moments = Moments.side_by_side([self.moments, other.moments], columns)
        band_bytes = list(map(operator.add, self.band_bytes, other.band_bytes))
        return _Survey(moments, band_bytes, max(self.longest_sum, other.longest_sum))


def _sources(value: Any) -> set[Any]:
    """The names of the tasks that a dask array is made from."""
    if not isinstance(value, da.Array):
        return set()
    return {key[0] if isinstance(key, tuple) else key for key in value.dask}


def _compute(values: list[Any]) -> list[Any]:
    """Arrays together and data frames together: only then do they share what they read."""
    values = list(values)
    for wanted in (True, False):
        group = [i for i, value in enumerate(values) if isinstance(value, da.Array) == wanted]
        for i, result in zip(
            group, dask.compute(*(values[i] for i in group), traverse=False), strict=True
        ):
            values[i] = result
    return values


def _apply(place: Place, function: RowFunction, chunk: Any) -> Array:
    if 0 in chunk.shape:
        return np.zeros((chunk.shape[0], function.width))
    return on_chunks(function, [chunk], [place], Team(1))


def _largest_band(array: Any) -> int:
    if np.isnan(array.shape[0]) or not isinstance(array._meta, np.ndarray):
        return 0
    return int(max(array.chunks[0]) * array.shape[1] * array.dtype.itemsize)


def _beside(heights: tuple[int, ...], vector: Any) -> Any:
    if hasattr(vector, "to_dask_array"):
        vector = vector.to_dask_array()
    elif comes_from(vector, "zarr") or comes_from(vector, "h5py"):
        vector = da.from_array(vector, name=False)
    if not isinstance(vector, da.Array):
        return vector
    if np.isnan(vector.shape[0]):
        vector = vector.copy().compute_chunk_sizes()
    if vector.shape[0] != sum(heights):
        raise ValueError(f"X has {sum(heights)} rows, but a lazy vector has {vector.shape[0]}.")
    return vector.rechunk((heights, *vector.shape[1:]))


class ChunkedMatrix(Matrix):
    def __init__(self, array: Any, team: Team, local_only: bool = False) -> None:
        self.source = array
        if hasattr(array, "to_dask_array"):
            array = array.to_dask_array()
        check_shape(array.shape, allow_no_rows=True)
        if array.dtype != object:  # frames of mixed types; each chunk is checked when read
            check_real(array.dtype, "X")
        if np.isnan(array.shape[1]):
            raise ValueError(
                "X's number of columns is unknown. Call X.compute_chunk_sizes() first."
            )
        self.array, self.shape, self.team, self.local_only = array, array.shape, team, local_only
        self.traits = Traits(
            "a dask array or an array on disk",
            "chunks",
            is_compiled=not array.size < tuning.SMALL_SIZE,
            rounding=spacing(array.dtype),
            has_dense_chunks=isinstance(array._meta, np.ndarray),
            largest_band=_largest_band(array),
        )
        self._passes: dict[tuple[str, ...], Passes] = {}

    def resolved(self, *vectors: Any, keep_lazy: bool = False) -> tuple[Matrix, tuple[object, ...]]:
        if not keep_lazy:
            return self._computed(*vectors)
        view: Any = self._computed()[0]
        return view, tuple(_beside(view.array.chunks[0], vector) for vector in vectors)

    def _computed(self, *vectors: Any) -> tuple[Matrix, tuple[object, ...]]:
        """Compute lazy vectors, and in the same pass the lengths of chunks if they are unknown."""
        unknown = bool(np.isnan(self.shape[0]))
        if not (unknown or any(map(dask.is_dask_collection, vectors))):
            return self, vectors
        lengths = None
        if unknown and self.source is not self.array:
            lengths = self.source.map_partitions(len)
        elif unknown:
            meta = np.empty((0, 0), dtype=int)
            lengths = self.array.blocks[:, 0].map_blocks(shape_of, chunks=(1, 2), meta=meta)[:, 0]
        shared = _sources(self.array) & set().union(*map(_sources, vectors))
        view = self.view()
        if unknown or shared:
            view.traits = self.traits._replace(reads_so_far=self.traits.reads_so_far + 1)
        with naming_failures(self.array):
            lengths, *computed = _compute([lengths, *vectors])
        if lengths is not None:
            old = self.array
            chunks = (tuple(lengths.tolist()), old.chunks[1])
            view.array = da.Array(old.dask, old.name, chunks, meta=old._meta)
            view.shape, view._passes = view.array.shape, {}
            view.traits = view.traits._replace(largest_band=_largest_band(view.array))
        return view, tuple(computed)

    @cached_property
    def passes(self) -> Passes:
        return Passes(self.array, self.team, self.local_only)

    def moments(self, weights: Array, weighted_y: Array) -> Moments:
        return self.survey(weights, weighted_y)[0]

    def survey(self, weights: Array, weighted_y: Array) -> tuple[Moments, Matrix]:
        per_row = (weights, weighted_y)
        survey = self.passes.run(Vectors(_Survey.of, None), per_row, _Survey.above, _Survey.beside)
        too_large = max(survey.band_bytes) > parse_bytes(dask.config.get(*_BAND_SIZE))
        reads = 2 if too_large and len(self.passes.bands[0]) > 1 else 1
        traits = self.traits._replace(reads_per_sweep=reads, longest_sum=survey.longest_sum)
        return survey.moments, self.described(traits)

    def multiply(self, V: Array) -> Array:
        return self.passes.run(Vectors(_multiply, self.center, V), (), _join, operator.add)

    def multiply_transposed(self, U: Array) -> Array:
        return self.passes.run(
            Vectors(_multiply_transposed, self.center), (U,), operator.add, _join
        )

    def sweep(self, V: Array, offset: Any, root_weight: Array | None, shift: Array) -> Products:
        if self.traits.reads_per_sweep == 2:
            return super().sweep(V, offset, root_weight, shift)
        vectors = Vectors(partial(_sweep, offset), self.center, V)
        return self.passes.run(vectors, (root_weight, shift), _join_sweeps)

    def reduce_rows(self, work: Callable[..., Any], per_row: tuple[Any, ...], join: Any) -> Any:
        limit = parse_bytes(dask.config.get(*_BAND_SIZE))
        if self.array.numblocks[1] > 1 and self.traits.largest_band > 2 * limit:
            raise ValueError("X is cut by columns, and a band of its whole rows is too large.")
        lazy = [
            values.rechunk((*values.shape[:-1], self.array.chunks[0]))
            for values in per_row
            if dask.is_dask_collection(values)
        ]
        names = tuple(values.name for values in lazy)
        if names not in self._passes:
            self._passes[names] = Passes(self.array, self.team, self.local_only, lazy)
        return self._passes[names].run(Vectors(work, self.center), per_row, join)

    def row_blocks(self, n_rows: int) -> Iterator[tuple[slice, Array]]:
        raise TypeError("The rows of a dask array stay where they are; use reduce_rows.")

    def map_rows(self, function: RowFunction) -> Any:
        array, token = self.array, uuid.uuid4().hex
        source, part, name = (f"pls-{word}-{token}" for word in ("model", "part", "rows"))
        layer: dict[Any, Any] = {}
        grid = places(array)
        for j, place in enumerate(grid[0]):
            columns = np.arange(place.start[1], place.start[1] + place.shape[1])
            layer[source, j] = constant(function.columns(columns))
        for i, band in enumerate(grid):
            for j, place in enumerate(band):
                layer[part, i, j] = (partial(_apply, place), (source, j), (array.name, i, j))
            layer[name, i, 0] = (sum, [(part, i, j) for j in range(len(band))])
        graph = HighLevelGraph.from_collections(name, layer, dependencies=[array])
        return da.Array(graph, name, (array.chunks[0], (function.width,)), meta=np.empty((0, 0)))
