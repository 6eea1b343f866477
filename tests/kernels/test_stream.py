import numpy as np
import pytest

from lsgo.kernels.stream import fill_nearly_normal, fill_normal, new_stream


@pytest.mark.parametrize("fill", [fill_normal, fill_nearly_normal])
def test_draws_are_standard_and_uncorrelated(fill):
    stream, draws = new_stream(np.random.default_rng(0)), np.empty((2, 400_000))
    for row in draws:
        fill(stream, row)
    np.testing.assert_allclose(np.cov([draws[0, 1:], draws[0, :-1], draws[1, 1:]]), np.eye(3), atol=0.01)
    assert abs(draws.mean()) < 0.005 and 2.6 < np.mean(draws**4) < 3.1
