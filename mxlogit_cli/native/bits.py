"""Operations on the bits of numbers, for compiled code."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .buffers import WIDTH
from .llvm import DOUBLES, INTEGERS, LANES, on_vectors

# The layout of a double.
FRACTION_BITS = 52
EXPONENT_BIAS = 1023


def _integers(value: int) -> Any:
    return ir.Constant(INTEGERS, [value] * WIDTH)


@intrinsic
def low_bits_as_exponent(typer: Any, a: Any) -> Any:
    """In each lane, the power of 2 whose biased exponent is in the lowest bits of `a`."""

    def emit(builder: Any, a: Any) -> Any:
        shifted = builder.shl(builder.bitcast(a, INTEGERS), _integers(FRACTION_BITS))
        return builder.bitcast(shifted, DOUBLES)

    return LANES(a), on_vectors(emit)


@intrinsic
def exponent_as_low_bits(typer: Any, a: Any) -> Any:
    """In each lane, 2**52 plus the biased exponent of a positive number."""

    def emit(builder: Any, a: Any) -> Any:
        exponent = builder.lshr(builder.bitcast(a, INTEGERS), _integers(FRACTION_BITS))
        two_to_the_52 = _integers((EXPONENT_BIAS + FRACTION_BITS) << FRACTION_BITS)
        return builder.bitcast(builder.or_(exponent, two_to_the_52), DOUBLES)

    return LANES(a), on_vectors(emit)


@intrinsic
def reversed_bits(typer: Any, bits: Any) -> Any:
    """A 32-bit integer, read backwards."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitreverse(arguments[0])

    return types.uint32(types.uint32), generate
