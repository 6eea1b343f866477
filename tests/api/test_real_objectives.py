"""What real objectives do, across methods. Any warning fails a test."""

import numba
import numpy as np
import pytest

import lsgo
from tests.helpers import (
    BOX,
    LEARNING,
    PAIRS,
    Spy,
    assert_same_result,
    both_optimisers,
    every_configuration,
    groups_of,
    two_pairs,
)

EXACT = [name for name in LEARNING if name not in ("vil", "fvis")]
FAILING_HALVES = {
    "low side": lambda x: x[0] < -1.5,
    "centre and up": lambda x: x[1] > -0.5,
    "diagonal": lambda x: x.sum() > 0,
}


def failing(where, value=np.nan):
    return lambda x: value if FAILING_HALVES[where](x) else two_pairs(x)


@every_configuration
@pytest.mark.parametrize(
    ("where", "value"), list(zip(FAILING_HALVES, [np.nan, np.inf, -np.inf], strict=True))
)
def test_failing_on_half_the_box(configuration, where, value):
    result = lsgo.minimize(failing(where, value), BOX, maxfev=40_000, target=0.5, rng=0, **configuration)
    assert result.success and result.fun == two_pairs(result.x)


@pytest.mark.parametrize("method", LEARNING)
@pytest.mark.parametrize("where", FAILING_HALVES)
def test_failures_do_not_poison_grouping(method, where):
    found = groups_of(lsgo.decompose(failing(where), BOX, method=method, rng=0))
    assert found == PAIRS if method in EXACT else all(group in PAIRS for group in found)


@every_configuration
def test_nan_everywhere(configuration):
    result = lsgo.minimize(lambda x: np.nan, BOX, maxfev=1500, **configuration)
    assert not result.success and "NaN" in result.message and np.isnan(result.fun)


@pytest.mark.parametrize("method", LEARNING)
def test_decompose_gives_up_on_nan_everywhere(method):
    with pytest.raises(ValueError, match="NaN or infinite at all"):
        lsgo.decompose(lambda x: np.nan, BOX, method=method)


@every_configuration
@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
def test_an_exception_carries_the_best_point(configuration, error):
    spy = Spy(two_pairs, fail_at=500, error=error)
    with pytest.raises(error, match="crashed") as caught:
        lsgo.minimize(spy, BOX, rng=0, **configuration)
    result = caught.value.lsgo_result
    assert (result.nfev, result.fun) == (499, spy.values.min()) and two_pairs(result.x) == result.fun


def test_stop_iteration_from_the_objective_is_not_swallowed():
    with pytest.raises((StopIteration, RuntimeError)):
        lsgo.minimize(Spy(two_pairs, fail_at=50, error=StopIteration), BOX)


def test_an_exception_in_a_compiled_objective():
    @numba.njit
    def fun(x):
        if abs(x[0]) < 1e-3:
            raise ValueError("too close")
        return x[0] ** 2 + x[1] ** 2

    outcomes = []
    for variant in (fun, fun.py_func):
        with pytest.raises(ValueError, match="too close") as caught:
            lsgo.minimize(variant, BOX[:2], method="decc", grouping=[], rng=0)
        outcomes.append(caught.value.lsgo_result)
    assert_same_result(*outcomes)


@every_configuration
def test_the_objective_may_keep_or_overwrite_its_argument(configuration):
    kept, spy = [], Spy(two_pairs)

    def overwrites(x):
        value, x[:] = two_pairs(x), np.nan
        return value

    def keeps(x):
        kept.append(x)
        return two_pairs(x)

    plain, *others = (
        lsgo.minimize(fun, BOX, maxfev=2000, rng=0, **configuration) for fun in (spy, overwrites, keeps)
    )
    for other in others:
        assert_same_result(plain, other)
    np.testing.assert_array_equal(kept, spy.points)


@every_configuration
@pytest.mark.parametrize("convert", [lambda y: np.array([y]), np.float32, lambda y: int(1000 * y)])
def test_other_number_types(configuration, convert):
    result = lsgo.minimize(lambda x: convert(two_pairs(x)), BOX, maxfev=1500, rng=0, **configuration)
    assert type(result.fun) is float and result.fun == convert(two_pairs(result.x))


@every_configuration
@pytest.mark.parametrize("answer", [None, np.zeros(2), 1j, "1.0", [[1], [1, 2]]])
def test_no_single_real_number_fails_at_the_first_call(configuration, answer):
    spy = Spy(lambda x: answer)
    with pytest.raises(TypeError, match="must return one real number"):
        lsgo.minimize(spy, BOX, **configuration)
    assert spy.calls == 1


@pytest.mark.parametrize(("fun", "vectorized"), [(numba.njit(lambda x: x), False), (np.sum, True)])
def test_wrong_results_from_compiled_and_vectorized_objectives(fun, vectorized):
    with pytest.raises(TypeError, match="must return one real number"):
        lsgo.minimize(fun, BOX, vectorized=vectorized)


def test_the_objective_keeps_its_own_numpy_error_handling():
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        lsgo.minimize(lambda x: x[0] / 0, BOX)


RANGES = np.array([1e-18, 1e30] * 4)
AWKWARD = {  # objective, bounds, a value to reach
    "wild ranges": (lambda x: two_pairs(x / RANGES), np.outer(RANGES, [-5, 5]), 1e-4),
    "far from the origin": (lambda x: two_pairs(x - 1e9), [(1e9 - 5, 1e9 + 5)] * 8, 1e-4),
    "some fixed": (two_pairs, [(-1.1, -1.1), *BOX[1:-1], (0.9, 0.9)], 1e-4),
    "all fixed": (np.sum, [(2, 2)] * 3, 6),
    "corner": (lambda x: x.sum() + x[0] * x[1], [(1, 2)] * 4, 5.001),
    "ignored variables": (lambda x: (x[1] - 1) ** 2, BOX, 1e-4),
    "constant": (lambda x: 3.0, BOX, 3),
    "steps": (lambda x: np.sum(np.floor(x - 1) ** 2), BOX, 0),
    "plateau": (lambda x: min(two_pairs(x), 40.0), BOX, 1e-4),
    "negative": (lambda x: two_pairs(x) - 100, BOX, -100 + 1e-4),
    "tiny": (lambda x: 1e-12 * two_pairs(x), BOX, 1e-16),
    "offset": (lambda x: two_pairs(x) + 1e9, BOX, 1e9 + 1e-3),
}


@both_optimisers
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_problems_are_solved(method, name):
    fun, bounds, target = AWKWARD[name]
    assert lsgo.minimize(fun, bounds, method=method, target=target, rng=0).success


@every_configuration
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_problems_keep_the_promises(configuration, name):
    fun, bounds, _ = AWKWARD[name]
    spy, (lower, upper) = Spy(fun), np.transpose(bounds)
    result = lsgo.minimize(spy, bounds, maxfev=4000, rng=0, **configuration)
    assert np.all((lower <= spy.points) & (spy.points <= upper))
    assert (result.nfev, result.fun) == (spy.calls, spy.values.min())


def with_noise(fun, size):
    rng = np.random.default_rng(0)
    return lambda x: fun(x) + size * rng.normal()


@pytest.mark.parametrize("method", LEARNING)
@pytest.mark.parametrize(
    "spoil", [lambda f: with_noise(f, 1e-3), lambda f: lambda x: np.float32(f(x.astype(np.float32)))]
)
def test_noise_is_not_taken_for_interaction(method, spoil):
    assert not lsgo.decompose(spoil(lambda x: (x - 1) @ (x - 1)), [(-5, 5)] * 30, method=method, rng=0).groups
    if method in EXACT:
        assert groups_of(lsgo.decompose(spoil(two_pairs), BOX, method=method, rng=0)) == PAIRS


@pytest.mark.parametrize("method", LEARNING)
def test_noise_that_hides_the_structure_gets_one_warning(method):
    with pytest.warns(lsgo.NoiseWarning) as caught:
        lsgo.decompose(with_noise(two_pairs, 30), BOX, method=method, rng=0)
    assert len(caught) == 1


@both_optimisers
def test_a_noisy_objective_is_still_minimised(method):
    assert two_pairs(lsgo.minimize(with_noise(two_pairs, 1e-3), BOX, method=method, rng=0).x) < 0.02


@pytest.mark.parametrize("method", ["auto", "rdg2"])
def test_very_fine_ripples_are_not_taken_for_noise(method):
    def rippled(x):
        return np.sin(1e7 * (x[0] + x[1])) + np.sin(1e7 * (x[2] - x[3])) + x[4] ** 2

    assert groups_of(lsgo.decompose(rippled, [(-1, 2)] * 5, method=method, rng=0)) == [[0, 1], [2, 3]]
