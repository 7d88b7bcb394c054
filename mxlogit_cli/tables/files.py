"""Opening any kind of data file, or a frame in memory, as a Table."""

import csv
import hashlib
import importlib
import lzma
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import InputError, listing, spec_error, suggestion
from ..spec.schema import Data
from . import cells
from .table import Table
from .text_files import Wanted, find_header, from_rows, read_text

_SUFFIXES = {
    ".parquet": "parquet",
    ".pq": "parquet",
    ".dta": "stata",
    ".sav": "spss",
    ".zsav": "spss",
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), "excel"),
}
_ONLY_FOR = {
    "encoding": ("text", "stata", "spss"),
    "delimiter": ("text",),
    "header_line": ("text", "excel"),
    "sheet": ("excel",),
}


def from_frame(frame: Any, name: str = "data") -> Table:
    """From an Arrow table, or anything that converts to one."""
    try:
        found = pa.table(frame)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"{name}: not a table that Arrow can read: {error}") from None
    columns = {}
    for place, column in enumerate(found.columns):
        if pa.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        if pa.types.is_nested(column.type):
            column = pa.chunked_array([[str(value) for value in column.to_pylist()]], pa.string())
        columns[place] = column.cast(pa.large_string()) if str(column.type) == "string_view" else column
    return Table(name, [cells.as_text(c) for c in found.column_names], columns, np.arange(1, len(found) + 1), "row")


def _parts(path: Path) -> list[Path]:
    """The file itself, or the files of a folder, less those that Spark and others write beside the data."""
    if not path.is_dir():
        return [path]
    files = (file for file in sorted(path.rglob("*")) if file.is_file() and file.suffix in ("", ".parquet", ".pq"))
    found = [file for file in files if not any(part[0] in "._" for part in file.relative_to(path).parts)]
    return [found[k] for k in cells.natural_order([str(file.relative_to(path)) for file in found])]


def _read_parquet(path: Path, options: Data, wanted: Wanted | None) -> Table:
    import pyarrow.parquet as pq

    if not _parts(path):
        raise InputError(f"{path}: the folder holds no Parquet files.")
    pieces, header = [], {}
    for part in _parts(path):
        with pq.ParquetFile(part) as file:
            names = file.schema_arrow.names
            piece = file.read([name for name in names if not wanted or wanted(name)])
        for key, _, value in (folder.partition("=") for folder in part.relative_to(path).parts[:-1]):
            if value and key not in names:
                piece = piece.append_column(key, pa.repeat(value, len(piece)))
        pieces.append(piece)
        header.update(dict.fromkeys(names))
    table = from_frame(pa.concat_tables(pieces, promote_options="permissive"), str(path))
    unread = [name for name in header if cells.as_text(name) not in table.header]
    return Table(table.name, table.header + unread, table.columns, table.lines, "row", detected=["Parquet"])


def _reader(module: str, path: Path) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{path}: reading Excel, Stata and SPSS files needs the `formats` extra. Install it with "
            '`pip install "mxlogit-cli[formats]"` (in a clone: `pip install ".[formats]"`), or save the data as CSV.'
        ) from None


def _read_excel(path: Path, options: Data, wanted: Wanted | None) -> Table:
    calamine = _reader("python_calamine", path)
    try:
        book = calamine.CalamineWorkbook.from_path(str(path))
        if options.sheet and options.sheet not in book.sheet_names:
            raise spec_error(
                "data.sheet", f"{path} has no sheet `{options.sheet}`. {suggestion(options.sheet, book.sheet_names)}"
            )
        names = [options.sheet] if options.sheet else book.sheet_names
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except calamine.CalamineError as error:
        raise InputError(f"{path}: cannot be read as a workbook: {error}") from None
    tables = {}
    for name, values in sheets.items():
        rows = [[cells.as_text(value) for value in row] for row in values]
        at = options.header_line - 1 if options.header_line else find_header(rows, wanted)
        if at < len(rows):
            tables[name] = from_rows(str(path), rows[at], enumerate(rows[at + 1 :], at + 2), wanted)
    most = max((len(table.columns) for table in tables.values()), default=0)
    best = [name for name, table in tables.items() if len(table.columns) == most]
    if len(best) != 1:
        raise InputError(f"{path}: the data could be on any of the sheets {listing(best or names)}. Set `data.sheet`.")
    table = tables[best[0]]
    table.unit, table.detected, table.likely_decimal = "row", [f"sheet {best[0]} of a workbook"], "."
    return table


def _read_statistical(path: Path, options: Data, wanted: Wanted | None, kind: str) -> Table:
    pyreadstat = _reader("pyreadstat", path)
    try:
        read = pyreadstat.read_dta if kind == "stata" else pyreadstat.read_sav
        frame, about = read(str(path), encoding=options.encoding)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise InputError(f"{path}: cannot be read as a {kind} file: {error}") from None
    table = from_frame(frame, str(path))
    table.detected = ["Stata" if kind == "stata" else "SPSS"]
    for name, meanings in about.variable_value_labels.items():
        table.value_labels[table.header.index(name)] = {cells.as_text(k): v for k, v in meanings.items()}
    return table


def _kind(path: Path) -> str:
    if path.is_dir():
        return "parquet"
    with path.open("rb") as file:
        return "parquet" if file.read(4) == b"PAR1" else _SUFFIXES.get(path.suffix.lower(), "text")


def options_for(source: Path | Any, options: Data) -> Data:
    """One file's reading options for another, less those that do not apply to its kind."""
    kind = _kind(source) if isinstance(source, Path) and source.exists() else "frame"
    return options.model_copy(
        update={"format": None} | {key: None for key, kinds in _ONLY_FOR.items() if kind not in kinds}
    )


def read_table(source: Path | Any, options: Data, wanted: Wanted | None = None) -> Table:
    """Read the columns that `wanted` accepts, or all, from a file or a frame."""
    table = _read_file(source, options, wanted) if isinstance(source, Path) else from_frame(source)
    table.decimal = options.decimal
    if options.na_values is not None:
        table.missing = options.na_values
    if not len(table):
        raise InputError(f"{table.name}: there are no rows of data.")
    return table


def _read_file(path: Path, options: Data, wanted: Wanted | None) -> Table:
    try:
        kind = options.format or _kind(path)
        for option, kinds in _ONLY_FOR.items():
            if getattr(options, option) and kind not in kinds:
                raise spec_error(
                    f"data.{option}", f"`data.{option}` does not apply to {path}, which is read as {kind}."
                )
        if kind in ("stata", "spss"):
            return _read_statistical(path, options, wanted, kind)
        return {"text": read_text, "parquet": _read_parquet, "excel": _read_excel}[kind](path, options, wanted)
    except FileNotFoundError:
        nearby = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
        advice = suggestion(path.name, nearby) if nearby else ""
        raise spec_error(
            "data.path", f"there is no data file {path} (paths are relative to the spec). {advice}"
        ) from None
    except (
        OSError,
        EOFError,
        ValueError,
        csv.Error,
        pa.ArrowException,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"{path}: cannot be read: {error}. Check that the file is whole.") from None


def frame_as_parquet(frame: Any) -> bytes:
    import pyarrow.parquet as pq

    pq.write_table(pa.table(frame).replace_schema_metadata().combine_chunks(), sink := pa.BufferOutputStream())
    return sink.getvalue().to_pybytes()


def fingerprint(source: Path | Any) -> str:
    """The SHA-256 of a file, of a folder's files end to end, or of a frame saved as Parquet."""
    if not isinstance(source, Path):
        return hashlib.sha256(frame_as_parquet(source)).hexdigest()
    digest = hashlib.sha256()
    for part in _parts(source):
        with part.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()
