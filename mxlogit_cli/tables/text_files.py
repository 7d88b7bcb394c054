"""Reading delimited text: with Arrow where the file is regular, and otherwise row by row."""

import io
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..spec.schema import Data
from .cells import to_mask
from .compression import open_decompressed
from .rows import from_rows, wanted_places
from .table import Table, Wanted
from .text_dialect import Dialect, detect_dialect, split_rows

# Arrow parses a file in blocks, and fails on a row that is much longer than one. This is four times its default.
_BLOCK_BYTES = 1 << 22
# Given a path with one of these endings, Arrow would decompress the file even if it is plain.
_COMPRESSED_SUFFIXES = (".gz", ".bz2")


def read_text(path: Path, options: Data, wanted: Wanted | None) -> Table:
    dialect = detect_dialect(path, options, wanted)
    table = _read_with_arrow(path, dialect, wanted)
    if table is None:
        table = _read_row_by_row(path, dialect, wanted)

    table.detected = dialect.findings()
    if len(table):
        skipped_lines = int(table.lines[-1]) - dialect.header_line - len(table)
        if skipped_lines:
            table.note(f"{skipped_lines} empty line(s) skipped")
    table.semicolons = dialect.delimiter == ";"
    table.likely_decimal = dialect.likely_decimal
    return table


def _read_with_arrow(path: Path, dialect: Dialect, wanted: Wanted | None) -> Table | None:
    """Read the file the fast way, or return None if it has rows that need a closer look."""
    if dialect.delimiter == " " or dialect.has_padded_quotes:  # Arrow cannot skip spaces after a delimiter
        return None
    # Asked for no column, Arrow would read them all.
    places = wanted_places(dialect.header, wanted) or [0]
    parsed = _parse_columns(path, dialect, places)
    if parsed is None:
        return None

    first_line = dialect.header_line + 1
    lines = np.arange(first_line, first_line + len(parsed), dtype=np.int32)
    may_have_empty_rows = all(column.null_count for column in parsed.columns)
    if may_have_empty_rows:
        is_filled = pc.is_valid(pc.coalesce(*parsed.columns))
        parsed = parsed.filter(is_filled)
        lines = lines[to_mask(is_filled)]
    columns = dict(zip(places, parsed.columns, strict=True))
    return Table(str(path), dialect.header, columns, lines)


def _parse_columns(path: Path, dialect: Dialect, places: list[int]) -> pa.Table | None:
    """Read the columns at these places as bytes, with nulls for blanks. Return None if Arrow cannot."""
    # Columns go by their places, since a header may have blank or repeated names.
    every_column = [str(place) for place in range(len(dialect.header))]
    columns_to_read = [str(place) for place in places]
    with open_decompressed(path).stream as stream:
        # Given the path, Arrow reads the file without going through Python.
        is_plain = isinstance(stream, io.BufferedReader) and path.suffix not in _COMPRESSED_SUFFIXES
        try:
            read_options = pyarrow.csv.ReadOptions(
                skip_rows=dialect.header_line,
                column_names=every_column,
                block_size=_BLOCK_BYTES,
                encoding="utf8" if dialect.encoding.startswith("utf-8") else dialect.encoding,
            )
            parse_options = pyarrow.csv.ParseOptions(
                delimiter=dialect.delimiter,
                ignore_empty_lines=False,  # so that rows can be numbered by line
                newlines_in_values=True,
            )
            convert_options = pyarrow.csv.ConvertOptions(
                include_columns=columns_to_read,
                column_types=dict.fromkeys(columns_to_read, pa.binary()),
                strings_can_be_null=True,
                null_values=[""],
            )
            return pyarrow.csv.read_csv(
                str(path) if is_plain else stream,
                read_options,
                parse_options,
                convert_options,
            )
        except (pa.ArrowInvalid, UnicodeError):
            return None


def _read_row_by_row(path: Path, dialect: Dialect, wanted: Wanted | None) -> Table:
    stream = open_decompressed(path).stream
    with io.TextIOWrapper(stream, dialect.encoding, errors="replace", newline="") as lines:
        rows = split_rows(lines, dialect.delimiter)
        body = ((line, row) for line, row in rows if line > dialect.header_line)
        return from_rows(str(path), dialect.header, body, wanted)
