"""Elementary functions without branches or library calls, so that loops over them vectorise.

Each is accurate to a few units in the last place, and gives the same bits in scalar and vector code.
"""

import math
import platform
from typing import Any

import numpy as np
from llvmlite import binding
from numba import float64
from numba.extending import lower_builtin, type_callable

from lsgo.kernels.compiled import inline_kernel

# Taylor coefficients, highest power first.
_SINE = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_EXP = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_ATANH = tuple(2 / (2 * k + 1) for k in range(10, -1, -1))

# ln 2 in two parts. The first ends in zero bits, so its product with an exponent is exact.
_LN2_HIGH = 0.6931471803691238
_LN2_LOW = 1.9082149292705877e-10
_SPLITTER = 2.0**27 + 1  # cuts a float into halves whose products are exact
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


def _can_fuse() -> bool:
    """Without the instruction, a fused a·b + c would be a slow library call."""
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return True
    try:
        return bool(binding.get_host_cpu_features().get("fma"))
    except RuntimeError:
        return False


_IS_FUSED = _can_fuse()


def fma(a: float, b: float, c: float) -> float:
    """a·b + c, rounded once wherever the processor can.

    In Python it adds up Dekker's (1971) exact partial products, which needs them to stay in a float's range.
    """
    if not _IS_FUSED:
        return a * b + c
    a = float(a)
    b = float(b)
    a_high = _SPLITTER * a - (_SPLITTER * a - a)
    b_high = _SPLITTER * b - (_SPLITTER * b - b)
    a_low = a - a_high
    b_low = b - b_high
    return math.fsum((a_high * b_high, a_high * b_low, a_low * b_high, a_low * b_low, c))


@type_callable(fma)
def _type_fma(context: Any) -> Any:
    return lambda a, b, c: float64 if a == b == c == float64 else None


@lower_builtin(fma, float64, float64, float64)
def _generate_fma(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    a, b, c = operands
    return builder.fma(a, b, c) if _IS_FUSED else builder.fadd(builder.fmul(a, b), c)


@inline_kernel
def _horner(coefficients: tuple[float, ...], x: float) -> float:
    total = coefficients[0]
    for k in range(1, len(coefficients)):
        total = fma(total, x, coefficients[k])
    return total


@inline_kernel
def sin_pi_squared(x: float) -> float:
    """sin²(πx), which is (1 − cos 2πx)/2 without the cancellation."""
    reduced = x - np.rint(x)
    sine = reduced * _horner(_SINE, reduced * reduced)
    return sine * sine


@inline_kernel
def sin(x: float) -> float:
    turns = x * (0.5 / math.pi)
    half_turns = 2.0 * (turns - np.rint(turns))
    folded = math.copysign(0.5 - abs(0.5 - abs(half_turns)), half_turns)
    return folded * _horner(_SINE, folded * folded)


@inline_kernel
def exp(x: float) -> float:
    """e^x, saturating where |x| exceeds 700."""
    x = min(max(x, -700.0), 700.0)
    exponent = np.rint(x * (1 / _LN2_HIGH))
    reduced = fma(-exponent, _LN2_LOW, fma(-exponent, _LN2_HIGH, x))
    # Adding 2^52 leaves the biased exponent in the lowest bits.
    power_bits = np.float64(exponent + (2.0**52 + 1023)).view(np.int64) << 52
    return _horner(_EXP, reduced) * np.int64(power_bits).view(np.float64)


@inline_kernel
def log(x: float) -> float:
    """ln x for a positive normal x."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    power = np.float64(np.int32(exponent))
    return fma(power, _LN2_HIGH, fma(power, _LN2_LOW, ratio * _horner(_ATANH, ratio * ratio)))
