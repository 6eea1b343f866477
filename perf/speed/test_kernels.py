"""One benchmark for each kernel, at the size that a run of 1000 variables gives it."""

import numpy as np
import pytest

import lsgo
from lsgo import benchmarks
from lsgo.evaluation.checkpoint.checkpoint import Checkpoint
from lsgo.grouping.criteria import criterion3
from lsgo.kernels.compiled import aligned
from lsgo.kernels.stream import fill_normal, new_stream
from lsgo.numerics.steps import drive
from lsgo.numerics.two_loop import apply_inverse_hessian
from lsgo.problem.blocks import as_points, share_indices
from lsgo.problem.posing import as_variables
from lsgo.solvers import sansde
from lsgo.solvers.evolution import Evolution
from lsgo.solvers.polynomial import fit_polynomial, polynomial_minimum
from lsgo.solvers.subproblem import Subproblem
from tests.helpers import evaluator_for


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("name", ["f1", "f4", "f17", "f19", "f21", "cec2013-f9", "cec2013-f12"])
def test_whole_points(benchmark, rng, name):
    f = benchmarks.by_name(name)
    points = rng.uniform(*f.bounds.T, (50, f.n))
    assert benchmark(f.evaluate_block, points[0], np.arange(f.n), points)[-1] == f(points[-1])


@pytest.mark.parametrize("k", [16, 17, 18, 19, 20])
def test_one_group(benchmark, rng, k):
    f = benchmarks.general(k)
    group = f.decomposition.groups[0]
    block = rng.uniform(*f.bounds[group].T, (50, group.size))
    assert (benchmark(f.evaluate_block, f.optimum, group, block) > 0).all()


@pytest.mark.parametrize(("samples", "degree"), [(100, 2), (6, 5)])
def test_fit_polynomial(benchmark, samples, degree):
    x = np.linspace(-1, 1, samples)
    assert benchmark(fit_polynomial, x, x * x, degree)[0][2] == pytest.approx(1)


def test_polynomial_minimum(benchmark):
    place, _ = benchmark(polynomial_minimum, np.array([0, -1, 1, 0, 0, 1e-9]), -1.0, 1.0)
    assert place == pytest.approx(0.5)


def test_criterion3(benchmark, rng):
    values = rng.random((1000, 3))
    moved = np.empty(1000, bool)
    benchmark(criterion3, values, 1e-15, 0.0, moved)
    assert np.array_equal(moved, values.argmin(axis=1) != 1)


@pytest.mark.parametrize("size", [50, 1000])
def test_sansde_generation(benchmark, rng, size):
    members = aligned(rng.uniform(-1, 1, (50, size)))
    values = rng.random(50)
    lower = aligned(np.full(size, -5.0))
    upper = aligned(np.full(size, 5.0))
    trials = aligned(members)
    adapted = sansde.new_adaptation(0.5)
    stream = new_stream(rng)
    draws = np.empty((3, 50))
    coins = aligned(np.empty(size, np.uint32))
    worse = values + 1

    def generation():
        sansde.propose(members, values, lower, upper, 0, adapted, stream, draws, coins, trials)
        sansde.select(members, values, trials, worse, 0, draws, adapted)

    benchmark(generation)
    assert np.abs(trials).max() <= 5 and (trials != members).any(axis=1).all()


@pytest.mark.parametrize("size", [50, 1000])
def test_evolution_generations(benchmark, rng, size):
    evaluator = evaluator_for(np.sum, [(-5, 5)] * size)
    part = Subproblem(evaluator, evaluator.everything, rng)

    def generations():
        return drive(
            Evolution(part, np.ones(size), 0.1, 32).generations(20), lambda block, *_: block[:, 0] ** 2
        )

    assert benchmark(generations).min() < 0.01


def test_fill_normal(benchmark, rng):
    out = np.empty(1600)
    benchmark(fill_normal, new_stream(rng), out)
    assert 0.8 < out.std() < 1.2


def test_inverse_hessian(benchmark, rng):
    steps = rng.normal(size=(100, 1000))
    ones = np.ones(1000)
    scratch = np.empty((2, 100))
    vector = ones.copy()
    benchmark(apply_inverse_hessian, steps, steps, 100, ones, ones, scratch, vector)
    np.testing.assert_allclose(vector, ones)


def test_as_points(benchmark, rng):
    indices = rng.permutation(1000)[None, :50]
    block = rng.random((50, 50))
    assert np.array_equal(benchmark(as_points, np.zeros(1000), indices, block)[:, indices[0]], block)


def test_share_indices(benchmark, rng):
    union, _ = benchmark(share_indices, np.zeros(1000), np.arange(128)[:, None], rng.random((128, 1)))
    assert union.size == 128


def test_checkpoint_marks(benchmark, rng):
    marks = benchmark(Checkpoint.marks, np.zeros(1000), np.arange(50)[None], rng.random((50, 50)))
    assert np.unique(marks).size == 50


def test_change_of_coordinates(benchmark, rng):
    variables = as_variables([(1, None)] * 1000, np.full(1000, 2.0), log=np.arange(1000) % 2)
    points = benchmark(variables.outer, variables.box.sample(rng, 50))
    assert points.min() >= 1


def test_memory_of_points(benchmark):
    result = benchmark(lsgo.minimize, np.sum, [(0, 99)] * 50, integrality=True, maxfev=200, rng=0)
    assert result.nfev == 200
