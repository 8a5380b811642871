"""A step written here, to show that fits, folds, new rows and files need no more of one."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from helpers import error, regression, textbook

import lanczospls as lp
from lanczospls._fit.arguments import Arguments
from lanczospls._fit.options import Options, prepare
from lanczospls._model import file
from lanczospls._problem.learned import Learned
from lanczospls._resampling.folds import folds_of
from lanczospls._resampling.validation import validate
from lanczospls._steps.base import Step
from lanczospls._storage.counted import Counted
from lanczospls._storage.in_memory import matrix_in_memory


def entries(matrix):
    return np.vstack([block for _, block in matrix.row_blocks(100)])


@dataclass(frozen=True)
class Ceiling(Learned):
    values: np.ndarray
    AXES: ClassVar = {"ceiling": "p"}

    def wrap(self, matrix, order=None):
        clipped = matrix_in_memory(np.minimum(entries(matrix), self.values), matrix.team)
        return matrix.share(clipped) if isinstance(matrix, Counted) else clipped


class Clip(Step):
    def learn(self, matrix, weights, is_whole=False):
        return Ceiling(np.quantile(entries(matrix)[weights > 0], 0.9, axis=0))


def test_a_new_step_after_filling(tmp_path, monkeypatch):
    monkeypatch.setattr(file, "STORED", (*file.STORED, Ceiling))
    (X, y), given = regression(), Arguments(missing="mean")
    X[::7, ::3] = np.nan
    options = Options.checked(3, given)
    data = prepare(X, y, options, given)
    data = data._replace(steps=(*data.steps, Clip()))
    cv = validate(data, folds_of(data, 2, X), options)
    cv.model.save(tmp_path / "m")
    whole = lp.load(tmp_path / "m").predict(X)
    for train, test, found in (np.s_[:30], np.s_[30:], cv.predicted(3)), (..., ..., whole):
        A = np.where(np.isnan(X), np.nanmean(X[train], axis=0), X)
        A = np.minimum(A, np.quantile(A[train], 0.9, axis=0))
        b, intercept = textbook(A[train], y[train], 3)
        assert error(found[test], A[test] @ b + intercept) < 1e-10
