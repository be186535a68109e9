"""The network's arithmetic. It calls no library and fixes the order of every sum, so all processors agree."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload
from numba.types import void
from numpy.typing import NDArray

from slice_env.core.jit import compiled

Singles = NDArray[np.float32]

# A float32's bits, read as an integer, are its binary logarithm: exact at powers of two and linear between them.
_BITS_OF_ONE, _BITS_PER_DOUBLING = 0x3F800000, 2**23
_LARGEST_INPUT = 255


@compiled
def squash(values: Singles) -> None:
    """Replace each x by about sign(x) · log2(1 + |x|), and at most 8."""
    for i in range(len(values)):
        size = np.float32(np.float32(1) + min(abs(values[i]), np.float32(_LARGEST_INPUT)))
        bits = np.int32(size.view(np.int32) - _BITS_OF_ONE)
        values[i] = math.copysign(np.float32(bits) * np.float32(1 / _BITS_PER_DOUBLING), values[i])


@compiled
def raise_two(values: Singles) -> None:
    """Replace each x by about 2 to the power of x."""
    for i in range(len(values)):
        bits = np.int32(min(max(values[i], np.float32(-60)), np.float32(16)) * np.float32(_BITS_PER_DOUBLING))
        values[i] = np.int32(bits + _BITS_OF_ONE).view(np.float32)


@compiled
def eighth_power(x: float) -> float:
    square = x * x
    return (square * square) * (square * square)


def layer(inputs: Singles, weights: Singles, bias: Singles, out: Singles) -> None:
    """out = bias + inputs @ weights. In compiled code, `weights` must be a field of a record."""
    out[:] = bias
    for value, row in zip(inputs, weights, strict=False):
        out += value * row


@overload(layer, jit_options={"_nrt": False, "forceinline": True})
def _compiled_layer(inputs, weights, bias, out):  # type: ignore[no-untyped-def]
    return lambda inputs, weights, bias, out: _vector_layer(inputs, weights, bias, out)


@intrinsic
def _vector_layer(
    typing_context: Any, inputs: Any, weights: Any, bias: Any, out: Any
) -> tuple[Any, Callable[..., Any]]:
    """`layer` with a whole row in each instruction. numba leaves so short a loop scalar, and five times as slow."""
    n_inputs, n_units = weights.shape

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        inputs, weights, bias, out = (
            context.make_array(kind)(context, builder, argument).data
            for kind, argument in zip(signature.args, arguments, strict=True)
        )
        row = ir.VectorType(ir.FloatType(), n_units)
        first_lane = ir.VectorType(cgutils.int32_t, n_units)(None)

        def row_at(array: Any, i: int) -> Any:
            return builder.bitcast(builder.gep(array, [cgutils.int32_t(i * n_units)]), row.as_pointer())

        total = builder.load(row_at(bias, 0), align=4)
        for i in range(n_inputs):
            value = builder.load(builder.gep(inputs, [cgutils.int32_t(i)]))
            lanes = builder.insert_element(row(None), value, cgutils.int32_t(0))
            lanes = builder.shuffle_vector(lanes, lanes, first_lane)
            total = builder.fadd(total, builder.fmul(lanes, builder.load(row_at(weights, i), align=4)))
        builder.store(total, row_at(out, 0), align=4)

    return void(inputs, weights, bias, out), generate
