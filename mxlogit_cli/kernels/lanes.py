"""A numba value of WIDTH doubles, so that a kernel written like scalar code is vector code by construction.

A lane is a draw, a class or a grid point. LLVM lowers the type to whatever registers the processor has.
Work buffers have shape [n, WIDTH]: `get` and `put` move one row of them.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.polynomial import Chebyshev, Polynomial

from .compiling import inlined

WIDTH = 16
Lanes = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


def padded(count: int) -> int:
    """The smallest multiple of WIDTH that holds `count`."""
    return -(-count // WIDTH) * WIDTH


def buffer(rows: int) -> np.ndarray:
    """An uninitialised [rows, WIDTH] work buffer that starts on a cache line."""
    raw = np.empty(rows * WIDTH + 8)
    skip = -raw.__array_interface__["data"][0] % 64 // 8
    return raw[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    blank = ir.Constant(_DOUBLES, ir.Undefined)
    first = builder.insert_element(blank, context.cast(builder, value, kind, types.float64), _INDEX(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


def _on_lanes(emit: Callable[..., Any]) -> Callable[..., Any]:
    """A code generator that hands `emit` its arguments with scalars repeated in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, value, kind) for value, kind in pairs))

    return generate


def _define_operator(function: Any, instruction: str) -> None:
    type_callable(function)(lambda context: lambda a, b: _lanes if _lanes in (a, b) else None)
    generate = _on_lanes(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",)))
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *pair)(generate)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, "i" + _name), _instruction)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, column: Any = None) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    if column is None:
        offset = builder.mul(row, row.type(WIDTH))
    else:
        offset = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)
    return builder.bitcast(builder.gep(array.data, [offset]), _DOUBLES.as_pointer())


def _is_matrix(array: Any) -> bool:
    return bool(array.ndim == 2 and array.layout == "C" and array.dtype == types.float64)


@intrinsic
def get(typer: Any, array: Any, row: Any) -> Any:
    """Row `row` of a [n, WIDTH] buffer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_lanes(array, row), generate) if _is_matrix(array) else None


@intrinsic
def put(typer: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        wide = _widen(context, builder, arguments[2], signature.args[2])
        builder.store(wide, _address(context, builder, signature, arguments), align=8)

    return (types.none(array, row, value), generate) if _is_matrix(array) else None


@intrinsic
def add_to(typer: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        builder.store(builder.fadd(builder.load(address, align=8), arguments[2], flags=("contract",)), address, align=8)

    return (types.none(array, row, _lanes), generate) if _is_matrix(array) else None


@intrinsic
def load(typer: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + WIDTH] of any C-ordered matrix."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, arguments[2]), align=8)

    return (_lanes(array, row, types.intp), generate) if _is_matrix(array) else None


@intrinsic
def store(typer: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments, arguments[2]), align=8)

    return (types.none(array, row, types.intp, _lanes), generate) if _is_matrix(array) else None


@intrinsic
def splat(typer: Any, value: Any) -> Any:
    return _lanes(value), _on_lanes(lambda builder, wide: wide)


@intrinsic
def if_above(typer: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)

    return _lanes(a, b, then, otherwise), _on_lanes(emit)


@intrinsic
def maximum(typer: Any, a: Any, b: Any) -> Any:
    """The larger of each pair; a NaN in `a` is kept."""
    return _lanes(a, b), _on_lanes(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))


@intrinsic
def minimum(typer: Any, a: Any, b: Any) -> Any:
    return _lanes(a, b), _on_lanes(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))


@intrinsic
def any_above(typer: Any, a: Any, b: Any) -> Any:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(a, b), _on_lanes(emit)


def _fold(builder: Any, value: Any, combine: Callable[[Any, Any], Any]) -> Any:
    size = WIDTH
    while size > 1:
        size //= 2
        low, high = (
            builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INDEX, size), list(range(at, at + size))))
            for at in (0, size)
        )
        value = combine(low, high)
    return builder.extract_element(value, _INDEX(0))


@intrinsic
def total(typer: Any, a: Any) -> Any:
    return types.float64(a), _on_lanes(lambda builder, a: _fold(builder, a, builder.fadd))


@intrinsic
def largest(typer: Any, a: Any) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        return _fold(builder, a, lambda x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))

    return types.float64(a), _on_lanes(emit)


@intrinsic
def sqrt(typer: Any, a: Any) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64"), [a])

    return _lanes(a), _on_lanes(emit)


def _integers(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * WIDTH)


@intrinsic
def _low_bits_as_exponent(typer: Any, a: Any) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        return builder.bitcast(builder.shl(builder.bitcast(a, _INTEGERS), _integers(52)), _DOUBLES)

    return _lanes(a), _on_lanes(emit)


@intrinsic
def _exponent_as_low_bits(typer: Any, a: Any) -> Any:
    """2**52 plus the biased exponent of a positive number."""

    def emit(builder: Any, a: Any) -> Any:
        exponent = builder.lshr(builder.bitcast(a, _INTEGERS), _integers(52))
        return builder.bitcast(builder.or_(exponent, _integers(0x433 << 52)), _DOUBLES)

    return _lanes(a), _on_lanes(emit)


@intrinsic
def polynomial(typer: Any, x: Any, coefficients: Any) -> Any:
    """The polynomial with a tuple of coefficients, lowest power first, as two interleaved Horner chains."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def chain(at: Any, terms: list[Any]) -> Any:
            value = terms[-1]
            for term in terms[-2::-1]:
                value = builder.fadd(builder.fmul(value, at, flags=("contract",)), term, flags=("contract",))
            return value

        at = _widen(context, builder, arguments[0], x)
        terms = [_widen(context, builder, c, types.float64) for c in cgutils.unpack_tuple(builder, arguments[1])]
        square = builder.fmul(at, at)
        return chain(at, [chain(square, terms[0::2]), chain(square, terms[1::2])])

    return _lanes(x, coefficients), generate


# Fitted on the range left after taking out powers of 2. The leading 1 is kept exact, so that exp(0) is 1.
_EXP_SERIES = (
    1.0,
    *Chebyshev.interpolate(lambda x: np.expm1(x) / x, 9, [-0.35, 0.35]).convert(kind=Polynomial).coef.tolist(),
)
_ATANH_SERIES = tuple(2 / (2 * k + 1) for k in range(10))
_LN2 = math.log(2)
_ROUNDER = 1.5 * 2**52 + 1023  # adding it leaves a rounded number, plus the exponent bias, in the low bits


@inlined
def exp(x: Lanes) -> Lanes:
    """e**x within 1e-13, for x <= 700. It stops falling at e**-300, which keeps slow subnormal numbers out."""
    x = maximum(x, -300.0)
    rounded = x * (1 / _LN2) + _ROUNDER
    return polynomial(x - (rounded - _ROUNDER) * _LN2, _EXP_SERIES) * _low_bits_as_exponent(rounded)


@inlined
def log(x: Lanes) -> Lanes:
    """The logarithm of a number between 1e-300 and 1e300."""
    power = _exponent_as_low_bits(x * 1.4142135623730951) - (2.0**52 + 1023)
    mantissa = x * _low_bits_as_exponent(_ROUNDER - power)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return power * _LN2 + ratio * polynomial(ratio * ratio, _ATANH_SERIES)
