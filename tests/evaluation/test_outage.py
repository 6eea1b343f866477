import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import lsgo
from tests.helpers import BOX, Spy, two_pairs, two_pairs_terms

CALLS = {
    "auto": (two_pairs, lambda fun, **keywords: lsgo.minimize(fun, BOX, **keywords)),
    "decc": (two_pairs, lambda fun, **keywords: lsgo.minimize(fun, BOX, method="decc", **keywords)),
    "terms": (two_pairs_terms, lambda fun, **keywords: lsgo.minimize(fun, BOX, terms=True, **keywords)),
    "fit": (two_pairs_terms, lambda fun, **keywords: lsgo.least_squares(fun, np.full(8, 4.0), **keywords)),
}


@pytest.mark.parametrize("maxfev", [None, 2000])
@pytest.mark.parametrize("name", CALLS)
def test_an_objective_that_stops_working_is_no_success_and_resuming_tries_again(name, maxfev, tmp_path):
    fun, call = CALLS[name]
    keywords = {"maxfev": maxfev, "rng": 0, "catch": RuntimeError}
    broken = call(Spy(fun, fail_at=31), checkpoint=tmp_path / "run", **keywords)
    assert not broken.success and "stopped working" in broken.message
    assert broken.nfev < 300
    with pytest.raises(lsgo.CheckpointError, match="resume once it works again"):
        call(Spy(fun, fail_at=1), checkpoint=tmp_path / "run", **keywords)
    resumed = call(spy := Spy(fun), checkpoint=tmp_path / "run", **keywords)
    unbroken = call(fun, **keywords)
    assert (resumed.nfail, resumed.success, spy.calls) == (0, unbroken.success, resumed.nfev - 30 + 1)
    for table in resumed.evaluations, lsgo.Evaluations.load(tmp_path / "run"):
        np.testing.assert_array_equal(table.x, unbroken.evaluations.x)


@pytest.mark.parametrize("name", ["auto", "terms", "fit"])
def test_a_failure_value_from_some_call_on_is_an_outage_too(name, tmp_path):
    fun, call = CALLS[name]
    spy = Spy(lambda x: fun(x) if spy.calls < 30 else np.full_like(fun(x), 1e10))
    broken = call(spy, checkpoint=tmp_path / "run", rng=0)
    assert not broken.success and "stopped working" in broken.message
    assert broken.nfev < 300
    resumed = call(fun, checkpoint=tmp_path / "run", rng=0)
    np.testing.assert_array_equal(resumed.evaluations.x, call(fun, rng=0).evaluations.x)


def test_a_region_that_fails_and_calls_that_fail_at_random_are_no_outage():
    rng = np.random.default_rng(0)
    for fails in (lambda x: x @ x > 9), (lambda x: rng.random() < 0.5):
        result = lsgo.minimize(
            lambda x, fails=fails: np.nan if fails(x) else two_pairs(x),
            BOX,
            x0=np.zeros(8),
            maxfev=2000,
            rng=0,
        )
        assert result.nfail > 0 and (result.nfev, result.success) == (2000, True)


def test_a_missing_datum_is_named():
    data = np.array([1, 2, np.nan, 4])
    with pytest.raises(ValueError, match="residual 2, counted from 0"):
        lsgo.least_squares(lambda x: x[0] * np.arange(4) + x[1] - data, [0, 0], rng=0)
    result = lsgo.minimize(lambda x: (x[0] - data) ** 2, BOX, terms=True, maxfev=50, rng=0)
    assert not result.success and "output 2, counted from 0" in result.message


def test_under_constraints_the_output_at_fault_is_named():
    spy = Spy(lambda x: np.append(x, np.nan))
    with pytest.raises(ValueError, match="residual 2, counted from 0"):
        lsgo.least_squares(spy, [0, 0], constraints=LinearConstraint([1, 1], 0, 1), rng=0)
    assert spy.calls < 400
    limit = {"type": "ineq", "fun": lambda x: [x[0], np.nan]}
    result = lsgo.minimize(two_pairs, BOX, constraints=limit, maxfev=50, rng=0)
    assert not result.success and "constraints return, value 1, counted from 0" in result.message
