"""Every kind of storage keeps the contract. A new kind is one more entry in helpers.STORAGES."""

import numpy as np
import pytest
from helpers import STORAGES, error, regression

from lanczospls._native.team import Team
from lanczospls._problem.projection import Projection
from lanczospls._storage.contract import Workload
from lanczospls._storage.wrap import as_matrix

X = regression()[0] + 50 * (np.arange(14) == 3)


@pytest.fixture(params=STORAGES)
def matrix(request, either_path):
    return as_matrix(STORAGES[request.param](X), Team(2)).resolved()[0]


@pytest.mark.parametrize("block", [(), (5,)])
def test_products_and_sweeps(matrix, block, rng):
    center = matrix.choose_center(X.mean(axis=0), X.std(axis=0))
    A = X if center is None else X - center
    V, (root, shift) = rng.random((*block, 14)), rng.random((2, *block, 60))
    for form in matrix, matrix.prepare(Workload(100, len(np.atleast_2d(V)), may_copy=True)):
        view = form.centered(center)
        assert error(view.multiply(V), V @ A.T) < 1e-13
        assert error(view.multiply_transposed(shift), shift @ A) < 1e-13
        _, s, g = view.sweep(V, 0.5, root, shift)
        assert error(s, root * (V @ A.T - 0.5) - shift) < 1e-13
        assert error(g, (root * s) @ A) < 1e-13


def test_the_first_pass(matrix, rng):
    weights, Y = rng.random((2, 60)), rng.random((2, 3, 60))
    moments, _ = matrix.survey(weights, Y)
    for f, w in enumerate(weights):
        centered = X - w @ X / w.sum()
        assert error(moments.origin[f] + moments.correction[f], w @ X / w.sum()) < 1e-14
        assert error(moments.cross[f], Y[f] @ centered) < 1e-12
        if matrix.traits.access != "products":
            assert error(moments.squares[f], w @ centered**2) < 1e-13


def test_rows_come_in_order(matrix):
    def entries(part):
        return np.vstack([block for _, block in part.row_blocks(7)])

    np.testing.assert_array_equal(matrix.reduce_rows(entries, (), lambda *two: np.vstack(two)), X)
    assert error(matrix.map_rows(Projection(np.eye(14), np.zeros(14), None)), X) < 1e-15


def test_preparing_changes_nothing_of_the_matrix(matrix, rng):
    v, traits = rng.random(14), matrix.traits
    before = matrix.multiply(v)
    matrix.survey(np.ones((1, 60)), rng.random((1, 1, 60)))
    matrix.centered(matrix.choose_center(X.mean(axis=0), X.std(axis=0)))
    matrix.prepare(Workload(100, 1, may_copy=True)).multiply(v)
    assert matrix.traits is traits
    np.testing.assert_array_equal(matrix.multiply(v), before)
