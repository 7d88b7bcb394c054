"""Frames in memory: Arrow tables, and whatever converts to one."""

from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import InputError
from .cells import as_text
from .table import RowUnit, Table


def from_frame(frame: Any, name: str = "data") -> Table:
    """Make a Table of all the frame's columns. `name` is what messages call it."""
    try:
        arrow_table = pa.table(frame)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"{name}: not a table that Arrow can read: {error}") from None
    columns = {place: _simplified(column) for place, column in enumerate(arrow_table.columns)}
    header = [as_text(column_name) for column_name in arrow_table.column_names]
    row_numbers = np.arange(1, len(arrow_table) + 1)
    return Table(name, header, columns, row_numbers, RowUnit.ROW)


def _simplified(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Convert a column of categories, lists, structs or string views to a type that `cells` can read."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_nested(column.type):
        texts = [str(value) for value in column.to_pylist()]
        return pa.chunked_array([texts], pa.string())
    if str(column.type) == "string_view":
        return column.cast(pa.large_string())
    return column


def frame_as_parquet(frame: Any) -> bytes:
    """Return a frame as the bytes of a Parquet file, which depend on neither its metadata nor its chunks."""
    import pyarrow.parquet as pq  # imported late, since text files do not need it

    arrow_table = pa.table(frame).replace_schema_metadata().combine_chunks()
    sink = pa.BufferOutputStream()
    pq.write_table(arrow_table, sink)
    return sink.getvalue().to_pybytes()
