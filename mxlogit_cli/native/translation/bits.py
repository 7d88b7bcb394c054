"""The LLVM instructions behind each function of `native/bits.py`, whose docstrings say what they do."""

from typing import Any

from llvmlite import ir
from numba import types

from .. import bits
from ..bits import EXPONENT_BIAS, FRACTION_BITS
from ..buffers import WIDTH
from .primitives import implements
from .vectors import DOUBLES, INTEGERS, LANES, on_vectors


def _integers(value: int) -> Any:
    return ir.Constant(INTEGERS, [value] * WIDTH)


@implements(bits.low_bits_as_exponent)
def _low_bits_as_exponent(a: Any) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        shifted = builder.shl(builder.bitcast(a, INTEGERS), _integers(FRACTION_BITS))
        return builder.bitcast(shifted, DOUBLES)

    return LANES(a), on_vectors(emit)


@implements(bits.exponent_as_low_bits)
def _exponent_as_low_bits(a: Any) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        exponent = builder.lshr(builder.bitcast(a, INTEGERS), _integers(FRACTION_BITS))
        two_to_the_52 = _integers((EXPONENT_BIAS + FRACTION_BITS) << FRACTION_BITS)
        return builder.bitcast(builder.or_(exponent, two_to_the_52), DOUBLES)

    return LANES(a), on_vectors(emit)


@implements(bits.reversed_bits)
def _reversed_bits(a: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitreverse(arguments[0])

    return types.uint32(types.uint32), generate
