"""The leading eigenvector of a Gram matrix alone, as accurate as a full decomposition gives it.

Both ways run until only rounding is left, so the error is about ε over the relative gap between
the two largest eigenvalues.
"""

import math

import numpy as np

from .._support import tuning
from .._support.numerics import EPS, Array, norm

_MOST_SQUARINGS = 52  # eigenvalues that these do not part are equal, and either vector will do
_FEWEST_STEPS_PER_TEST = 8  # of convergence, which costs about as much as that many


def leading_eigenvector(gram: Array) -> Array:
    """A unit vector, of either sign."""
    found = _by_lanczos(gram) if len(gram) > tuning.LARGEST_SQUARED else None
    return _by_squaring(gram) if found is None else found


def _by_squaring(gram: Array) -> Array:
    """Square until one eigenvalue has nearly all of the trace, then multiply a vector."""
    power, rest = gram / gram.trace(), 0.0
    for _ in range(_MOST_SQUARINGS):
        rest = 1 - np.vdot(power, power)  # no less than the sum of the other eigenvalues
        if rest < 0.25 / len(gram):
            break
        power = power.dot(power.T)
        power *= 1 / (1 - rest)
    # With so little left, the largest diagonal entry must be mostly the leading vector's.
    vector: Array = power[power.diagonal().argmax()]
    for _ in range(math.ceil(math.log(EPS, min(max(rest, EPS), 0.25)))):
        vector = power.dot(vector)
        vector /= norm(vector)
    return vector


def _by_lanczos(gram: Array) -> Array | None:
    """With full reorthogonalization. None if the spectrum is too crowded for it to be quick."""
    size, scale = len(gram), 1 / gram.trace()
    most = min(size, tuning.MOST_LANCZOS_STEPS)
    basis, tridiagonal = np.empty((most, size)), np.zeros((most + 1, most))
    vector = np.random.default_rng(0).standard_normal(size)  # no data are orthogonal to it
    length, due = norm(vector), _FEWEST_STEPS_PER_TEST
    for j in range(most):
        basis[j], known = vector / length, basis[: j + 1]
        vector = gram.dot(basis[j]) * scale
        for _ in range(2):
            removed = known.dot(vector)
            vector -= removed.dot(known)
            tridiagonal[j, j] += removed[j]
        tridiagonal[j + 1, j] = length = norm(vector)
        if j + 1 in (due, most) or length * size < EPS:
            due += max(_FEWEST_STEPS_PER_TEST, j // 3)
            values, vectors = np.linalg.eigh(tridiagonal[: j + 1, : j + 1])
            if length * abs(vectors[-1, -1]) <= EPS * values[-1]:
                result: Array = vectors[:, -1].dot(known)
                return result
    return None
