import doctest

import numba
import numpy as np
import pytest
import scipy.optimize

import lsgo
from lsgo.benchmarks import general
from tests.helpers import (
    BOX,
    PAIRS,
    Spy,
    assert_same_result,
    both_optimisers,
    every_configuration,
    groups_of,
    two_pairs,
)


def test_docstring_examples():
    outcome = doctest.testmod(lsgo.api.minimize)
    assert outcome.attempted and not outcome.failed


@every_configuration
def test_the_same_seed_gives_the_same_result(configuration):
    one, again, other = (
        lsgo.minimize(two_pairs, BOX, maxfev=2500, rng=rng, **configuration)
        for rng in (1, np.random.default_rng(1), 2)
    )
    assert_same_result(one, again)
    assert not np.array_equal(one.history, other.history)


@every_configuration
def test_any_budget_is_obeyed(configuration):
    for maxfev in (1, 2, 3, 7, 13, 40, 99, 400):
        spy = Spy(two_pairs)
        result = lsgo.minimize(spy, BOX, maxfev=maxfev, rng=0, **configuration)
        assert (result.nfev, result.fun, result.decomposition.n) == (maxfev, spy.values.min(), 8)
        assert spy.calls == maxfev


@every_configuration
@pytest.mark.parametrize("n", [1, 2])
def test_one_and_two_variables(configuration, n):
    assert lsgo.minimize(lambda x: (x - 1) @ (x - 1), [(-5, 5)] * n, rng=0, **configuration).fun < 1e-6


def shifted_pair(x, centre):
    return (x[0] - x[1]) * (x[0] - x[1]) + (x[1] - centre) * (x[1] - centre) + x[2] * x[2]


class WithBlockMethod:
    def __call__(self, x, centre):
        raise AssertionError("the block method serves every evaluation")

    def evaluate_block(self, context, indices, block, centre):
        points = np.tile(context, (len(block), 1))
        points[:, indices] = block
        context[:] = block[:] = np.nan
        return shifted_pair(points.T, centre)


@both_optimisers
def test_every_kind_of_objective_gives_the_same_run(method):
    def run(fun, **keywords):
        return lsgo.minimize(fun, [(-5, 5)] * 3, args=(0.5,), method=method, maxfev=3000, rng=0, **keywords)

    plain = run(shifted_pair)
    assert_same_result(run(numba.njit(shifted_pair)), plain)
    assert_same_result(run(shifted_pair, vectorized=True), plain)
    assert_same_result(run(WithBlockMethod()), plain)
    assert_same_result(run(shifted_pair, workers=map), plain)


@both_optimisers
@pytest.mark.parametrize(
    "grouping",
    [PAIRS, lsgo.Decomposition.from_groups(PAIRS, 8), lambda evaluator, rng: PAIRS, "dg2"],
)
def test_ways_to_give_a_grouping(method, grouping):
    result = lsgo.minimize(two_pairs, BOX, method=method, grouping=grouping, rng=0)
    assert groups_of(result.decomposition) == PAIRS
    assert result.fun < 1e-4


def test_a_method_of_ones_own_is_counted_and_kept_in_the_box():
    def sample(evaluator, found, rng, stretch=1):
        while True:
            evaluator.points(stretch * evaluator.box.sample(rng, 7))

    assert lsgo.minimize(two_pairs, BOX, method=sample, grouping=[], maxfev=100).nfev == 100
    spy = Spy(two_pairs)
    with pytest.raises(ValueError, match="outside the bounds"):
        lsgo.minimize(spy, BOX, method=sample, grouping=[], options={"stretch": 9})
    assert spy.calls == 0


@every_configuration
def test_x0_is_evaluated_first_and_never_lost(configuration):
    spy, x0 = Spy(two_pairs), np.linspace(-1.1, 0.9, 8)
    assert lsgo.minimize(spy, BOX, x0=x0, maxfev=300, **configuration).fun == 0
    np.testing.assert_array_equal(spy.points[0], x0)


@both_optimisers
def test_target_callback_and_time_limit(method):
    reached = lsgo.minimize(two_pairs, BOX, method=method, target=1e-3, rng=0)
    assert reached.success and reached.fun <= 1e-3 and reached.nfev < 20_000 and "target" in reached.message
    assert not lsgo.minimize(two_pairs, BOX, method=method, target=-1, maxfev=50).success

    def raising(intermediate_result):
        assert intermediate_result.fun == two_pairs(intermediate_result.x)
        if intermediate_result.nfev > 300:
            raise StopIteration

    for callback in (raising, lambda result: result.nfev > 300):
        stopped = lsgo.minimize(two_pairs, BOX, method=method, callback=callback, rng=0)
        assert 300 < stopped.nfev < 900 and "callback" in stopped.message and not stopped.success
    late = lsgo.minimize(two_pairs, BOX, method=method, maxtime=0)
    assert late.nfev == 1 and "time limit" in late.message


def test_the_bar_shows_only_on_request_outside_a_terminal(capsys):
    lsgo.minimize(two_pairs, BOX, maxfev=500)
    assert capsys.readouterr() == ("", "")
    lsgo.minimize(two_pairs, BOX, maxfev=500, progress=True)
    shown = capsys.readouterr().err
    assert all(word in shown for word in ("optimising", "500/500", "best", "<00:00"))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bounds": [(1, 0)]}, r"bounds\[0\].*reversed"),
        ({"bounds": [(0, 1), (0, np.inf)]}, r"bounds\[1\].*not finite"),
        ({"bounds": [(np.nan, 1)]}, "not finite"),
        ({"bounds": [(None, 1)]}, "not finite"),
        ({"bounds": [(-1e308, 1e308)]}, "wider"),
        ({"bounds": (0, 1)}, "bounds has shape"),
        ({"bounds": []}, "bounds has shape"),
        ({"bounds": [(0, 1), (0, 1, 2)]}, "bounds is not a table"),
        ({"method": "svg"}, "unknown method 'svg'.*auto, decc"),
        ({"grouping": "best"}, "unknown grouping.*svg, levels, dg"),
        ({"grouping": [[0, 1], [1, 2]]}, "variable 1 twice"),
        ({"grouping": [[0, 8]]}, "from 0 to 7"),
        ({"grouping": [0, 1]}, "list of index lists"),
        ({"grouping": lsgo.Decomposition.from_groups([], 3)}, "covers 3 variables"),
        ({"grouping": "dg", "grouping_options": {"eps": 1}}, "unknown parameter 'eps'.*epsilon"),
        ({"grouping": "dg", "grouping_options": {"epsilon": -1}}, "epsilon must be"),
        ({"method": "decc", "options": {"population": 3}}, "population must be"),
        ({"options": {"solvers": ["simplex"]}}, "unknown solver"),
        ({"maxfev": 0}, "maxfev must be"),
        ({"maxfev": 2.5}, "maxfev must be"),
        ({"x0": [0]}, "x0 has shape"),
        ({"x0": [9] * 8}, r"x0\[0\].*outside"),
        ({"rng": "seed"}, "rng must be"),
        ({"workers": 0}, "workers must be"),
        ({"target": np.nan}, "target must be"),
        ({"maxtime": -1}, "maxtime must be"),
        ({"callback": 1}, "callback must be"),
        ({"fun": 1}, "fun must be"),
    ],
)
def test_bad_input_costs_no_evaluation(keywords, message):
    spy = Spy(two_pairs)
    with pytest.raises((ValueError, TypeError), match=message):
        lsgo.minimize(**{"fun": spy, "bounds": BOX} | keywords)
    assert spy.calls == 0


def test_decc_svg_polishes_separable_variables_as_f_drops():
    f = general(10, n=60, m=4)
    assert lsgo.minimize(f, f.bounds, method="decc", rng=0).fun < 1e-9


@both_optimisers
def test_rosenbrock_falls_by_orders_of_magnitude(method):
    result = lsgo.minimize(
        scipy.optimize.rosen,
        scipy.optimize.Bounds([-5] * 30, [5] * 30),
        method=method,
        vectorized=True,
        rng=0,
    )
    assert result.fun < 100 < 1e-2 * scipy.optimize.rosen(np.full(30, 2.5))


def test_as_a_scipy_method():
    points = []
    keywords = {"x0": np.zeros(8), "method": lsgo.scipy_method, "options": {"maxfev": 2000, "rng": 0}}
    result = scipy.optimize.minimize(
        two_pairs, bounds=scipy.optimize.Bounds(-5, 5), callback=points.append, **keywords
    )
    assert result.fun < 1e-10 and result.nfev == 2000
    np.testing.assert_array_equal(points[-1], result.x)
    assert scipy.optimize.minimize(two_pairs, **keywords).fun < 1e-10


def test_callbacks_and_seed_as_in_differential_evolution():
    seen = []
    for callback in (
        lambda xk, convergence: seen.append((xk, convergence)),
        lambda xk, *, convergence: seen.append((xk, convergence)),
        lambda *, intermediate_result: seen.append((intermediate_result.x, 1)),
        lambda result, convergence=1: seen.append((result.x, convergence)),
    ):
        result = lsgo.minimize(two_pairs, BOX, maxfev=50, seed=3, callback=callback)
        assert (seen[-1][0].tolist(), seen[-1][1]) == (result.x.tolist(), 1)
        assert_same_result(result, lsgo.minimize(two_pairs, BOX, maxfev=50, rng=3))
        seen.clear()


@both_optimisers
def test_a_box_of_one_point_takes_one_call(method):
    spy = Spy(np.sum)
    assert lsgo.minimize(spy, [(2, 2)] * 4, method=method).fun == 8 and spy.calls == 1
    assert lsgo.decompose(spy, [(2, 2)] * 4).separable.size == 4 and spy.calls == 2
