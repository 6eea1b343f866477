"""Penalty values, noise, outer functions and whole numbers, through the front doors."""

import zlib

import numpy as np
import pytest

import lsgo
from lsgo.evaluation.penalties import Penalties
from tests.helpers import groups_of


def mixed(x):
    return np.sum(np.cumsum(x[:5] - 0.3) ** 2) + np.sum((x[5:] - 0.3) ** 2)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("penalty", [1e10, 1e300, 999999.0, 2.0**100])
def test_a_large_value_for_failure_is_as_good_as_nan(penalty, seed):
    def fun(x):
        return penalty if zlib.crc32(x.tobytes()) % 20 == 0 else mixed(x)

    result = lsgo.minimize(fun, [(-1, 1)] * 50, maxfev=10_000, rng=seed)
    assert result.fun == fun(result.x) < 1e-9
    assert groups_of(result.decomposition) == [[0, 1, 2, 3, 4]]


def test_large_values_that_are_real_are_kept():
    penalties, values = Penalties(), 10.0 ** np.random.default_rng(0).uniform(0, 30, (20, 8))
    for row in (screened := values.copy()):
        penalties.screen(row, 1.0)
    np.testing.assert_array_equal(screened, values)


def test_an_objective_that_is_a_large_round_number_everywhere_is_reported():
    assert lsgo.minimize(lambda x: 1e10, [(-1, 1)] * 3, maxfev=500, rng=0).fun == 1e10


@pytest.mark.filterwarnings("ignore::lsgo.NoiseWarning")
def test_under_noise_the_point_is_good_and_its_value_unbiased():
    means, errors = [], []
    for seed in range(8):
        noise = np.random.default_rng(seed)
        result = lsgo.minimize(lambda x: mixed(x) + noise.normal(), [(-1, 1)] * 20, maxfev=20_000, rng=seed)  # noqa: B023
        means.append(mixed(result.x))
        errors.append(result.fun - means[-1])
    assert max(means) < 0.3
    assert abs(np.mean(errors)) < 0.1 and np.abs(errors).max() < 0.3


@pytest.mark.parametrize("method", ["auto", "svg"])
@pytest.mark.parametrize("seed", range(3))
def test_a_root_mean_square_over_independent_fits_splits_into_the_fits(method, seed):
    times, truth = np.linspace(0, 4, 12), np.random.default_rng(seed).uniform(0.8, 1.6, (6, 3))

    def curves(x):
        a, b, c = x.reshape(-1, 3).T[:, :, None]
        return a * np.exp(-b * times) + c

    found = lsgo.decompose(
        lambda x: np.sqrt(np.mean((curves(x) - curves(truth)) ** 2)), [(0.1, 3)] * 18, method=method, rng=seed
    )
    assert groups_of(found) == np.arange(18).reshape(-1, 3).tolist()


@pytest.mark.parametrize("seed", range(5))
def test_a_fit_in_a_roomy_box_is_one_group(seed):
    times = np.linspace(0, 4, 20)

    @np.errstate(all="ignore")
    def misfit(x):
        return np.sum((x[0] * np.exp(-x[1] * times) + x[2] - 2 * np.exp(-1.3 * times) - 0.5) ** 2)

    assert groups_of(lsgo.decompose(misfit, [(-1000, 1000)] * 3, x0=[1, 1, 0], rng=seed)) == [[0, 1, 2]]


@pytest.mark.parametrize("groups", [1, 4])
@pytest.mark.parametrize("seed", range(3))
def test_a_valley_of_whole_numbers(groups, seed):
    whole = np.random.default_rng(seed).integers(-8, 9, 20 * groups)

    def fun(x):
        return np.sum(np.cumsum((x - whole).reshape(groups, -1), axis=1) ** 2)

    result = lsgo.minimize(fun, [(-10, 10)] * whole.size, integrality=True, target=0, rng=seed)
    np.testing.assert_array_equal(result.x, whole)
