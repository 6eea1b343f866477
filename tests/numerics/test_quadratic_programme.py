import numpy as np
import pytest
from scipy import sparse

from lsgo.numerics import quadratic_programme as quadratic
from lsgo.problem import Box
from lsgo.problem.linear import Linear
from lsgo.solvers.constrained.polytope import move_towards, nearest


def random_region(rng):
    """Rows of every kind, one of them repeated, around a feasible point."""
    n, m = rng.integers(2, 40), rng.integers(2, 50)
    rows, x, kind = (
        rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.4),
        rng.normal(size=n),
        rng.integers(6, size=m),
    )
    rows[1] = 2 * rows[0]
    low = np.where(kind == 1, -np.inf, rows @ x - rng.random(m) * (kind > 0))
    high = np.where(kind == 2, np.inf, rows @ x + rng.random(m) * (kind > 0))
    return quadratic.Region(
        sparse.csr_array(rows), low, high, np.full(m, 1e-13), x - rng.random(n), x + rng.random(n)
    )


@pytest.mark.parametrize("most_dense", [600, 0])
@pytest.mark.parametrize("seed", range(10))
def test_both_solvers_meet_the_conditions_of_a_minimum(monkeypatch, most_dense, seed):
    monkeypatch.setattr(quadratic, "MOST_DENSE", most_dense)
    rng = np.random.default_rng(seed)
    region = random_region(rng)
    gradient, s, diagonal = (
        *rng.normal(size=(2, region.lower.size)),
        10 ** rng.uniform(-1, 1, region.lower.size),
    )
    model, bent, y = quadratic.Model(diagonal), diagonal * s, 20 * s
    model.learn(s, y)
    hessian = np.diag(diagonal) + np.outer(y, y) / (s @ y) - np.outer(bent, bent) / (s @ bent)
    x, prices = model.minimum(gradient, region)
    levels, force = region.rows @ x, gradient + hessian @ x + prices @ region.rows
    np.testing.assert_allclose(np.clip(levels + prices, region.low, region.high), levels, atol=1e-4)
    np.testing.assert_allclose(np.clip(x - force, region.lower, region.upper), x, atol=1e-4)


@pytest.mark.parametrize("most_dense", [600, 0])
def test_an_empty_region_gives_the_least_violation(monkeypatch, most_dense):
    monkeypatch.setattr(quadratic, "MOST_DENSE", most_dense)
    five = np.array([5.0])
    region = quadratic.Region(
        sparse.csr_array(np.ones((1, 2))), five, five, np.zeros(1), np.zeros(2), np.ones(2)
    )
    model = quadratic.Model(np.ones(2))
    assert model.minimum(np.zeros(2), region) is None
    np.testing.assert_allclose(model.elastic_minimum(np.zeros(2), region, 1e3)[0], 1, atol=1e-6)


def test_the_cheap_projection_is_exact_for_rows_that_share_no_variable():
    rng, box, scale = np.random.default_rng(0), Box(np.zeros(20), np.ones(20)), np.linspace(1, 2, 20)
    linear = Linear(
        sparse.csr_array(np.kron(np.eye(2), rng.uniform(1, 2, 10))), np.array([1, 9.0]), np.array([1, 10.0])
    )
    points = box.sample(rng, 20)
    expected = [nearest(linear, box, point, scale, np.zeros(20, bool)) for point in points]
    move_towards(linear, box, scale, points)
    np.testing.assert_allclose(points, expected, atol=1e-10)
