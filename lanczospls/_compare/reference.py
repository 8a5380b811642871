"""The path that errors are measured against, and how small an error it can resolve."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._support.numerics import Array, row_norms
from ..algorithms._base import Algorithm
from ..algorithms._table import ALGORITHMS
from ..reorthogonalization import Full
from .extended import Extended, is_affordable
from .library import Subject
from .methods import label
from .plain import Plain
from .twofold import Twofold

# An error 1.5 times the reference's own is right within a factor of 3. Twice that, as the
# reference's own is an estimate.
_RESOLUTION = 3


@dataclass(frozen=True)
class Reference:
    """Sizes and errors are (k, 2): of the coefficients, and of the centred and weighted fit."""

    name: str
    path: Twofold  # (k, m, p), in the user's units
    n_components: int  # that exist
    fitted: Callable[[Array], Array]
    sizes: Array
    own_errors: Array

    @property
    def resolutions(self) -> Array:
        return _RESOLUTION * self.own_errors

    def padded(self, k: int) -> Reference:
        """For k steps, of which its last stands in for those that it lacks."""
        if k == len(self.sizes):
            return self
        steps = np.minimum(np.arange(k), len(self.sizes) - 1)
        path = Twofold(self.path.hi[steps], self.path.lo[steps])
        return replace(self, path=path, sizes=self.sizes[steps], own_errors=self.own_errors[steps])

    def errors(self, path: Twofold | Array) -> Array:
        path = Twofold.of(path)
        difference = (path.hi - self.path.hi) + (path.lo - self.path.lo)
        return _sizes(difference, self.fitted) / self.sizes


def _sizes(path: Array, fitted: Callable[[Array], Array]) -> Array:
    k, _, p = path.shape
    fits = fitted(path.reshape(-1, p))
    return np.column_stack([row_norms(path.reshape(k, -1)), row_norms(fits.reshape(k, -1))])


def _as_array(given: object) -> Array:
    try:
        return np.asarray(given)
    except ValueError:  # rows of different lengths
        return np.asarray(None)


def _checked_path(given: object, subject: Subject) -> Array:
    k, p, m = subject.k, subject.shape[1], len(subject.Y)
    shape = f"({k}, {p})" if m == 1 else f"({k}, {p}, {m})"
    wanted = f"the coefficients for 1 to {k} components, shaped {shape} as from model.coef_path()"
    path = _as_array(given)
    if path.dtype.kind not in "iuf" or path.ndim == 0:
        raise TypeError(
            f"reference must be 'auto', an algorithm, or {wanted}, not {type(given).__name__}."
        )
    if path.shape[1:] not in ((p, m), (p,) if m == 1 else None) or len(path) < k:
        raise ValueError(f"reference must hold {wanted}, but its shape is {path.shape}.")
    path = path[:k].reshape(k, p, m).transpose(0, 2, 1).astype(np.float64)
    for fault, usable in (
        ("contain NaN or infinity", np.isfinite(path).all(axis=(1, 2))),
        ("are all zero, so no error can be relative to them", path.any(axis=(1, 2))),
    ):
        if not usable.all():
            raise ValueError(f"reference's coefficients for k = {usable.argmin() + 1} {fault}.")
    return path


def check_truth(given: object, subject: Subject) -> Array:
    """As (m, p)."""
    p, m = subject.shape[1], len(subject.Y)
    wanted = f"the true coefficients, shaped {(p,) if m == 1 else (p, m)} as from model.coef()"
    truth = _as_array(given)
    if truth.dtype.kind not in "biuf" or truth.ndim == 0:
        raise TypeError(f"truth must be {wanted}, not {type(given).__name__}.")
    if truth.shape not in ((p, m), (p,) if m == 1 else None):
        raise ValueError(f"truth must be {wanted}, but its shape is {truth.shape}.")
    if not (np.isfinite(truth).all() and truth.any()):
        raise ValueError("truth must be finite and not all zero, as errors are relative to it.")
    return truth.reshape(p, m).T.astype(np.float64)


def check_reference(choice: object, subject: Subject) -> Algorithm | Array | None:
    """None stands for "auto". It makes no pass over X."""
    if isinstance(choice, str):
        if choice == "auto":
            return None
        if choice not in ALGORITHMS:
            known = ", ".join(map(repr, ["auto", *ALGORITHMS]))
            raise ValueError(f"Unknown reference {choice!r}. Choose from {known}.")
        choice = ALGORITHMS[choice]
    if not isinstance(choice, Algorithm):
        return _checked_path(choice, subject)
    try:
        subject.check(choice)
    except (TypeError, ValueError) as error:
        raise type(error)(f"That reference cannot take these data: {error}") from None
    return choice


def _automatic(subject: Subject) -> Reference:
    """Its own error is the distance to runs that round differently."""
    referee = Extended(subject) if is_affordable(subject) else Plain(subject)
    path, found = referee.solve(seed=0)
    if found == 0:
        raise ValueError("There is nothing to compare: X explains y only through rounding errors.")
    sizes = _sizes(path.hi, referee.fitted)
    least = np.full(sizes.shape, referee.precision)
    reference = Reference(referee.name, path, found, referee.fitted, sizes, least)
    gaps = [reference.errors(referee.solve(seed + 1)[0]) for seed in range(referee.checks)]
    return replace(reference, own_errors=np.max([least, *gaps], axis=0))


def make_reference(choice: Algorithm | Array | None, subject: Subject) -> Reference:
    """The automatic reference; or the user's, whose own error is its distance from that."""
    best = _automatic(subject)
    if choice is None:
        return best
    if isinstance(choice, Algorithm):
        name, fit = label(choice), subject.run(choice, Full())[1]()
        path, found = fit.path, len(fit.weights)
        if found == 0 or fit.stop_reason == "breakdown":
            raise ValueError(
                f"The reference {name!r} stopped after {found} components ({fit.stop_reason}). "
                "Use reference='auto'."
            )
        if choice.reorthogonalizes:
            name += " with full reorthogonalization"
    else:
        name, path, found = "the given path", choice, subject.k
    sizes = _sizes(path, best.fitted)
    own_errors = np.maximum(best.errors(path), best.own_errors) * best.sizes / sizes
    return Reference(name, Twofold.of(path), found, best.fitted, sizes, own_errors)
