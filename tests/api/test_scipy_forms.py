"""What a user of SciPy would write works, or the error says what to write."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import lsgo

BOX = [(-4, 4)] * 3


def sphere(x):
    return np.sum((x - 1) ** 2)


def test_a_callback_with_an_optional_convergence_gets_the_point():
    seen = []
    lsgo.minimize(
        sphere, BOX, maxfev=99, callback=lambda xk, convergence=None: seen.append((xk * 1, convergence))
    )
    assert all(x.shape == (3,) and 0 < share <= 1 for x, share in seen)


def test_a_callback_of_x_gets_the_point_which_still_has_the_results_fields():
    seen = []
    lsgo.least_squares(
        lambda x: x - 1, np.zeros(3), callback=lambda x: seen.append((x @ x, x[0], x.fun, x["nfev"]))
    )
    assert seen[-1][:3] == pytest.approx((3, 1, 0))


def test_a_loss_may_weigh_each_residual():
    weights = np.array([1.0, 1, 8])
    fit = lsgo.least_squares(
        lambda x: x - [0, 1, 2], [0], loss=lambda z: np.array([weights * z, weights, 0 * z]), rng=0
    )
    assert fit.x == pytest.approx(1.7)


def test_an_array_as_args_is_unpacked_if_the_function_needs_that():
    data = np.array([2.0, 3.0])
    for fun in (lambda x, a, b: x - [a, b], lambda x, both: x - both):
        assert lsgo.least_squares(fun, [0, 0], args=data).x == pytest.approx(data)


@pytest.mark.parametrize(
    "empty",
    [
        LinearConstraint(np.empty((0, 3)), ub=np.empty(0)),
        NonlinearConstraint(lambda x: x[:0], 0, 1),
        {"type": "ineq", "fun": lambda x: []},
    ],
)
def test_a_constraint_may_have_no_rows(empty):
    result = lsgo.minimize(sphere, BOX, constraints=empty, maxfev=300, rng=0)
    assert result.success
    assert result.fun < 1e-10


def test_pandas_missing_value_is_a_failed_point():
    missing = pytest.importorskip("pandas").NA
    result = lsgo.minimize(lambda x: missing if x[0] < 0 else sphere(x), BOX, maxfev=500, rng=0)
    assert result.nfail > 0
    assert result.fun < 1e-10


@pytest.mark.parametrize(
    ("name", "advice"),
    [("max_nfev", "maxfev"), ("x_scale", "log="), ("gtol", "ftol"), ("verbose", "progress")],
)
def test_scipys_other_keywords_get_advice(name, advice):
    with pytest.raises(TypeError, match=f"{name}.*{advice}"):
        lsgo.least_squares(lambda x: x, [1], **{name: 1})


def test_kwargs_status_and_njev():
    fit = lsgo.least_squares(lambda x, *, centre: x**3 - centre, [1], kwargs={"centre": 8})
    assert (fit.x, fit.status) == (pytest.approx(2), 2)
    assert fit.njev > 0
    assert lsgo.least_squares(lambda x: x**3 - 8, [1], maxfev=4).status == 0


@pytest.mark.parametrize("form", ["series", "dicts", "pairs", "frame"])
def test_a_fits_bounds_are_matched_by_name(form):
    pandas = pytest.importorskip("pandas")
    lower, upper = {"b": 5, "a": -1}, {"b": 9, "a": 0}
    bounds = {
        "series": (pandas.Series(lower), pandas.Series(upper)),
        "dicts": (lower, upper),
        "pairs": {"b": (5, 9), "a": (-1, 0)},
        "frame": pandas.DataFrame({"lower": lower, "upper": upper}),
    }[form]
    fit = lsgo.least_squares(lambda x: x - 1, {"a": -0.5, "b": 6}, bounds)
    assert fit.x == pytest.approx([0, 5])


def test_bounds_on_an_unknown_name_are_refused():
    with pytest.raises(ValueError, match="bounds names 'B'"):
        lsgo.least_squares(lambda x: x, {"b": 1}, ({"B": 0}, np.inf))


@pytest.mark.parametrize("fun", [lambda x: x[0] > 0, lambda x: x > 0, lambda x: [bool(x[0] > 0)]])
def test_an_inequality_that_returns_a_bool_is_refused(fun):
    with pytest.raises(TypeError, match="True or False"):
        lsgo.minimize(sphere, BOX, constraints={"type": "ineq", "fun": fun}, catch=Exception)


def test_a_nonlinear_constraint_may_return_a_bool_only_if_that_can_fail():
    def run(low):
        limit = NonlinearConstraint(lambda x: x[0] > 0.5, low, np.inf)
        return lsgo.minimize(lambda x: x @ x, [(-1, 1)], x0=[1], constraints=limit, maxfev=20, rng=0)

    assert run(1).x[0] > 0.5
    with pytest.raises(TypeError, match="True or False"):
        run(0)


def test_a_fit_takes_no_tolerances_gives_its_callback_a_cost_and_has_no_jac():
    costs = []
    keywords = {"ftol": None, "xtol": None, "callback": lambda result: costs.append(result.cost)}
    fit = lsgo.least_squares(lambda x: x - 1, np.zeros(2), rng=0, **keywords)
    assert costs[0] == 1 and costs[-1] == fit.cost < 1e-20
    with pytest.raises(TypeError, match="no jac"):
        lsgo.least_squares(lambda x: x - 1, np.zeros(2), "2-point")


@pytest.mark.parametrize(
    ("name", "advice"), [("maxiter", "maxfev"), ("disp", "progress"), ("bonds", "bonds")]
)
def test_minimize_has_advice_on_scipys_keywords_too(name, advice):
    with pytest.raises(TypeError, match=advice):
        lsgo.minimize(np.sum, [(0, 1)], **{name: 1})
