import numpy as np
import pytest

import lsgo
from tests.helpers import Spy


def tilted_wells(x):
    """Each pair has a false minimum near (-1, -1), which no move of one variable leaves."""
    a, b = x[::2], x[1::2]
    return np.sum((a**2 - 1) ** 2 + 20 * (a - b) ** 2 - 0.3 * a) + 0.01 * np.sum(np.diff(x) ** 2)


@pytest.mark.parametrize("seed", range(3))
def test_patches_leave_a_minimum_that_a_descent_stays_in(seed):
    start = -np.ones(24)
    descent, hops = (
        lsgo.minimize(
            tilted_wells, [(-3, 3)] * 24, x0=start, maxfev=24_000, rng=seed, options={"solvers": names}
        )
        for names in (["lbfgs"], ["lbfgs", "hops"])
    )
    assert (descent.x < 0).all()
    assert np.mean(hops.x > 0) > 0.8


def test_it_keeps_to_the_bounds_and_to_whole_numbers():
    spy = Spy(tilted_wells)
    whole = np.arange(12) % 3 == 0
    lsgo.minimize(spy, [(-1, 2)] * 12, integrality=whole, maxfev=2000, rng=0, options={"solvers": ["hops"]})
    assert -1 <= spy.points.min() <= spy.points.max() <= 2
    assert not (spy.points[:, whole] % 1).any()
