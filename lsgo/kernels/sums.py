"""Sums of products in a fixed order, which is the same in Python and in vector code on any processor."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from lsgo.kernels.compiled import Floats

_LANES = 16  # partial sums: enough to hide the latency of an addition


def sum_of_products(factors: tuple[Floats, ...]) -> float:
    """Of contiguous vectors of one length. Whole strips are added by lanes, then the lanes, then the rest."""
    products: Any = math.prod(factors)
    whole = products.size - products.size % _LANES
    lanes = sum(products[:whole].reshape(-1, _LANES), np.zeros(_LANES))
    while lanes.size > 1:
        lanes = lanes[: lanes.size // 2] + lanes[lanes.size // 2 :]
    total = lanes[0]
    for product in products[whole:]:
        total += product
    return total


@type_callable(sum_of_products)
def _type(context: Any) -> Any:
    vector = types.float64[::1]
    return lambda factors: types.float64 if all(each == vector for each in factors) else None


@lower_builtin(sum_of_products, types.UniTuple)
def _generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    as_array = context.make_array(signature.args[0].dtype)
    arrays = [as_array(context, builder, each) for each in cgutils.unpack_tuple(builder, operands[0])]
    size = arrays[0].nitems
    whole = builder.and_(size, size.type(-_LANES))

    def accumulate(initial: Any, start: Any, stop: Any, step: int) -> Any:
        total = cgutils.alloca_once_value(builder, initial)
        with cgutils.for_range_slice(builder, start, stop, size.type(step)) as (index, _):
            places = (builder.gep(array.data, [index]) for array in arrays)
            product, *others = (
                builder.load(builder.bitcast(place, initial.type.as_pointer()), align=8) for place in places
            )
            for factor in others:
                product = builder.fmul(product, factor)
            builder.store(builder.fadd(builder.load(total), product), total)
        return builder.load(total)

    vector = accumulate(ir.VectorType(ir.DoubleType(), _LANES)(None), size.type(0), whole, _LANES)
    lanes = [builder.extract_element(vector, ir.IntType(32)(lane)) for lane in range(_LANES)]
    while half := len(lanes) // 2:
        lanes = [builder.fadd(*pair) for pair in zip(lanes[:half], lanes[half:], strict=True)]
    return accumulate(lanes[0], whole, size, 1)
