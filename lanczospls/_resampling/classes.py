"""How well held-out rows are classified."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._inputs.classes import class_codes
from .._inputs.data import Data
from .._model.discriminant import Discriminant, fit_temperature, log_loss
from .._problem.scaling import Scaling
from .._support.numerics import Array

_MOST_CALIBRATED = 100_000  # held-out rows: more would not change one temperature


class Classified(NamedTuple):
    """For k = 0, 1, … components."""

    confusion: Array  # (k + 1, true class, predicted class), weighted
    log_loss: Array  # (k + 1,), after calibration
    temperatures: tuple[float, ...]
    priors: tuple[float, ...] | None
    codes: Array  # (k + 1, n): each row's predicted class, or −1 if it was never held out


class ClassTally:
    def __init__(self, data: Data, priors: tuple[float, ...] | None) -> None:
        self._codes, self._priors = class_codes(data.Y), priors
        self._weights = np.ones(len(self._codes)) if data.weights is None else data.weights
        self._rows: list[Array] = []
        self._values: list[Array] = []  # (k + 1, rows, classes) for each fold

    def add(self, rows: Array, path: Array, y_loadings: Array, scaling: Scaling) -> None:
        """``path`` has a fold's centred predictions of the indicators: (k + 1, rows, m)."""
        rules = (Discriminant.of(y_loadings[:k], scaling, self._priors) for k in range(len(path)))
        self._values.append(np.array([rule(step) for rule, step in zip(rules, path, strict=True)]))
        self._rows.append(rows)

    def result(self) -> Classified:
        rows, (n_steps, _, n_classes) = np.concatenate(self._rows), self._values[0].shape
        truth, weights = self._codes[rows], self._weights[rows]
        sample = np.random.default_rng(0).permutation(np.flatnonzero(weights))[:_MOST_CALIBRATED]
        confusion, losses, temperatures = np.zeros((n_steps, n_classes, n_classes)), [], []
        codes = np.full((n_steps, len(self._codes)), -1, dtype=np.int32)
        for k in range(n_steps):
            values = np.concatenate([fold[k] for fold in self._values])
            np.add.at(confusion[k], (truth, values.argmax(axis=1)), weights)
            temperature = (
                fit_temperature(values[sample], truth[sample], weights[sample]) if k else 1.0
            )
            seen = weights > 0
            losses.append(log_loss(values[seen] / temperature, truth[seen], weights[seen]))
            temperatures.append(temperature)
            pooled = np.zeros((len(self._codes), n_classes))  # over a row's times as a test row
            np.add.at(pooled, rows, values)
            codes[k, rows] = pooled[rows].argmax(axis=1)
        return Classified(confusion, np.array(losses), tuple(temperatures), self._priors, codes)
