"""Tables of results, as CSV or Parquet."""

import contextlib
import csv
import io
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from ..errors import InputError

Columns = Mapping[str, Any]
"""Name to a list or a one-dimensional array."""

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def guard(value: Any) -> Any:
    """A cell for CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str):
        return "'" + value if _FORMULA.match(value) and not _NUMBER.fullmatch(value) else value
    return "" if isinstance(value, float) and not math.isfinite(value) else value


def unguard(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell[1:]) else cell


def write_rows(file: IO[str], rows: Iterable[Sequence[Any]]) -> None:
    csv.writer(file, lineterminator="\n").writerows(map(guard, row) for row in rows)


def rows_as_text(rows: Iterable[Sequence[Any]]) -> str:
    write_rows(text := io.StringIO(), rows)
    return text.getvalue()


def as_list(column: Any) -> list[Any]:
    return column.tolist() if hasattr(column, "tolist") else list(column)


def strict(value: Any) -> Any:
    """Plain JSON values, with null for whatever is not finite."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _rows(columns: Columns) -> Iterable[Sequence[Any]]:
    yield list(columns)
    for begin in range(0, len(next(iter(columns.values()))), 50_000):
        yield from zip(*(as_list(column[begin : begin + 50_000]) for column in columns.values()), strict=True)


def as_text(columns: Columns) -> str:
    return rows_as_text(_rows(columns))


def as_arrow(columns: Columns) -> Any:
    """Text that is all whole numbers, as ids often are, becomes integers; `007` stays text."""
    import pyarrow as pa

    arrays = {}
    for name, column in columns.items():
        arrays[name] = array = pa.array(column, from_pandas=True)
        if pa.types.is_string(array.type) and all(
            re.fullmatch(r"0|-?[1-9][0-9]{0,17}", cell or "0") for cell in array.unique().to_pylist()
        ):
            arrays[name] = pa.array([int(cell) if cell else None for cell in array.to_pylist()], pa.int64())
    return pa.table(arrays)


def check_table_path(path: Path | None) -> None:
    if path and path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"{path}: a table is written as .csv or .parquet. Change the ending.")


def replace_file(path: Path, write: Callable[[Path], object]) -> None:
    """Have `write` fill a temporary file, and then put that in place, so that a failure harms nothing."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write(temporary)
        os.replace(temporary, path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path}: cannot write: {error.strerror or error}. Earlier results are unharmed. Free some space, or choose "
        "another place with -o."
    )


def write_table(path: Path, columns: Columns) -> None:
    def write(temporary: Path) -> None:
        if path.suffix.lower() == ".parquet":
            import pyarrow.parquet

            pyarrow.parquet.write_table(as_arrow(columns), temporary)
        else:
            with temporary.open("w", encoding="utf-8", newline="") as file:
                write_rows(file, _rows(columns))

    check_table_path(path)
    replace_file(path, write)
