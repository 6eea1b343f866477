"""Random numbers inside kernels, from a generator whose whole state is one word in an array."""

import math

import numpy as np
from numpy.typing import NDArray

from lsgo.kernels.compiled import Floats, hot_kernel, inline_kernel
from lsgo.kernels.deferred import deferred
from lsgo.kernels.vector_math import log, sin

Stream = NDArray[np.uint64]


def new_stream(rng: np.random.Generator) -> Stream:
    return rng.integers(2**64, size=1, dtype=np.uint64)


@inline_kernel
def random_bits(stream: Stream) -> np.uint64:
    """SplitMix64 (Steele, Lea and Flood, 2014)."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (stream[0] ^ (stream[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline_kernel
def uniform(stream: Stream) -> float:
    return float(np.int64(random_bits(stream) >> np.uint64(11))) * 2.0**-53


@inline_kernel
def below(stream: Stream, count: int) -> int:
    return int(uniform(stream) * count)


@inline_kernel
def _in_disc(stream: Stream) -> tuple[float, float]:
    while True:
        x = 2 * uniform(stream) - 1
        y = 2 * uniform(stream) - 1
        if y != 0 and x * x + y * y < 1:
            return x, y


@inline_kernel
def normal(stream: Stream) -> float:
    x, y = _in_disc(stream)
    return x * math.sqrt(-2 * math.log(x * x + y * y) / (x * x + y * y))


@inline_kernel
def cauchy(stream: Stream) -> float:
    x, y = _in_disc(stream)
    return x / y


@inline_kernel
def coin(key: np.uint32, coordinate: int) -> np.uint32:
    """32 random bits as a hash of the coordinate. It has no state, so a loop over coordinates vectorises."""
    bits = np.uint32(key + np.uint32(coordinate) * np.uint32(0x9E3779B9))
    bits = np.uint32((bits ^ (bits >> np.uint32(16))) * np.uint32(0x21F0AAAD))
    return np.uint32((bits ^ (bits >> np.uint32(15))) * np.uint32(0x735A2D97))


@deferred(lambda stream, out: out.size)
@hot_kernel
def fill_normal(stream: Stream, out: Floats) -> None:
    """An even number of standard normal values, by a Box–Muller transform that vectorises."""
    half = out.size // 2
    radius_key = np.uint32(random_bits(stream))
    angle_key = np.uint32(random_bits(stream))
    first = out[:half]
    second = out[half:]
    for i in range(half):
        first[i] = math.sqrt(-2 * log((coin(radius_key, i) + 0.5) * 2.0**-32))
    for i in range(half):
        angle = coin(angle_key, i) * (math.pi * 2.0**-31)
        radius = first[i]
        first[i] = radius * sin(angle)
        second[i] = radius * sin(angle + math.pi / 2)


@hot_kernel
def fill_nearly_normal(stream: Stream, out: Floats) -> None:
    """Sums of four random bytes, with mean 0 and variance 1. They cost a fraction of true normal values."""
    key = np.uint32(random_bits(stream))
    for i in range(out.size):
        bits = coin(key, i)
        bits = np.uint32(bits ^ (bits >> np.uint32(15)))  # the low bits of a product are poorly mixed
        pairs = np.uint32((bits & np.uint32(0x00FF00FF)) + ((bits >> np.uint32(8)) & np.uint32(0x00FF00FF)))
        total = np.int32((pairs & np.uint32(0xFFFF)) + (pairs >> np.uint32(16)))
        out[i] = (total - 510.0) * (3 / 65535) ** 0.5
