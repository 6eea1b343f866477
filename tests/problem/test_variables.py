import itertools
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds

import lsgo
from lsgo.problem.posing import as_variables
from lsgo.search import default
from lsgo.search.stopping import Patience
from tests.helpers import BOX, PAIRS, Spy, assert_same_result, both_optimisers, groups_of, two_pairs

NAMED = {"teeth": (2.5, 40), "rate": (1e-9, 1e3), "offset": (None, np.inf), "stages": (1, 10**6)}
POSED = {"x0": [7, 0.3, 0.1, 12], "integrality": ["teeth", "stages"], "log": {"rate": True, "stages": True}}


def gearbox(x):
    return (x[0] - 17.2) ** 2 + np.log10(x[1] / 1e-7) ** 2 + (x[2] + 3e3) ** 2 + np.log(x[3] / 300) ** 2


@both_optimisers
def test_every_kind_of_variable_at_once(method):
    spy = Spy(gearbox)
    result = lsgo.minimize(spy, NAMED, **POSED, method=method, maxfev=4000, rng=0)
    np.testing.assert_allclose(result.x, [17, 1e-7, -3e3, 300], rtol=1e-2)
    assert (result.names, result.fun, result.nfev) == (list(NAMED), gearbox(result.x), spy.calls)
    np.testing.assert_array_equal(spy.points[0], POSED["x0"])
    assert (spy.points[:, [0, 3]] % 1 == 0).all()
    assert (spy.points >= [3, 1e-9, -np.inf, 1]).all() and (spy.points <= [40, 1e3, np.inf, 1e6]).all()


def test_they_go_with_every_way_of_calling(tmp_path):
    def fun(x):
        return (x[0] - 17.2) * (x[0] - 17.2) + abs(x[1] - 1e-7) + abs(x[2] + 3e3) + abs(x[3] - 300)

    def run(fun, **keywords):
        return lsgo.minimize(fun, NAMED, **POSED, maxfev=600, rng=0, **keywords)

    plain, seen = run(fun), []
    assert_same_result(run(numba.njit(fun)), plain)
    assert_same_result(run(fun, vectorized=True, callback=lambda result: seen.append(result.x)), plain)
    np.testing.assert_array_equal(seen[-1], plain.x)
    with ThreadPoolExecutor(3) as threads:
        assert_same_result(run(fun, workers=threads), plain)
    with pytest.raises(RuntimeError) as caught:
        run(Spy(fun, fail_at=301), checkpoint=tmp_path / "run")
    assert fun(caught.value.lsgo_result.x) == caught.value.lsgo_result.fun
    assert_same_result(run(spy := Spy(fun), checkpoint=tmp_path / "run"), plain)
    assert spy.calls == 300 + 1


def test_a_checkpoint_knows_which_variables_are_whole(tmp_path):
    lsgo.minimize(two_pairs, BOX, integrality=True, maxfev=20, checkpoint=tmp_path / "run")
    with pytest.raises(lsgo.CheckpointError):
        lsgo.minimize(two_pairs, BOX, maxfev=20, checkpoint=tmp_path / "run")


@pytest.mark.parametrize("optimum", [1e-7, 3.0, -1e3, 1e9])
def test_without_bounds_near_and_far_optima_are_found_to_many_digits(optimum):
    centre = optimum * np.array([1, 1.5, -0.5])
    result = lsgo.minimize(lambda x: ((x - centre) ** 2).sum(), None, x0=np.zeros(3), maxfev=5000, rng=0)
    np.testing.assert_allclose(result.x, centre, rtol=1e-7)


def test_one_bound_may_be_missing():
    spy = Spy(lambda x: (x[0] + 5) ** 2 + (x[1] + 5e4) ** 2)
    result = lsgo.minimize(spy, [(0, None), (-np.inf, 2)], x0=[1, 1], maxfev=3000, rng=0)
    np.testing.assert_allclose(result.x, [0, -5e4], atol=1e-4)
    assert spy.points[:, 0].min() == 0 and spy.points[:, 1].max() <= 2


@pytest.mark.parametrize("log", [False, True])
def test_whole_numbers_need_no_bounds(log):
    spy = Spy(lambda x: np.abs(x - 123.2).sum())
    result = lsgo.minimize(spy, None, x0=[1, 2], integrality=True, log=log, maxfev=3000, rng=0)
    assert result.x.tolist() == [123, 123] and (spy.points % 1 == 0).all()


def test_bounds_are_broadcast_against_x0():
    assert lsgo.minimize(np.sum, Bounds(0, 1), x0=np.full(5, 0.5), maxfev=500, rng=0).x.tolist() == [0] * 5


@given(
    st.floats(1e-300, 1e300),
    st.floats(1, 1e8),
    st.floats(1, 1e8),
    st.booleans(),
    st.booleans(),
    st.booleans(),
)
def test_the_start_and_the_bounds_keep_their_bits(x0, below, above, has_lower, has_upper, log):
    x0 = x0 if has_lower and has_upper else min(x0, 1e280)
    lower, upper = x0 / below if has_lower else -np.inf, x0 * above if has_upper else np.inf
    variables = as_variables([(lower, upper)], [x0], log=log)
    low, start, high = (
        variables.outer(each)[0] for each in (variables.box.lower, variables.start, variables.box.upper)
    )
    assert start == x0 and np.isfinite([low, high, *variables.box.width]).all()
    assert low == pytest.approx(lower, rel=1e-12, abs=0) if has_lower else low < x0
    assert high == pytest.approx(upper, rel=1e-12, abs=0) if has_upper else high > x0
    assert lower <= low and high <= upper


def test_each_whole_number_and_each_decade_gets_a_fair_share():
    variables = as_variables([(-1, 2), (1e-3, 10)], integrality=[1, 0], log=[0, 1])
    points = variables.outer(variables.box.sample(np.random.default_rng(0), 8000))
    for column in (points[:, 0] + 1, np.log10(points[:, 1]) + 3):
        np.testing.assert_allclose(np.bincount(column.astype(int)), [2000] * 4, rtol=0.1)
    assert not np.signbit(points[points == 0]).any()


@both_optimisers
def test_no_point_is_paid_for_twice_and_a_small_space_ends_the_run(method):
    spy = Spy(lambda x: np.cos(x @ [1.0, 3.1, 7.7]))
    result = lsgo.minimize(spy, [(0, 3)] * 3, integrality=True, method=method, maxfev=10**6, rng=0)
    distinct, tests_for_noise = len(np.unique(spy.points, axis=0)), method == "auto"
    assert result.nfev == spy.calls == distinct + tests_for_noise and distinct <= 64 and result.success
    if method == "auto":
        assert result.fun == min(map(spy.fun, map(np.array, itertools.product(range(4), repeat=3))))


def test_solvers_see_the_mask_and_may_pay_again():
    def method(evaluator, found, rng):
        assert evaluator.integer.tolist() == [True, False]
        assert evaluator.points(np.array([[0.6, 0.5], [1.4, 0.5]])).tolist() == [1.5, 1.5]
        assert evaluator.singles(np.array([1.0, 0]), np.array([1]), np.array([0.5])) == 1.5
        assert (evaluator.nfev, evaluator.best_x.tolist()) == (1, [1, 0.5])
        evaluator.remembers = False
        evaluator.value(np.array([1, 0.5]))

    assert (
        lsgo.minimize(np.sum, [(0, 2)] * 2, integrality=[True, False], method=method, grouping=[]).nfev == 2
    )


def test_a_decomposition_holds_the_users_coordinates():
    def fun(x):
        return two_pairs(np.log(x))

    bounds = [(1e-2, 1e2)] * 8
    found = lsgo.decompose(fun, bounds, log=True, method="svg", rng=0)
    optimum = np.exp(np.linspace(-1.1, 0.9, 8))
    assert groups_of(found) == PAIRS
    np.testing.assert_allclose(found.context[found.separable], optimum[found.separable], rtol=1e-3)
    again = lsgo.minimize(fun, bounds, log=True, grouping=found, maxfev=100, rng=0).decomposition
    np.testing.assert_allclose(again.context, found.context)


def test_a_dataframe_gives_names_start_and_scales():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(NAMED.values(), index=list(NAMED), columns=["Min", "Max"]).assign(
        start=POSED["x0"], integer=[1, 0, None, 1], log=[False, True, False, True], unit="mm"
    )
    expected = lsgo.minimize(gearbox, NAMED, **POSED, maxfev=200, rng=0)
    start = pd.Series(POSED["x0"], list(NAMED))[::-1]
    for table, keywords in (
        (frame, {}),
        (frame.reset_index(names="name").convert_dtypes(), {}),
        (frame[["Max", "Min"]].T, POSED | {"x0": start}),
    ):
        result = lsgo.minimize(gearbox, table, maxfev=200, rng=0, **keywords)
        assert_same_result(result, expected)
        assert result.names == list(NAMED)
    with pytest.raises(ValueError, match="name two of them"):
        lsgo.minimize(gearbox, frame[["start", "Max"]])
    with pytest.raises(ValueError, match="'teeth' twice"):
        lsgo.minimize(gearbox, frame.iloc[[0, 0]])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"log": ["tilt"]}, r"bounds\['tilt'\].*log scale"),
        ({"log": True, "bounds": [(1, 2), (0, 1)]}, r"bounds\[1\].*log scale"),
        ({"integrality": True}, r"bounds\['flow'\].*no whole number"),
        ({"integrality": ["tlit"]}, "integrality names 'tlit'"),
        ({"integrality": [0, 2]}, "integrality must be"),
        ({"log": [True] * 3}, "log must be"),
        ({"bounds": {"flow": (1, 0)}}, r"bounds\['flow'\].*reversed"),
        ({"bounds": {"flow": (0, None)}}, r"bounds\['flow'\].*pass x0"),
        ({"bounds": {"lower": [0, 0], "upper": [1, 1]}}, r"Bounds\(lower, upper\)"),
        ({"bounds": None}, "pass x0"),
        ({"bounds": None, "x0": []}, "pass x0"),
        ({"bounds": None, "x0": [np.nan]}, r"x0\[0\]"),
        ({"bounds": None, "x0": [np.inf]}, r"x0\[0\]"),
        ({"bounds": None, "x0": [0], "log": True}, r"x0\[0\].*log scale"),
        ({"x0": {"flow": 0.5}}, "x0 lacks 'tilt'"),
        ({"x0": [0.5, 9]}, r"x0\['tilt'\].*outside"),
        ({"tol": -1}, "tol must be"),
    ],
)
def test_a_contradiction_is_refused_by_name(keywords, message):
    spy = Spy(np.sum)
    with pytest.raises(ValueError, match=message):
        lsgo.minimize(spy, **{"bounds": {"flow": (0.2, 0.8), "tilt": (-1, 1)}} | keywords)
    assert spy.calls == 0


@pytest.mark.parametrize(
    ("keywords", "gain"),
    [
        ({}, (None, None)),
        ({"maxfev": 900}, None),
        ({"target": -1e9}, None),
        ({"maxtime": 9, "atol": 2}, (None, 2)),
    ],
)
def test_the_method_is_told_what_counts_as_gain(keywords, gain, monkeypatch):
    told = []
    monkeypatch.setattr(default, "Patience", lambda task: told.append(task.tolerance) or Patience(task))
    lsgo.minimize(np.sum, BOX, **keywords, callback=lambda x: bool(told))
    assert told == [gain]
