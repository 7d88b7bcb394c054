"""A numba value of WIDTH doubles, so that a kernel written like scalar code is vector code by construction.

A lane is a draw, a class or a grid point. LLVM lowers the type to whatever registers the processor has. Lanes take
`+`, `-`, `*` and `/`, with each other or with scalars; negate one as `0.0 - x`. The functions here can be called only
from compiled code, and without their first argument, `typer`.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .buffers import WIDTH
from .llvm import DOUBLES, INDEX, LANES, MAY_FUSE, on_vectors, widen

Lanes = Any
_ALIGNMENT = 8  # bytes: a row of any matrix can be read, wherever it starts


def _is_matrix(array: Any) -> bool:
    return bool(array.ndim == 2 and array.layout == "C" and array.dtype == types.float64)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, column: Any = None) -> Any:
    """Where arguments[0][arguments[1], column] is. Without a column, the array is a [n, WIDTH] buffer."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    if column is None:
        offset = builder.mul(row, row.type(WIDTH))
    else:
        row_length = builder.extract_value(array.shape, 1)
        offset = builder.add(builder.mul(row, row_length), column)
    return builder.bitcast(builder.gep(array.data, [offset]), DOUBLES.as_pointer())


@intrinsic
def get(typer: Any, array: Any, row: Any) -> Any:
    """A row of a [n, WIDTH] buffer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=_ALIGNMENT)

    return (LANES(array, row), generate) if _is_matrix(array) else None


@intrinsic
def put(typer: Any, array: Any, row: Any, value: Any) -> Any:
    """Set a row of a [n, WIDTH] buffer to lanes or to a scalar."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = widen(context, builder, arguments[2], signature.args[2])
        builder.store(vector, _address(context, builder, signature, arguments), align=_ALIGNMENT)

    return (types.none(array, row, value), generate) if _is_matrix(array) else None


@intrinsic
def add_to(typer: Any, array: Any, row: Any, value: Any) -> Any:
    """Add lanes to a row of a [n, WIDTH] buffer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        before = builder.load(address, align=_ALIGNMENT)
        builder.store(builder.fadd(before, arguments[2], flags=MAY_FUSE), address, align=_ALIGNMENT)

    return (types.none(array, row, LANES), generate) if _is_matrix(array) else None


@intrinsic
def load(typer: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + WIDTH] of any C-ordered matrix."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, arguments[2]), align=_ALIGNMENT)

    return (LANES(array, row, types.intp), generate) if _is_matrix(array) else None


@intrinsic
def store(typer: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """Set array[row, column : column + WIDTH] of any C-ordered matrix."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments, arguments[2]), align=_ALIGNMENT)

    return (types.none(array, row, types.intp, LANES), generate) if _is_matrix(array) else None


@intrinsic
def splat(typer: Any, value: Any) -> Any:
    """A scalar, in every lane."""
    return LANES(value), on_vectors(lambda builder, vector: vector)


@intrinsic
def if_above(typer: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if a > b else otherwise`."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)

    return LANES(a, b, then, otherwise), on_vectors(emit)


@intrinsic
def if_equal(typer: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if a == b else otherwise`."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("==", a, b), then, otherwise)

    return LANES(a, b, then, otherwise), on_vectors(emit)


@intrinsic
def maximum(typer: Any, a: Any, b: Any) -> Any:
    """The larger of each pair. A NaN in `a` is kept."""
    return LANES(a, b), on_vectors(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))


@intrinsic
def minimum(typer: Any, a: Any, b: Any) -> Any:
    """The smaller of each pair. A NaN in `a` is kept."""
    return LANES(a, b), on_vectors(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))


@intrinsic
def any_above(typer: Any, a: Any, b: Any) -> Any:
    """Whether a > b in any lane."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(a, b), on_vectors(emit)


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """One number from all lanes, by combining halves. The order is fixed, so the bits are the same on any processor."""

    def part(whole: Any, start: int, size: int) -> Any:
        lanes = ir.Constant(ir.VectorType(INDEX, size), list(range(start, start + size)))
        return builder.shuffle_vector(whole, whole, lanes)

    half = WIDTH // 2
    while half:
        vector = combine(part(vector, 0, half), part(vector, half, half))
        half //= 2
    return builder.extract_element(vector, INDEX(0))


@intrinsic
def total(typer: Any, a: Any) -> Any:
    """The sum of the lanes."""
    return types.float64(a), on_vectors(lambda builder, a: _fold(builder, a, builder.fadd))


@intrinsic
def largest(typer: Any, a: Any) -> Any:
    """The largest of the lanes."""

    def emit(builder: Any, a: Any) -> Any:
        return _fold(builder, a, lambda x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))

    return types.float64(a), on_vectors(emit)


@intrinsic
def sqrt(typer: Any, a: Any) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        function_type = ir.FunctionType(DOUBLES, [DOUBLES])
        function = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.sqrt.v{WIDTH}f64")
        return builder.call(function, [a])

    return LANES(a), on_vectors(emit)


@intrinsic
def polynomial(typer: Any, x: Any, coefficients: Any) -> Any:
    """The polynomial with a tuple of coefficients, lowest power first.

    Its even and odd powers are two Horner chains, which the processor runs side by side.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def horner(variable: Any, terms: list[Any]) -> Any:
            value = terms[-1]
            for term in reversed(terms[:-1]):
                value = builder.fadd(builder.fmul(value, variable, flags=MAY_FUSE), term, flags=MAY_FUSE)
            return value

        variable = widen(context, builder, arguments[0], x)
        terms = [widen(context, builder, term, types.float64) for term in cgutils.unpack_tuple(builder, arguments[1])]
        square = builder.fmul(variable, variable)
        return horner(variable, [horner(square, terms[0::2]), horner(square, terms[1::2])])

    return LANES(x, coefficients), generate
