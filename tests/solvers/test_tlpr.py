import numpy as np
import pytest

from lsgo.numerics.noise import Noise
from lsgo.solvers.lines import Lines
from lsgo.solvers.polish import polish
from lsgo.solvers.tlpr import short_search, tlpr

OPTIMA = np.random.default_rng(0).uniform(-31, 31, 40)
UNIMODAL = {
    "parabola": lambda z: 1e3 + z**2,
    "kink": lambda z: np.abs(z),
    "lopsided": lambda z: np.exp(z / 8) - z / 8,
    "failing beyond": lambda z: np.where(z > 3, np.inf, 1 + z**2),
}
RIPPLED = {
    "rastrigin": lambda z: z**2 + 10 - 10 * np.cos(2 * np.pi * z),
    "faint trend": lambda z: 20 + 7e-6 * z**2 - 1e-3 * np.cos(2 * np.pi * z),
    "cone": lambda z: -20 * np.exp(-0.2 * np.abs(z)) - np.exp(np.cos(2 * np.pi * z)),
}


def lines_of(shape, optima=OPTIMA):
    def values(which, positions):
        assert np.all(np.abs(positions) <= 32)
        return shape(positions - optima[which, None])

    return Lines(values, *np.outer([-32, 32, 1e-9], np.ones(optima.size)))


@pytest.mark.parametrize(
    ("search", "name"),
    [
        *((tlpr, name) for name in UNIMODAL | RIPPLED),
        *((short_search, name) for name in ("parabola", "kink", "lopsided")),
    ],
)
def test_locates_the_global_minimum(search, name):
    shape = (UNIMODAL | RIPPLED)[name]
    found = search(lines_of(shape), Noise(), np.random.default_rng(1))
    np.testing.assert_allclose(found.position, OPTIMA, atol=1e-6)
    assert found.interior.all()
    for side in (-1, 1):
        assert np.all(shape(found.position - OPTIMA + side * found.delta) > shape(found.position - OPTIMA))


@pytest.mark.parametrize(
    ("shape", "place"), [(lambda z: z, -32), (lambda z: (z - 40) ** 2, 32), (np.zeros_like, None)]
)
def test_bounds_and_plateaus_are_not_interior(shape, place):
    found = tlpr(lines_of(shape, np.zeros(1)), Noise(), np.random.default_rng(1))
    assert not found.interior[0]
    assert place is None or found.position[0] == place


def test_polish_travels_from_a_distant_start():
    found = polish(lines_of(UNIMODAL["lopsided"]), np.zeros(40), np.full(40, 1e-6), Noise())
    np.testing.assert_allclose(found.position, OPTIMA, atol=1e-6)
