"""The forms of a constraint, what the result says, and what is refused."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import lsgo
from tests.helpers import Spy

BOX = [(-2, 2)] * 4
BALL = NonlinearConstraint(lambda x: np.sum(x * x, axis=0), -np.inf, 1)
PLANE = LinearConstraint(np.ones(4), 2, 2)


def bowl(x):
    """Under each constraint here, its minimum is 1, where every variable is 0.5."""
    return np.sum((x - 1) ** 2, axis=0)


@pytest.mark.parametrize(
    ("fun", "keywords"),
    [
        (bowl, {"constraints": PLANE}),
        (bowl, {"constraints": [LinearConstraint(sparse.eye_array(4), ub=0.5), PLANE, PLANE]}),
        (bowl, {"constraints": Bounds(0, 0.5)}),
        (bowl, {"constraints": (BALL,), "vectorized": True}),
        (bowl, {"constraints": NonlinearConstraint(lambda x: [x @ x, x[0]], [1, -5], [1, 5])}),
        (bowl, {"constraints": {"type": "ineq", "fun": lambda x, r: r - x @ x, "args": (1,)}}),
        (lambda x: (bowl(x), x - 0.5), {"constraints": "returned"}),
        (lambda x: np.append(bowl(x), x @ x - 1), {"constraints": [BALL, "returned", PLANE]}),
        (lambda x: ((x - 1) ** 2, [x @ x - 1]), {"constraints": "returned", "terms": True}),
        (bowl, {"constraints": BALL, "bounds": None}),
        (bowl, {"constraints": [BALL, PLANE], "bounds": [(1e-3, 1e3)] * 4, "log": True}),
        (bowl, {"constraints": BALL, "bounds": [(1e-3, None)] * 4, "log": True}),
        (
            bowl,
            {
                "constraints": BALL,
                "bounds": [(2, 2)] + [(-2, 2)] * 3,
                "feasibility_tol": 10.0,
                "target": 1 + 1e-6,
            },
        ),
        (bowl, {"constraints": BALL, "method": "decc", "grouping": "rdg"}),
        (bowl, {"constraints": PLANE, "grouping": [[0, 1]], "options": {"solvers": ["cmaes"]}}),
    ],
)
def test_each_form_from_an_infeasible_start(fun, keywords):
    result = lsgo.minimize(fun, **{"bounds": BOX} | keywords, x0=[2.0] * 4, maxfev=1500, rng=0)
    assert result.success and result.fun == pytest.approx(1, abs=1e-5) and result.fun == bowl(result.x)
    assert result.maxcv == max(map(np.max, result.constr)) <= keywords.get("feasibility_tol", 1e-6)
    assert result.nfail == 0 and result.nfev <= 1500


def test_scipy_passes_its_dicts():
    constraint, options = {"type": "eq", "fun": lambda x: x.sum() - 2}, {"maxfev": 500, "rng": 0}
    result = scipy.optimize.minimize(
        bowl, np.zeros(4), method=lsgo.scipy_method, constraints=constraint, options=options
    )
    np.testing.assert_allclose(result.x, 0.5, atol=1e-5)


def test_target_and_history_count_feasible_values_only():
    result = lsgo.minimize(bowl, BOX, x0=np.ones(4), constraints=BALL, target=1.001, rng=0)
    assert result.success and 1 - 1e-5 < result.history[:, 1].min() == result.fun <= 1.001
    assert result.history[0, 0] > 1


def test_a_constraint_is_called_once_straight_after_fun():
    calls = []
    constraint = NonlinearConstraint(lambda x: calls.append(("g", *x)) or x @ x, 0, 1)
    result = lsgo.minimize(
        lambda x: calls.append(("f", *x)) or bowl(x), BOX, constraints=constraint, maxfev=400
    )
    assert [("g", *call[1:]) for call in calls[::2]] == calls[1::2] and len(calls) == 2 * result.nfev


def test_without_a_feasible_point_the_result_is_the_least_infeasible():
    far = NonlinearConstraint(lambda x: [x[0], x @ x + 3], -np.inf, 1)
    result = lsgo.minimize(
        bowl, BOX, constraints=[LinearConstraint(np.ones(4), ub=9), far], maxfev=2000, rng=0
    )
    assert not result.success and "row 1 of constraints[1] fails by 2," in result.message
    assert result.maxcv == pytest.approx(2, abs=1e-4) and result.fun == bowl(result.x)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"constraints": LinearConstraint(np.ones((2, 3)), 0, 1)}, r"shape \(2, 3\): give it 4 columns"),
        ({"constraints": [PLANE, LinearConstraint([1, np.nan, 0, 0], 0, 1)]}, r"constraints\[1\] has NaN"),
        (
            {"constraints": LinearConstraint([1, 1, 0, 0], lb=5)},
            r"cannot be met.*x\[0\], x\[1\].*fails by 1\.",
        ),
        ({"constraints": [PLANE, LinearConstraint(np.ones(4), ub=1)]}, "cannot be met"),
        ({"constraints": LinearConstraint([2, 2, 0, 0], 1, 1), "integrality": True}, "in whole numbers"),
        ({"constraints": NonlinearConstraint(np.sum, 1, 0)}, "lower limit first"),
        ({"constraints": NonlinearConstraint(np.sum, 0, 1, keep_feasible=True)}, "only a call can tell"),
        ({"constraints": {"type": "less", "fun": np.sum}}, "'eq' or 'ineq'"),
        ({"constraints": np.sum}, "pass a LinearConstraint"),
        ({"constraints": "return"}, '"returned"'),
        ({"constraints": PLANE, "feasibility_tol": -1}, "feasibility_tol"),
    ],
)
def test_contradictions_are_refused_before_any_call(keywords, message):
    spy = Spy(bowl)
    with pytest.raises((ValueError, TypeError), match=message):
        lsgo.minimize(spy, BOX, **keywords)
    assert spy.calls == 0


def test_limits_of_the_wrong_length_are_named():
    with pytest.raises(TypeError, match="constraints returned 4 numbers, but its lb and ub have 2"):
        lsgo.minimize(bowl, BOX, constraints=NonlinearConstraint(np.sin, [0, 0], [1, 1]))


@pytest.mark.parametrize("maxfev", [1, 2, 9, 30, 100])
def test_any_budget_is_kept(maxfev):
    assert lsgo.minimize(bowl, BOX, constraints=[BALL, PLANE], maxfev=maxfev, rng=0).nfev == maxfev


def test_workers_and_a_resumed_checkpoint_give_the_same_bits(tmp_path):
    def rugged(x):
        return bowl(x) + np.cos(9 * x[0] * x[1])

    keywords = {
        "bounds": BOX,
        "constraints": [BALL, LinearConstraint([1, 2, 3, 4], 1, 1)],
        "maxfev": 2500,
        "rng": 0,
    }
    whole = lsgo.minimize(rugged, **keywords)
    with pytest.raises(RuntimeError):
        lsgo.minimize(Spy(rugged, fail_at=1500), checkpoint=tmp_path / "c.npz", **keywords)
    spy = Spy(rugged)
    resumed = lsgo.minimize(spy, checkpoint=tmp_path / "c.npz", **keywords)
    assert spy.calls <= 1003
    with ThreadPoolExecutor(3) as pool:
        others = [resumed, *(lsgo.minimize(rugged, workers=each, **keywords) for each in (pool, 2))]
    for other in others:
        np.testing.assert_array_equal(other.history, whole.history)
    with pytest.raises(lsgo.CheckpointError):
        lsgo.minimize(rugged, checkpoint=tmp_path / "c.npz", **keywords | {"constraints": [BALL, PLANE]})


def test_with_no_budget_it_stops_once_nothing_gains():
    result = lsgo.minimize(bowl, [(-2, 2)] * 30, constraints=BALL, rng=0)
    assert result.success and result.nfev < 600 * 30
    assert result.fun == pytest.approx((30**0.5 - 1) ** 2, abs=1e-4)
