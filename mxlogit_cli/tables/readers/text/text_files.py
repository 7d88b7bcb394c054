"""Reading delimited text: with Arrow where the file is regular, and otherwise row by row."""

import contextlib
import functools
import io
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ....spec.schema import Data
from ...table import Table, Wanted
from ...values.arrow_functions import called
from ...values.cells import sharing_memory, to_mask
from ..rows import NumberedRow, from_rows, wanted_places
from .compression import open_decompressed
from .dialect import Dialect, detect_dialect
from .long_cells import allowing_long_cells
from .quoted_lines import checked_rows, continuation_lines

# Arrow parses a file in blocks, and fails on a row that is much longer than one. This is four times its default.
_BLOCK_BYTES = 1 << 22
# Given a path with one of these endings, Arrow would decompress the file even if it is plain.
_COMPRESSED_SUFFIXES = (".gz", ".bz2")
# The text of so long a column is let go once it has been converted, and is read again in the rare case of a need.
_LEAST_ROWS_TO_READ_AGAIN = 500_000
_COUNTED_BYTES = 1 << 18  # at a time: few enough to stay in the cache


class CountingStream(io.RawIOBase):
    """Passes on another stream's bytes. It counts line feeds, so it is only right for encodings that extend ASCII."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._line_feeds = 0
        self._ends_with_line_feed = True
        self.has_quotes = False

    @property
    def lines(self) -> int:
        return self._line_feeds if self._ends_with_line_feed else self._line_feeds + 1

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        block = self._stream.read(size)
        if block:
            self._line_feeds += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
            self._ends_with_line_feed = block.endswith(b"\n")
            self.has_quotes = self.has_quotes or b'"' in block
        return block

    def read_to_end(self) -> None:
        while self.read(_COUNTED_BYTES):
            pass


class _Reading(NamedTuple):
    table: Table
    continuations: list[int]  # the lines that go on with a quoted cell of the line before


def read_text(path: Path, options: Data, wanted: Wanted | None) -> Table:
    with allowing_long_cells():
        dialect = detect_dialect(path, options, wanted)
        table, continuations = _read_with_arrow(path, dialect, wanted) or _read_row_by_row(path, dialect, wanted)

    table.detected = dialect.findings()
    if len(table) >= _LEAST_ROWS_TO_READ_AGAIN and path.is_file():
        table.read_again = {place: functools.partial(_read_again, path, dialect, place) for place in table.columns}
    if len(table):
        last_line = int(table.lines[-1])
        filled_lines = len(table) + sum(line < last_line for line in continuations)
        skipped_lines = last_line - dialect.header_line - filled_lines
        if skipped_lines:
            table.note(f"{skipped_lines} empty line(s) skipped")
    # Where the comma is the decimal mark, files are separated by something else.
    table.points_are_usual = dialect.delimiter == ","
    return table


def _read_again(path: Path, dialect: Dialect, place: int, lines: np.ndarray) -> pa.ChunkedArray:
    """Return the text of one column on lines[rows]."""
    wanted = dialect.header[place].__eq__
    whole, _ = _read_with_arrow(path, dialect, wanted) or _read_row_by_row(path, dialect, wanted)
    return whole.columns[place].take(sharing_memory(np.searchsorted(whole.lines, lines)))


@contextlib.contextmanager
def _lines_under_header(path: Path, dialect: Dialect) -> Iterator[Iterator[str]]:
    stream = open_decompressed(path).stream
    with io.TextIOWrapper(stream, dialect.encoding, errors="replace", newline="") as lines:
        yield itertools.islice(lines, dialect.header_line, dialect.last_line)


def _read_with_arrow(path: Path, dialect: Dialect, wanted: Wanted | None) -> _Reading | None:
    """Read the file the fast way, or return None if it has rows that need a closer look."""
    if dialect.delimiter == " " or dialect.has_padded_quotes:  # Arrow cannot skip spaces after a delimiter
        return None
    if dialect.last_line:  # nor stop before the end
        return None
    # Asked for no column, Arrow would read them all.
    places = wanted_places(dialect.header, wanted) or [0]
    with open_decompressed(path).stream as stream:
        counter = CountingStream(stream)
        # Given the path, Arrow reads the file without going through Python.
        is_plain = isinstance(stream, io.BufferedReader) and path.suffix not in _COMPRESSED_SUFFIXES
        parsed = _parse_columns(str(path) if is_plain else counter, dialect, places)
        if parsed is None:
            return None
        counter.read_to_end()

    last_line = dialect.header_line + len(parsed)
    continuations: list[int] = []
    if counter.has_quotes and counter.lines != last_line:
        with _lines_under_header(path, dialect) as text_lines:
            continuations, last_line = continuation_lines(path, text_lines, dialect)
    first_line = dialect.header_line + 1
    lines = np.arange(first_line, last_line + 1, dtype=np.int32)
    if continuations:
        lines = np.delete(lines, np.array(continuations) - first_line)
    if len(lines) != len(parsed):
        return None

    may_have_empty_rows = all(column.null_count for column in parsed.columns)
    if may_have_empty_rows:
        is_filled = called("is_valid", called("coalesce", *parsed.columns))
        parsed = parsed.filter(is_filled)
        lines = lines[to_mask(is_filled)]
    columns = dict(zip(places, parsed.columns, strict=True))
    return _Reading(Table(str(path), dialect.header, columns, lines), continuations)


def _parse_columns(source: str | CountingStream, dialect: Dialect, places: list[int]) -> pa.Table | None:
    """Read the columns at these places as bytes, with nulls for blanks. Return None if Arrow cannot."""
    # Columns go by their places, since a header may have blank or repeated names.
    every_column = [str(place) for place in range(len(dialect.header))]
    columns_to_read = [str(place) for place in places]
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
        return pyarrow.csv.read_csv(source, read_options, parse_options, convert_options)
    except (pa.ArrowInvalid, UnicodeError):
        return None


def _read_row_by_row(path: Path, dialect: Dialect, wanted: Wanted | None) -> _Reading:
    continuations: list[int] = []

    def numbered_rows(lines: Iterator[str]) -> Iterator[NumberedRow]:
        for first_line, last_line, cells in checked_rows(path, lines, dialect, dialect.header_line):
            if last_line > first_line:
                continuations.extend(range(first_line + 1, last_line + 1))
            yield first_line, cells

    with _lines_under_header(path, dialect) as lines:
        table = from_rows(str(path), dialect.header, numbered_rows(lines), wanted)
    return _Reading(table, continuations)
