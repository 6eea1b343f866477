import numpy as np
import pytest
from numba import njit
from scipy import stats

from lsgo.kernels import stream, vector_math

X = np.random.default_rng(0).uniform(-1, 1, 500)


@pytest.mark.parametrize(
    ("kernel", "twin", "arguments", "absolute"),
    [
        (vector_math.exp, np.exp, 600 * X, 0),
        (vector_math.log, np.log, 10 ** (300 * X), 0),
        (vector_math.log, np.log, 1 + X / 4, 0),
        (vector_math.sin, np.sin, 20 * X, 1e-14),
        (vector_math.sin_pi_squared, lambda x: np.sin(np.pi * x) ** 2, 3 * X, 1e-14),
        (vector_math.sin_pi_squared, lambda x: np.sin(np.pi * x) ** 2, 1e-9 * X, 0),
    ],
)
def test_matches_numpy(kernel, twin, arguments, absolute):
    compiled = list(map(njit(kernel), arguments))
    np.testing.assert_allclose(compiled, twin(arguments), rtol=2e-15, atol=absolute)
    assert compiled == list(map(kernel, arguments))


def test_random_numbers_follow_their_laws():
    state, bulk = stream.new_stream(np.random.default_rng(0)), np.empty(40_000)
    for draw, law in ((stream.uniform, "uniform"), (stream.normal, "norm"), (stream.cauchy, "cauchy")):
        assert stats.kstest(list(map(njit(draw), [state] * 5000)), law).pvalue > 1e-3
    stream.fill_normal(state, bulk)
    assert stats.kstest(bulk, "norm").pvalue > 1e-3
    for lag in (1, 2, 50, 20_000):
        assert abs(np.corrcoef(bulk[lag:], bulk[:-lag])[0, 1]) < 0.03
