import numpy as np
import pytest

import lsgo
from lsgo.numerics.steps import drive
from lsgo.solvers.differences import Differences
from lsgo.solvers.sparse_newton import SparseHessian
from lsgo.solvers.subproblem import Subproblem
from tests.helpers import evaluator_for


def measured(matrix):
    """The Hessian of x·matrix·x/2 in a box of unit widths, and what its mixed entries cost."""
    size = len(matrix)
    evaluator = evaluator_for(lambda x: x @ matrix @ x / 2, [(-0.5, 0.5)] * size)
    value = evaluator.value(x := np.full(size, 0.1))
    part = Subproblem(evaluator, evaluator.everything, np.random.default_rng(0))
    differences, hessian = Differences(part), SparseHessian(np.argwhere(np.triu(matrix, 1)))
    drive(differences.gradient(x, value, True, True), part.values)
    before = evaluator.nfev
    drive(hessian.measure(x, value, differences), part.values)
    return hessian, evaluator.nfev - before


def tridiagonal(size, diagonal):
    return diagonal * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)


@pytest.mark.parametrize("size", [10, 200])
def test_one_value_for_each_link_gives_the_inverse_on_the_free_variables(size):
    matrix, vector, free = tridiagonal(size, 3), np.linspace(1, 2, size), np.arange(size) != 4
    hessian, cost = measured(matrix)
    assert cost == size - 1
    step = hessian.solve(vector, free)
    np.testing.assert_allclose(
        step[free], np.linalg.solve(matrix[np.ix_(free, free)], vector[free]), rtol=1e-3
    )
    assert step[4] == 0


@pytest.mark.parametrize("size", [10, 200])
def test_an_indefinite_hessian_still_gives_a_way_down(size):
    hessian, _ = measured(matrix := tridiagonal(size, 1))
    for vector in np.linalg.eigh(matrix)[1].T[[0, -1]]:
        assert vector @ hessian.solve(vector, np.ones(size, bool)) > 0


@pytest.mark.parametrize("n", [120, 600])
def test_the_default_solves_an_ill_conditioned_chain_in_a_few_gradients(n):
    def chain(x):
        return (x[0] - 1) ** 2 + np.sum(np.diff(x[1:]) ** 2) + (x[-1] - 1) ** 2

    result = lsgo.minimize(chain, [(-10, 10)] * n, x0=np.full(n, -1.0), target=8e-8, rng=0)
    assert result.success and result.nfev <= 25 * n
