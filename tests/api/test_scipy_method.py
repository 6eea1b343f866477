import numpy as np
import pytest
from scipy.optimize import OptimizeWarning, basinhopping, minimize

import lsgo


def sphere(x):
    return np.sum((x - 0.3) ** 2)


def test_takes_any_option_and_one_pair_of_bounds():
    options = {"maxiter": 10, "disp": False, "maxfun": 400, "rng": 0}
    with pytest.warns(OptimizeWarning, match="does not use maxiter") as caught:
        result = minimize(sphere, np.zeros(4), method=lsgo.scipy_method, bounds=[(-1, 1)], options=options)
    assert caught[0].filename == __file__
    assert result.fun < 1e-12 and (result.status, result.nfev) == (0, 400) and 0 < result.nit < 400


def test_serves_basinhopping_which_steps_outside_the_bounds():
    local = {"method": lsgo.scipy_method, "bounds": [(-1, 1)] * 2, "options": {"maxfev": 200, "rng": 0}}
    with pytest.warns(OptimizeWarning, match="outside the bounds"):
        result = basinhopping(sphere, [0, 0], niter=3, take_step=lambda x: x + 5, minimizer_kwargs=local)
    np.testing.assert_allclose(result.x, 0.3, atol=1e-6)
