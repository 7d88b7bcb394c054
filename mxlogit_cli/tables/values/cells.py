"""Getting at the cells of an Arrow column, as numbers or as text."""

import math

import numpy as np
import pyarrow as pa

from ...platform import threads
from .arrow_functions import called, cast, dictionary_encoded
from .labels import Labels
from .short_floats import restore_decimals
from .spelling import trim, unguard_formula

_TEXT_TYPES = ("string", "large_string", "binary", "large_binary")
_NARROW_INTEGERS = (pa.int8(), pa.int16(), pa.int32())
_ROWS_AT_ONCE = 1 << 16  # so that a thread converts them within the cache
_DECIMALS_OF_A_SECOND = 6  # as Python spells a time
_SHORT_FLOAT_TYPES = {"float": np.float32, "halffloat": np.float16}


def _to_numpy(array: pa.Array | pa.ChunkedArray, dtype: type) -> np.ndarray:
    """Copy a fixed-width array, whose nulls get arbitrary values.

    Arrow's own conversion would import pandas, which is slow to start.
    """
    chunks = array.chunks if isinstance(array, pa.ChunkedArray) else [array]
    parts: list[np.ndarray] = []
    for chunk in chunks:
        if len(chunk):
            _validity, data = chunk.buffers()
            parts.append(np.frombuffer(data, dtype)[chunk.offset : chunk.offset + len(chunk)])
    if not parts:
        return np.empty(0, dtype)
    return np.concatenate(parts)


def to_mask(flags: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Convert Arrow's booleans, which are packed eight to a byte, to numpy's."""
    return _to_numpy(cast(flags, pa.uint8()), np.uint8) > 0


def is_text(array: pa.ChunkedArray) -> bool:
    """Say whether the column is stored as strings or bytes, whatever they spell."""
    return str(array.type) in _TEXT_TYPES


def _is_numeric(array: pa.ChunkedArray) -> bool:
    return (
        pa.types.is_integer(array.type)
        or pa.types.is_floating(array.type)
        or str(array.type).startswith(("bool", "decimal", "null"))
    )


def short_float_type(array: pa.ChunkedArray) -> type | None:
    """Return numpy's type for a column of floats with fewer than 64 bits, and None for any other column."""
    return _SHORT_FLOAT_TYPES.get(str(array.type))


def narrowed(array: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a column of integers in the fewest bytes that hold it. Any other column is left as it is."""
    if array.type not in (pa.int32(), pa.int64()) or array.null_count == len(array):
        return array
    extremes = called("min_max", array).as_py()
    size = max(-extremes["min"], extremes["max"])
    return cast(array, next((kind for kind in _NARROW_INTEGERS if size < 2 ** (kind.bit_width - 1)), array.type))


def _text_bytes(chunk: pa.Array) -> np.ndarray:
    """Return the bytes of a chunk of text, end to end."""
    _validity, offsets, data = chunk.buffers()
    if not len(chunk) or not data:
        return np.empty(0, np.uint8)
    offset_type = np.int64 if str(chunk.type).startswith("large") else np.int32
    edges = np.frombuffer(offsets, offset_type, count=chunk.offset + len(chunk) + 1)
    return np.frombuffer(data, np.uint8)[edges[chunk.offset] : edges[-1]]


def _plain_integers(chunk: pa.Array) -> pa.Array | None:
    """Return a chunk of text as integers, or None unless each cell is just the digits that its integer has."""
    text = _text_bytes(chunk)
    if chunk.null_count or not (text - np.uint8(ord("0")) < 10).all():
        return None
    try:
        integers = cast(chunk, pa.int32())
    except pa.ArrowInvalid:  # too long
        return None
    values = _to_numpy(integers, np.int32)
    powers = 10 ** np.arange(1, len(str(values.max(initial=0))))
    digits = len(values) + sum(np.count_nonzero(values >= power) for power in powers.tolist())
    return integers if digits == len(text) else None  # `007` has more


def as_integers(array: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a column of text as integers if that loses nothing, not even a leading zero, and otherwise as it is."""
    if not is_text(array) or not array.num_chunks or _plain_integers(array.chunk(0)) is None:
        return array
    chunks = threads.side_by_side(_plain_integers, array.chunks)
    return array if any(chunk is None for chunk in chunks) else narrowed(pa.chunked_array(chunks))


def sharing_memory(values: np.ndarray) -> pa.ChunkedArray:
    """Return a column that is a view of numbers[rows]."""
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.chunked_array([pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)])])


def release_memory() -> None:
    """Return Arrow's freed memory to the system. Arrow would keep it for itself, where numpy cannot use it."""
    pa.default_memory_pool().release_unused()


def count_character(array: pa.ChunkedArray, character: str) -> int:
    """Count an ASCII character in a column of text, many times faster than a search cell by cell would."""
    return sum(int(np.count_nonzero(_text_bytes(chunk) == ord(character))) for chunk in array.chunks)


def plain_numbers(array: pa.ChunkedArray) -> np.ndarray | None:
    """Return the column as floats[rows] with NaN for nulls, or None if Arrow cannot read it as it stands."""
    if not (is_text(array) or _is_numeric(array)):
        return None
    if pa.types.is_decimal(array.type):
        array = array.cast(pa.string())  # a direct cast can miss the nearest float, and so differ from a literal
    values = np.empty(len(array))

    def convert(rows: slice) -> None:
        floats = cast(array[rows], pa.float64())
        values[rows] = _to_numpy(floats, np.float64)
        if floats.null_count:
            values[rows][to_mask(called("is_null", floats))] = np.nan

    try:
        threads.for_each(convert, threads.slices(len(array), len(array) // _ROWS_AT_ONCE))
    except pa.ArrowInvalid:
        return None
    if stored_type := short_float_type(array):
        restore_decimals(values, stored_type)
    return values


def _of_dense_integers(array: pa.ChunkedArray) -> Labels | None:
    """Return a long column of integers as labels in rising order, or None unless a table of their range is small."""
    if not pa.types.is_signed_integer(array.type) or array.null_count or len(array) < _ROWS_AT_ONCE:
        return None
    values = _to_numpy(array, np.dtype(str(array.type)).type)
    least, greatest = int(values.min()), int(values.max())
    if least < 0 or greatest > len(values):
        return None
    blocks = threads.slices(len(values), len(values) // _ROWS_AT_ONCE)  # numpy widens an index before it uses it
    is_present = np.zeros(greatest + 1, dtype=bool)
    threads.for_each(lambda rows: is_present.put(values[rows], True), blocks)
    code_of = np.cumsum(is_present, dtype=np.int32) - 1
    codes = np.empty(len(values), dtype=np.int32)
    threads.for_each(lambda rows: code_of.take(values[rows], out=codes[rows], mode="clip"), blocks)
    return Labels(codes, list(map(str, np.flatnonzero(is_present).tolist())))


def distinct_cells(array: pa.ChunkedArray, encoding: str) -> Labels:
    """Return the column as trimmed text, in no order, with nulls as blanks.

    Bytes that are not UTF-8 are taken to be in `encoding`. Cells that differ only in their padding give the same
    name twice.
    """
    if pa.types.is_null(array.type):
        array = array.cast(pa.string())
    elif pa.types.is_float16(array.type):  # which Arrow cannot encode
        array = pa.chunked_array([plain_numbers(array)])
    elif labels := _of_dense_integers(array):
        return labels
    encoded = dictionary_encoded(array)
    if not len(encoded):
        return Labels(np.empty(0, np.int32), [])
    codes = np.concatenate([_to_numpy(chunk.indices, np.int32) for chunk in encoded.chunks])
    values = encoded.chunks[-1].dictionary.to_pylist()  # the last chunk's dictionary covers them all
    if pa.types.is_integer(array.type) and not array.null_count:  # ids, of which there may be millions
        return Labels(codes, list(map(str, values)))
    return Labels(codes, [as_text(value, encoding) for value in values])


def texts(array: pa.ChunkedArray, encoding: str) -> list[str]:
    """Return each cell of a short column as trimmed text."""
    return [as_text(value, encoding) for value in array.to_pylist()]


def clock_time(seconds: float) -> str:
    """Return a time of day or a duration as `00:15:00`. The hours may pass 24."""
    minutes, within_minute = divmod(round(abs(seconds), _DECIMALS_OF_A_SECOND), 60)
    hours, minutes = divmod(int(minutes), 60)
    ending = f"{within_minute:09.{_DECIMALS_OF_A_SECOND}f}".removesuffix(".000000")
    return f"{'-' if seconds < 0 else ''}{hours:02}:{minutes:02}:{ending}"


def as_text(value: object, encoding: str = "utf-8") -> str:
    """Return a cell as trimmed text. A whole float loses its `.0`, and bytes that are not UTF-8 are in `encoding`."""
    if value is None:
        return ""
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        return str(int(value)) if value.is_integer() else str(value)
    if isinstance(value, bytes):
        try:
            text = trim(value.decode())
        except UnicodeDecodeError:
            text = trim(value.decode(encoding, errors="replace"))
    else:
        text = trim(str(value))
    return trim(unguard_formula(text)) if text[:1] == "'" else text
