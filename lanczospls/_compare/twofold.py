"""Double-double arithmetic in NumPy: 32 digits on every platform, which `np.longdouble` is not."""

from __future__ import annotations

from dataclasses import dataclass
from types import EllipsisType
from typing import TypeAlias

import numpy as np

from .._support.numerics import EPS, Array

PRECISION = EPS**2
_DIGITS = 53  # binary, of a float64
_HALF = 27  # of them, rounded up

_Part: TypeAlias = int | slice | EllipsisType | None
_Index: TypeAlias = _Part | tuple[_Part, ...]


def _two_sum(a: Array, b: Array) -> Twofold:
    """a + b, exactly (Knuth)."""
    total = a + b
    from_b = total - a
    return Twofold(total, (a - (total - from_b)) + (b - from_b))


def _halves(a: Array) -> tuple[Array, Array]:
    """Two parts so short that their products are exact (Dekker)."""
    spread = a * (2.0**_HALF + 1)
    upper = spread - (spread - a)
    return upper, a - upper


def _rounded(a: Array, unit: Array | float) -> Array:
    """The nearest multiples of a power of two, which must be above a's last digit."""
    shift = unit * (1.5 / EPS)
    return (a + shift) - shift


def magnitude(a: Array, axis: int | None = None) -> Array:
    """The least power of two above the entries. Dividing by it changes no digit."""
    return np.ldexp(1.0, np.frexp(np.abs(a).max(axis, keepdims=True, initial=0.0))[1])


@dataclass(slots=True)
class Twofold:
    """An array whose entries are the unevaluated sums ``hi + lo``."""

    hi: Array
    lo: Array

    __array_ufunc__ = None  # or an array on the left would take this for one object

    @classmethod
    def of(cls, value: Twofold | Array | float) -> Twofold:
        if isinstance(value, Twofold):
            return value
        hi = np.asarray(value, dtype=np.float64)
        return cls(hi, np.broadcast_to(0.0, hi.shape))

    def __getitem__(self, index: _Index) -> Twofold:
        return Twofold(self.hi[index], self.lo[index])

    def __setitem__(self, index: _Index, value: Twofold) -> None:
        self.hi[index], self.lo[index] = value.hi, value.lo

    def __add__(self, other: Twofold | Array | float) -> Twofold:
        other = Twofold.of(other)
        total = _two_sum(self.hi, other.hi)
        return _two_sum(total.hi, total.lo + (self.lo + other.lo))

    def __sub__(self, other: Twofold | Array | float) -> Twofold:
        other = Twofold.of(other)
        return self + Twofold(-other.hi, -other.lo)

    def __mul__(self, other: Twofold | Array | float) -> Twofold:
        other = Twofold.of(other)
        (a, b), (c, d) = _halves(self.hi), _halves(other.hi)
        product = self.hi * other.hi
        rest = ((a * c - product) + a * d + b * c) + b * d
        rest += self.hi * other.lo + self.lo * other.hi
        hi = product + rest
        return Twofold(hi, rest - (hi - product))

    def __truediv__(self, other: Twofold | Array | float) -> Twofold:
        other = Twofold.of(other)
        quotient = self.hi / other.hi
        return _two_sum(quotient, (self - other * quotient).hi / other.hi)

    def __matmul__(self, other: Twofold) -> Twofold:
        """One of the two must be a vector."""
        return (self * other).sum(-1) if other.hi.ndim == 1 else (self[:, None] * other).sum(0)

    def shifted(self, power_of_two: Array) -> Twofold:
        return Twofold(self.hi * power_of_two, self.lo * power_of_two)

    def sqrt(self) -> Twofold:
        root = np.sqrt(self.hi)
        rest = (self - Twofold.of(root) * root).hi
        return _two_sum(root, rest / np.where(root > 0, 2 * root, 1.0))

    def sum(self, axis: int) -> Twofold:
        """Multiples of a coarse enough unit add up exactly: take two such layers, then the rest."""
        step = 2.0 ** (self.hi.shape[axis].bit_length() + 2 - _DIGITS)
        unit = magnitude(self.hi, axis) * step
        first = _rounded(self.hi, unit)
        rest = self.hi - first
        second, third = _rounded(rest, unit * step), _rounded(self.lo, unit * step)
        last = (rest - second) + (self.lo - third)
        return _two_sum(first.sum(axis), (second + third).sum(axis)) + last.sum(axis)

    def norms(self) -> Twofold:
        """Along the last axis, whatever the magnitude."""
        size = magnitude(self.hi, -1)
        scaled = self.shifted(1 / size)
        return (scaled * scaled).sum(-1).sqrt().shifted(size[..., 0])

    def layers(self, bits: int) -> list[Array]:
        """For entries below 1: terms of ``bits`` digits each, then all that is below float64's."""
        layers, rest = [], self
        for depth in range(bits, _DIGITS + bits, bits):
            layers.append(_rounded(rest.hi, 2.0**-depth))
            rest = _two_sum(rest.hi - layers[-1], rest.lo)
        return [*layers, rest.hi]


class LayeredMatrix:
    """Twofold products at the speed of BLAS (Ozaki's scheme).

    Both factors are cut into layers with so few digits that float64 multiplies them exactly.
    Each column is cut on its own scale, so a large one takes no digits from the others.
    """

    def __init__(self, columns: Twofold) -> None:
        self._sizes = magnitude(columns.hi, 1)[:, 0]
        self._layers = columns.shifted(1 / self._sizes[:, None]).layers(_HALF)

    @staticmethod
    def _product(vectors: Twofold, matrices: list[Array]) -> Twofold:
        count, length = vectors.hi.shape
        size = magnitude(vectors.hi, 1)
        scaled = vectors.shifted(1 / size)
        layers = np.concatenate(scaled.layers(_DIGITS - _HALF - length.bit_length()))
        terms = [layers @ matrix for matrix in matrices[:-1]] + [scaled.hi @ matrices[-1]]
        stacked = np.concatenate(terms).reshape(-1, count, matrices[0].shape[1])
        return Twofold.of(stacked).sum(0).shifted(size)

    def times(self, w: Twofold) -> Twofold:
        """X w."""
        return self._product(w.shifted(self._sizes)[None], self._layers)[0]

    def cross(self, R: Twofold) -> Twofold:
        """Xᵀr for each row r."""
        return self._product(R, [layer.T for layer in self._layers]).shifted(self._sizes)
