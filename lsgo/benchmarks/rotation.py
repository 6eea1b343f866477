"""A small matrix times a vector, in a fixed order of additions.

BLAS rounds a single point and a block differently, and a benchmark must give the same bits for both.
Numba's vectoriser cannot keep the sums in registers, so the inner loop is written as LLVM vector code,
which LLVM splits to fit whatever processor it runs on.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import void
from numba.core import cgutils
from numba.extending import intrinsic

from lsgo.kernels.compiled import Floats, inline_kernel

STRIP = 32  # outputs computed together


def padded(size: int) -> int:
    return -(-size // STRIP) * STRIP


def as_strips(matrix: Floats) -> Floats:
    """The matrix in the order that `rotate` reads it: strips of rows, each column by column."""
    size = len(matrix)
    whole_strips = np.pad(matrix, ((0, padded(size) - size), (0, 0)))
    return whole_strips.reshape(-1, STRIP, size).transpose(0, 2, 1).ravel()


def _multiply_strip_definition(typing_context: Any, strip: Any, z: Any, out: Any) -> Any:
    """out[:STRIP] = Σ_j strip[j·STRIP : (j + 1)·STRIP] · z[j]"""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        strip, z, out = (
            context.make_array(kind)(context, builder, operand)
            for kind, operand in zip(signature.args, operands, strict=True)
        )
        vector = ir.VectorType(ir.DoubleType(), STRIP)
        lane_zero = ir.Constant(ir.VectorType(ir.IntType(32), STRIP), None)
        columns = builder.bitcast(strip.data, vector.as_pointer())
        total = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, z.nitems) as loop:
            column = builder.load(builder.gep(columns, [loop.index]), align=8)
            entry = builder.load(builder.gep(z.data, [loop.index]))
            entries = builder.insert_element(vector(None), entry, ir.IntType(32)(0))
            product = builder.fmul(
                column, builder.shuffle_vector(entries, entries, lane_zero), flags=["contract"]
            )
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        builder.store(builder.load(total), builder.bitcast(out.data, vector.as_pointer()), align=8)
        return context.get_dummy_value()

    return void(strip, z, out), generate


_multiply_strip = intrinsic(_multiply_strip_definition)


@inline_kernel
def rotate(strips: Floats, z: Floats, out: Floats) -> None:
    """out = matrix @ z. `out` needs room for whole strips."""
    for first in range(0, z.size, STRIP):
        _multiply_strip(strips[first * z.size :], z, out[first:])
