"""The network's arithmetic. It calls no library and fixes the order of every sum, so all processors agree."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

from slice_env.core.jit import INLINED_OVERLOAD, compiled

Singles = NDArray[np.float32]

# A float32's bits, read as an integer, are its binary logarithm: exact at powers of two and linear between them.
_BITS_OF_ONE, _BITS_PER_DOUBLING = 0x3F800000, 2**23
_LARGEST_INPUT = 255
int32_t = ir.IntType(32)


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
    out[:] = bias + _sum_in_pairs([value * row for value, row in zip(inputs, weights, strict=False)], np.add)


def output(hidden: Singles, active: Singles, inactive: Singles) -> float:
    """The sum of the hidden units, each times one weight if it is above 0 and the other if not."""
    return _sum_in_pairs(list(hidden * np.where(hidden > 0, active, inactive)), np.add)


def _sum_in_pairs(terms: list[Any], add: Callable[[Any, Any], Any]) -> Any:
    """A processor can overlap these additions, where a running sum makes each wait for the last."""
    half = len(terms) // 2
    return add(_sum_in_pairs(terms[:half], add), _sum_in_pairs(terms[half:], add)) if half else terms[0]


# numba leaves loops this short scalar, and the policy three times as slow. So compiled code gets the two functions
# above as LLVM vector instructions, with the same results.


@overload(layer, jit_options=INLINED_OVERLOAD)
def _compiled_layer(inputs, weights, bias, out):  # type: ignore[no-untyped-def]
    return lambda inputs, weights, bias, out: _vector_layer(inputs, weights, bias, out)


@overload(output, jit_options=INLINED_OVERLOAD)
def _compiled_output(hidden, active, inactive):  # type: ignore[no-untyped-def]
    return lambda hidden, active, inactive: _vector_output(hidden, active, inactive)


@intrinsic
def _vector_layer(typing: Any, inputs: Any, weights: Any, bias: Any, out: Any) -> tuple[Any, Callable[..., Any]]:
    n_inputs, n_units = weights.shape

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        inputs, weights, bias, out = _rows(context, builder, signature, arguments, n_units)
        values, terms = builder.bitcast(inputs, ir.FloatType().as_pointer()), []
        for i in map(int32_t, range(n_inputs)):
            row = builder.load(builder.gep(weights, [i]), align=4)
            lanes = builder.insert_element(row.type(None), builder.load(builder.gep(values, [i])), int32_t(0))
            lanes = builder.shuffle_vector(lanes, lanes, ir.VectorType(int32_t, n_units)(None))  # all as the first
            terms.append(builder.fmul(lanes, row))
        builder.store(builder.fadd(builder.load(bias, align=4), _sum_in_pairs(terms, builder.fadd)), out, align=4)

    return types.void(inputs, weights, bias, out), generate


@intrinsic
def _vector_output(typing: Any, hidden: Any, active: Any, inactive: Any) -> tuple[Any, Callable[..., Any]]:
    (n_units,) = hidden.shape

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = _rows(context, builder, signature, arguments, n_units)
        hidden, active, inactive = (builder.load(row, align=4) for row in rows)
        weights = builder.select(builder.fcmp_ordered(">", hidden, hidden.type(None)), active, inactive)
        terms = builder.fmul(hidden, weights)
        return _sum_in_pairs([builder.extract_element(terms, int32_t(h)) for h in range(n_units)], builder.fadd)

    return types.float32(hidden, active, inactive), generate


def _rows(context: Any, builder: Any, signature: Any, arrays: Any, n_units: int) -> list[Any]:
    """Each array as a pointer to rows of `n_units`, which must be a power of two."""
    row = ir.VectorType(ir.FloatType(), n_units).as_pointer()
    kinds = zip(signature.args, arrays, strict=True)
    return [builder.bitcast(context.make_array(kind)(context, builder, array).data, row) for kind, array in kinds]
