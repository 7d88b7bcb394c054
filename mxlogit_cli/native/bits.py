"""Operations on the bits of numbers, for compiled code."""

from typing import Any

from .lanes import Lanes
from .markers import primitive

# The layout of a double.
FRACTION_BITS = 52
EXPONENT_BIAS = 1023


@primitive
def low_bits_as_exponent(a: Lanes) -> Lanes:
    """In each lane, the power of 2 whose biased exponent is in the lowest bits of `a`."""


@primitive
def exponent_as_low_bits(a: Lanes) -> Lanes:
    """In each lane, 2**52 plus the biased exponent of a positive number."""


@primitive
def reversed_bits(a: Any) -> Any:
    """A 32-bit integer, read backwards."""
