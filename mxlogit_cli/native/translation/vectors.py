"""The numba type behind `lanes`: an LLVM vector of WIDTH doubles, with the four arithmetic operators."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from ..buffers import WIDTH

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
INDEX = ir.IntType(32)
MAY_FUSE = ("contract",)  # lets a multiplication and an addition become one instruction, and allows nothing else


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, DOUBLES)


def widen(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    """The value as a vector. A scalar is repeated in every lane."""
    if numba_type == LANES:
        return value
    blank = ir.Constant(DOUBLES, ir.Undefined)
    double = context.cast(builder, value, numba_type, types.float64)
    in_first_lane = builder.insert_element(blank, double, INDEX(0))
    all_zeros = ir.Constant(ir.VectorType(INDEX, WIDTH), None)
    return builder.shuffle_vector(in_first_lane, blank, all_zeros)


def on_vectors(emit: Callable[..., Any]) -> Callable[..., Any]:
    """A code generator that calls emit(builder, *arguments) with every argument widened."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        typed = zip(arguments, signature.args, strict=True)
        return emit(builder, *(widen(context, builder, value, numba_type) for value, numba_type in typed))

    return generate


def _define_operator(function: Any, instruction: str) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return LANES if LANES in (left, right) else None

    def emit(builder: Any, left: Any, right: Any) -> Any:
        return getattr(builder, instruction)(left, right, flags=MAY_FUSE)

    type_callable(function)(lambda context: result_type)
    for operands in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *operands)(on_vectors(emit))


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, "i" + _name), _instruction)
