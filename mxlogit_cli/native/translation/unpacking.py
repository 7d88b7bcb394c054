"""The compiled end of `native/arguments.py`: from the row of words back to a kernel's arguments."""

import itertools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from ..arguments import Array, Layout, Record

WORDS = types.CPointer(types.int64)
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean}
# Among the words of NumPy's PyArrayObject. Every compiled extension relies on these, so they do not change.
_DATA_FIELD = 0
_SHAPE_FIELD = 2


def _numba_type(layout: Layout) -> Any:
    if isinstance(layout, Array):
        return types.Array(numba.from_dtype(np.dtype(layout.dtype)), layout.axes, "C")
    if isinstance(layout, Record):
        return types.BaseTuple.from_types([_numba_type(field) for field in layout.fields.values()], layout.kind)
    return types.none if layout is None else _NUMBERS[layout]


def _word_at(context: Any, builder: Any, words: Any, place: int) -> Any:
    return builder.load(builder.gep(words, [context.get_constant(types.intp, place)]))


def _array(context: Any, builder: Any, layout: Array, next_word: Callable[[], Any]) -> Any:
    array = context.make_array(_numba_type(layout))(context, builder)
    fields = builder.inttoptr(next_word(), context.get_value_type(WORDS))
    address = builder.inttoptr(_word_at(context, builder, fields, _DATA_FIELD), array.data.type)
    lengths = builder.inttoptr(_word_at(context, builder, fields, _SHAPE_FIELD), context.get_value_type(WORDS))
    shape = [_word_at(context, builder, lengths, axis) for axis in range(layout.axes)]
    item_bytes = context.get_constant(types.intp, np.dtype(layout.dtype).itemsize)
    strides = [item_bytes]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    context.populate_array(array, data=address, shape=shape, strides=strides, itemsize=item_bytes, meminfo=None)
    return array._getvalue()


def _value(context: Any, builder: Any, layout: Layout, next_word: Callable[[], Any]) -> Any:
    if isinstance(layout, Array):
        return _array(context, builder, layout, next_word)
    if isinstance(layout, Record):
        fields = [_value(context, builder, field, next_word) for field in layout.fields.values()]
        return context.make_tuple(builder, _numba_type(layout), fields)
    if layout is None:
        return context.get_dummy_value()
    if layout is float:
        return builder.bitcast(next_word(), context.get_value_type(types.float64))
    return context.cast(builder, next_word(), types.int64, _numba_type(layout))


def unpacker(layout: Record) -> Any:
    """A function for compiled code, from a pointer to the words to the tuple of arguments."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        positions = itertools.count()

        def next_word() -> Any:
            return _word_at(context, builder, arguments[0], next(positions))

        return _value(context, builder, layout, next_word)

    @intrinsic
    def unpack(typer: Any, words: Any) -> Any:
        return _numba_type(layout)(WORDS), generate

    return unpack
