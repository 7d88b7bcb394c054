"""Results as CSV, Parquet and JSON."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from ..errors import InputError
from ..tables.readers.text.long_cells import allowing_long_cells
from ..tables.values.spelling import FORMULA_START
from .directory.writing import replace_file

if TYPE_CHECKING:
    import pyarrow

Columns = Mapping[str, Any]
"""A table, as each column's name and its values: a list or a one-dimensional array."""

_TABLE_ENDINGS = (".csv", ".parquet")
# Arrays become Python values this many rows at a time, so that a large table is never in memory twice.
_ROWS_PER_BATCH = 50_000

_LONE_CARRIAGE_RETURN = re.compile(r"\r(?!\n)")
_STAND_IN = "\ud800"  # half of a character, which no decoded text holds

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# Text that an int64 holds without loss: it has no leading zero, and at most 18 digits.
_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def as_list(column: Any) -> list[Any]:
    """Return a column's values as plain Python objects."""
    return column.tolist() if hasattr(column, "tolist") else list(column)


def row_count(columns: Columns) -> int:
    first_column = next(iter(columns.values()))
    return len(first_column)


def as_records(columns: Columns) -> list[dict[str, Any]]:
    """Return a mapping for each row."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*map(as_list, columns.values()), strict=True)]


def stacked(parts: Sequence[Columns]) -> dict[str, list[Any]]:
    """Return the rows of several tables under the columns of the widest. Where one lacks a column, it has NaN."""
    blanks = [[math.nan] * row_count(part) for part in parts]
    return {
        name: [cell for part, blank in zip(parts, blanks, strict=True) for cell in as_list(part.get(name, blank))]
        for name in max(parts, key=len)
    }


def guard_formula(value: Any) -> Any:
    """Return a value as a cell for CSV.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, and a number that is not finite is blank.
    """
    if isinstance(value, str):
        if FORMULA_START.match(value) and not _NUMBER.fullmatch(value):
            return "'" + value
    elif isinstance(value, float) and not math.isfinite(value):
        return ""
    return value


class _EndingInLineFeeds:
    """Passes on the rows of a csv writer, each with a line feed in place of its `\\r\\n`."""

    def __init__(self, file: IO[str]) -> None:
        self._file = file

    def write(self, row: str) -> None:
        self._file.write(row.removesuffix("\r\n") + "\n")


def _write_rows(file: IO[str], rows: Iterable[Sequence[Any]]) -> None:
    # The csv module quotes a cell with a carriage return only if that is among the characters that end a line.
    writer = csv.writer(_EndingInLineFeeds(file), lineterminator="\r\n")
    writer.writerows(map(guard_formula, row) for row in rows)


def rows_of_csv(text: str) -> list[list[str]]:
    """Return the rows of a run's CSV file. A lone carriage return is part of its cell, as older runs left it bare."""
    if "\n" in text:
        text = _LONE_CARRIAGE_RETURN.sub(_STAND_IN, text)
    with allowing_long_cells():
        rows = list(csv.reader(io.StringIO(text, newline="")))
    return [[cell.replace(_STAND_IN, "\r") for cell in row] for row in rows] if _STAND_IN in text else rows


def _header_and_rows(columns: Columns) -> Iterator[Sequence[Any]]:
    yield list(columns)
    for first_row in range(0, row_count(columns), _ROWS_PER_BATCH):
        batch = slice(first_row, first_row + _ROWS_PER_BATCH)
        yield from zip(*(as_list(column[batch]) for column in columns.values()), strict=True)


def rows_as_csv(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    _write_rows(text, rows)
    return text.getvalue()


def as_csv(columns: Columns) -> str:
    """Return a table as CSV, with a header."""
    return rows_as_csv(_header_and_rows(columns))


def _is_text_of_whole_numbers(array: "pyarrow.Array") -> bool:
    """Return whether the array is text, and every cell that is not blank is a whole number."""
    import pyarrow

    if not pyarrow.types.is_string(array.type):
        return False
    return all(_WHOLE_NUMBER.fullmatch(cell) for cell in array.unique().to_pylist() if cell)


def as_arrow(columns: Columns) -> "pyarrow.Table":
    """Return an Arrow table. Text that is all whole numbers, as ids often are, becomes integers; `007` stays text."""
    import pyarrow

    arrays = {}
    for name, column in columns.items():
        array = pyarrow.array(column, from_pandas=True)  # which makes NaN a null
        if _is_text_of_whole_numbers(array):
            array = pyarrow.array([int(cell) if cell else None for cell in array.to_pylist()], pyarrow.int64())
        arrays[name] = array
    return pyarrow.table(arrays)


def as_strict_json(value: Any) -> Any:
    """Return a value in strict JSON's types: arrays become lists, and whatever is not finite becomes None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: as_strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_strict_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def is_table_path(path: Path) -> bool:
    return path.suffix.lower() in _TABLE_ENDINGS


def check_table_path(path: Path | None) -> None:
    """Refuse a name that `write_table` has no format for. A command calls this before it does its work."""
    if path and not is_table_path(path):
        raise InputError(f"{path}: a table is written as .csv or .parquet. Change the ending.")


def _write_parquet(path: Path, columns: Columns) -> None:
    import pyarrow.parquet

    pyarrow.parquet.write_table(as_arrow(columns), path)


def _write_csv(path: Path, columns: Columns) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        _write_rows(file, _header_and_rows(columns))


def write_table(path: Path, columns: Columns) -> None:
    """Write a table in the format that the name's ending asks for."""
    check_table_path(path)
    write = _write_parquet if path.suffix.lower() == ".parquet" else _write_csv
    replace_file(path, lambda temporary: write(temporary, columns))
