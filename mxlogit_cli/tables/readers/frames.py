"""Frames in memory: Arrow tables, and whatever converts to one."""

import re
import sys
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...spec.encoding import FALLBACK_ENCODING
from ..table import RowUnit, Table
from ..values.arrow_functions import called
from ..values.cells import as_text

# The message follows a column's name, and is formatted with the date's place in the file.
DATE_OUT_OF_RANGE = "has a date on {} that lies outside the years 1 to 9999. Mend it, or make it a missing value."

_BINARY_TYPES = ("binary", "large_binary", "fixed_size_binary")
# Control characters, and the mark of a byte that could not be decoded.
_NOT_IN_TEXT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ufffd]")


def _with_intervals_as_text(frame: Any) -> Any:
    """Return a pandas frame with its intervals, as `cut` makes them, spelled as pandas shows them: `(0, 10]`."""
    pandas = sys.modules.get("pandas")
    if not pandas or not isinstance(frame, pandas.DataFrame):
        return frame
    for place, dtype in enumerate(frame.dtypes):
        values_dtype = dtype.categories.dtype if isinstance(dtype, pandas.CategoricalDtype) else dtype
        column = frame.iloc[:, place]
        is_object = pandas.api.types.is_object_dtype(values_dtype)
        if isinstance(values_dtype, pandas.IntervalDtype) or (is_object and _holds(column.dropna(), pandas.Interval)):
            frame = frame.copy(deep=False)
            frame.isetitem(place, column.astype(object).map(str, na_action="ignore"))
    return frame


def _holds(column: Any, kind: type) -> bool:
    return len(column) > 0 and isinstance(column.iloc[0], kind)


def _as_arrow(frame: Any) -> pa.Table:
    """Return a frame as an Arrow table, without polars's views of categories, which Arrow cannot look up or save."""
    # Arrow's conversion imports pandas, which is slow to start, even for a table of its own.
    arrow_table = frame if isinstance(frame, pa.Table) else pa.table(_with_intervals_as_text(frame))
    for place, field in enumerate(arrow_table.schema):
        if pa.types.is_dictionary(field.type) and str(field.type.value_type) == "string_view":
            without_views = pa.dictionary(field.type.index_type, pa.large_string(), field.type.ordered)
            arrow_table = arrow_table.set_column(place, field.name, arrow_table.column(place).cast(without_views))
    return arrow_table


def from_frame(frame: Any, name: str = "data") -> Table:
    """Make a Table of all the frame's columns. `name` is what messages call it."""
    try:
        arrow_table = _as_arrow(frame)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"{name}: not a table that Arrow can read: {error}") from None
    header = [as_text(column_name) for column_name in arrow_table.column_names]
    row_numbers = np.arange(1, len(arrow_table) + 1, dtype=np.int32)
    table = Table(name, header, {}, row_numbers, RowUnit.ROW)
    for place, stored in enumerate(arrow_table.columns):
        try:
            table.columns[place] = column = _simplified(stored)
            if (row := _row_out_of_range(column)) is not None:
                table.set_aside(place, DATE_OUT_OF_RANGE.format(table.where([row])))
        except (OverflowError, ValueError) as error:  # as for a date inside a list, or an unknown time zone
            table.set_aside(place, f"cannot be read: {error}. Save it as numbers or text.")
    return table


def _row_out_of_range(column: pa.ChunkedArray) -> int | None:
    """Return a row whose date or time Python cannot hold, or None if there is none."""
    if not pa.types.is_temporal(column.type) or pa.types.is_interval(column.type) or column.null_count == len(column):
        return None
    ticks = column.cast(pa.int32() if column.type.bit_width == 32 else pa.int64())
    for extreme in called("min_max", ticks).values():
        row = ticks.index(extreme).as_py()
        try:
            column[row].as_py()
        except OverflowError:
            return int(row)
    return None


def _simplified(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Convert a column of categories, lists, structs, views, UUIDs or raw bytes to a type that `cells` can read."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if isinstance(column.type, pa.BaseExtensionType):
        stored = pa.chunked_array([chunk.storage for chunk in column.chunks], column.type.storage_type)
        if column.type.extension_name == "arrow.uuid":
            return _spelled(stored, lambda value: str(uuid.UUID(bytes=value)))
        column = stored
    if pa.types.is_nested(column.type):
        texts = [None if value is None else str(value) for value in column.to_pylist()]
        return pa.chunked_array([texts], pa.string())
    if str(column.type) == "string_view":
        return column.cast(pa.large_string())
    if str(column.type) == "binary_view":
        column = column.cast(pa.large_binary())
    if str(column.type).startswith(_BINARY_TYPES) and not _spells_text(column):
        return _spelled(column, lambda value: f"0x{value.hex()}")
    return column


def _spells_text(column: pa.ChunkedArray) -> bool:
    """Say whether a column of bytes is text, and not ids of which decoding and trimming could make two into one."""
    values = column.unique().drop_null().to_pylist()
    texts = {as_text(value, FALLBACK_ENCODING) for value in values}
    if pa.types.is_fixed_size_binary(column.type) and len(texts) < len(values):
        return False
    return not any(_NOT_IN_TEXT.search(text) for text in texts)


def _spelled(column: pa.ChunkedArray, spell: Callable[[bytes], str]) -> pa.ChunkedArray:
    """Turn a column of bytes into text, spelling each distinct value once."""
    values = column.unique().drop_null()
    spellings = pa.array([spell(value) for value in values.to_pylist()], pa.large_string())
    import pyarrow.compute as pc  # which is slow to import

    return pc.take(spellings, pc.index_in(column, values))


def frame_as_parquet(frame: Any) -> bytes:
    """Return a frame as the bytes of a Parquet file, which depend on neither its metadata nor its chunks."""
    import pyarrow.parquet as pq  # imported late, since text files do not need it

    arrow_table = _as_arrow(frame).replace_schema_metadata().combine_chunks()
    sink = pa.BufferOutputStream()
    pq.write_table(arrow_table, sink)
    return sink.getvalue().to_pybytes()
