"""The arrays of a CSR or CSC matrix, and the kernels that run on them, imported when used."""

from __future__ import annotations

import threading

import numpy as np

from ..._native.team import Team
from ..._support import tuning
from ..._support.numerics import (
    LANES,
    RUN,
    Array,
    aligned_rows,
    blocks,
    kernel_input,
    kernel_view,
    read_only,
    sum_parts,
)
from ..contract import Offset, Products, row_arguments

_MOST_SIDE_BY_SIDE = 2 * LANES  # what the kernel keeps in registers


class Compressed:
    """Lines (rows of CSR, columns of CSC) of ``length`` positions each."""

    def __init__(self, pointers: Array, indices: Array, values: Array, length: int, team: Team):
        unsigned = indices.view(f"u{indices.itemsize}")
        self.arrays = (read_only(pointers), read_only(unsigned), kernel_view(values))
        self.n_lines, self.length, self.team = len(pointers) - 1, length, team
        work = pointers + tuning.LINE_COST * np.arange(len(pointers))
        self.bounds = balance(work, team.n_tasks(tuning.SPARSE_TASKS))
        # A task that scatters needs an output of its own, so it must have the entries to pay.
        affordable = len(values) // length
        runs = min(self.n_lines // RUN, affordable // tuning.ENTRIES_TO_REPAY_A_RUN)
        self._scatter_bounds = balance(work, max(1, runs, min(team.size, affordable)))
        self.longest_scatter = int(np.diff(self._scatter_bounds).max())
        self._scratch = threading.local()  # a table for each calling thread, kept for its pages

    def dot(self, V: Array, squared: bool = False) -> Array:
        """Each line times each vector."""
        from .kernels import products as sparse

        if V.ndim == 2 and len(V) in (LANES, _MOST_SIDE_BY_SIDE) and V.flags.f_contiguous:
            return self._dot_table(V.T, squared).T  # already interleaved, and it stays so
        out = np.empty((*V.shape[:-1], self.n_lines))
        vectors, results = np.atleast_2d(V), np.atleast_2d(out)
        for part in blocks(len(vectors), _MOST_SIDE_BY_SIDE):
            if part.stop - part.start >= tuning.FEWEST_SIDE_BY_SIDE:
                self._dot_many(vectors[part], squared, results[part])
                continue
            for v, result in zip(vectors[part], results[part], strict=True):
                self.team.run(
                    sparse.dot_lines, self.bounds, self.arrays, kernel_input(v), squared, result
                )
        return out

    def _dot_table(self, table: Array, squared: bool) -> Array:
        from .kernels import products as sparse

        width = table.shape[1]
        out = aligned_rows(1, self.n_lines * width).reshape(self.n_lines, width)
        flags = width > LANES, squared, table.nbytes > tuning.LARGEST_CACHED_TABLE
        form = tuple(flag or None for flag in flags)
        self.team.run(sparse.dot_lines_many, self.bounds, self.arrays, read_only(table), out, form)
        return out

    def _dot_many(self, V: Array, squared: bool, out: Array) -> None:
        from .kernels.products import interleave

        size = self.length * (LANES if len(V) <= LANES else _MOST_SIDE_BY_SIDE)
        if len(getattr(self._scratch, "table", ())) < size:
            self._scratch.table = aligned_rows(1, size)[0]
        table, team = self._scratch.table[:size].reshape(self.length, -1), self.team
        team.run(interleave, team.size, np.require(V, requirements=["C", "W"]), table, False)
        team.run(interleave, team.size, out, self._dot_table(table, squared), True)

    def _parts(self) -> Array:
        return np.empty((len(self._scatter_bounds) - 1, self.length))

    def add(self, U: Array, squared: bool = False) -> Array:
        """The combination of the lines that each vector gives."""
        from .kernels import products as sparse

        if U.ndim > 1:
            return np.array([self.add(u, squared) for u in U]).reshape(len(U), self.length)
        parts, u = self._parts(), kernel_input(U)
        self.team.run(sparse.add_lines, self._scatter_bounds, self.arrays, u, squared, parts)
        return sum_parts(parts)

    def sweep(self, v: Array, offset: Offset, root_weight: Array | None, shift: Array) -> Products:
        from .kernels import products as sparse

        parts, rows = self._parts(), row_arguments(self.n_lines, offset, root_weight, shift)
        self.team.run(sparse.sweep, self._scatter_bounds, self.arrays, kernel_input(v), rows, parts)
        return rows[-2], rows[-1], sum_parts(parts)

    def narrowest_type(self) -> np.dtype[np.generic]:
        """For the values of a copy: one that holds them exactly, as counts allow."""
        values = self.arrays[2]
        parts = [values[part] for part in blocks(len(values), tuning.SCRATCH // 8)]
        with np.errstate(over="ignore", invalid="ignore"):
            for dtype in np.dtype(np.int16), np.dtype(np.float32):
                are_exact = ((part.astype(dtype) == part).all() for part in parts)
                if dtype.itemsize < values.itemsize and all(are_exact):
                    return dtype
        return values.dtype

    def transposed(self, dtype: np.dtype[np.generic]) -> Compressed:
        """A copy whose lines run the other way, with the narrowest indices that fit."""
        from .kernels import indices as sparse_indices

        bounds, run = self._scatter_bounds, self.team.run
        cursors = np.zeros((len(bounds) - 1, self.length), dtype=np.int64)
        pointers = np.empty(self.length + 1, dtype=np.int64)
        run(sparse_indices.plan_transpose, bounds, self.arrays, cursors, pointers)
        indices = np.zeros(pointers[-1], dtype=index_type(self.n_lines))
        values = np.zeros(pointers[-1], dtype=dtype)
        run(sparse_indices.transpose, bounds, self.arrays, cursors, indices, values)
        return Compressed(pointers, indices, values, self.n_lines, self.team)


def index_type(length: int) -> np.dtype[np.unsignedinteger]:
    """The narrowest type for positions, but 16 bits at least: each type is compiled anew."""
    return np.promote_types(np.min_scalar_type(length - 1), np.uint16)


def balance(work: Array, n_tasks: int) -> Array:
    """The lines at which to cut a running total of work into equal shares."""
    return np.searchsorted(work, work[-1] * np.arange(n_tasks + 1) // n_tasks)
