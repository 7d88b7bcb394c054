"""Opening any kind of data file, or a frame in memory, as a Table."""

import csv
import enum
import lzma
import zipfile
import zlib
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..errors import InputError, SpecError, spec_error, suggestion
from ..spec.encoding import standard_encoding
from ..spec.schema import Data
from .readers.extra_rows import drop_extra_rows
from .readers.frames import from_frame
from .readers.parquet_files import read_parquet
from .readers.parquet_folders import PARQUET_SIGNATURE
from .readers.r.r_files import frames_in, read_r
from .readers.statistical_files import read_sas, read_spss, read_stata
from .readers.text.text_files import read_text
from .readers.workbooks import read_workbook, set_aside_uncalculated, workbook_sheets
from .table import Table, Wanted
from .values import cells
from .values.spelling import fold


class FileFormat(enum.StrEnum):
    """The kinds of file, as `data.format` spells them."""

    TEXT = "text"
    PARQUET = "parquet"
    EXCEL = "excel"
    STATA = "stata"
    SPSS = "spss"
    SAS = "sas"
    R = "r"


_FORMAT_OF_SUFFIX = {
    ".parquet": FileFormat.PARQUET,
    ".pq": FileFormat.PARQUET,
    ".dta": FileFormat.STATA,
    ".sav": FileFormat.SPSS,
    ".zsav": FileFormat.SPSS,
    ".sas7bdat": FileFormat.SAS,
    ".xpt": FileFormat.SAS,
    ".rds": FileFormat.R,
    ".rdata": FileFormat.R,
    ".rda": FileFormat.R,
    ".xlsx": FileFormat.EXCEL,
    ".xlsm": FileFormat.EXCEL,
    ".xlsb": FileFormat.EXCEL,
    ".xls": FileFormat.EXCEL,
    ".ods": FileFormat.EXCEL,
}
# The keys of `data` that apply to some formats only.
_FORMATS_OF_OPTION = {
    "encoding": (FileFormat.TEXT, FileFormat.STATA, FileFormat.SPSS, FileFormat.SAS, FileFormat.R),
    "delimiter": (FileFormat.TEXT,),
    "header_line": (FileFormat.TEXT, FileFormat.EXCEL),
    "sheet": (FileFormat.EXCEL, FileFormat.R),
}
# What the readers and decompressors raise on a file that is damaged, cut short or closed to the user.
READING_ERRORS = (
    OSError,
    EOFError,
    ValueError,
    OverflowError,
    csv.Error,
    pa.ArrowException,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)
# So much of a file that is UTF-8 is not in another encoding by chance.
_PLAIN_SAMPLE_CHARACTERS = 1 << 20


def read_table(source: Path | Any, options: Data, wanted: Wanted | None = None) -> Table:
    """Read a file or a frame. Columns that `wanted` rejects may be left unread."""
    table = _read_file(source, options, wanted) if isinstance(source, Path) else from_frame(source)
    table.take_options(options)
    if not len(table):
        raise InputError(f"{table.name}: there are no rows of data.")
    drop_extra_rows(table)
    set_aside_uncalculated(table)
    if table.read_again:  # it is a large text file
        table.columns = {place: cells.as_integers(column) for place, column in table.columns.items()}
        cells.release_memory()
    return table


def _read_file(path: Path, options: Data, wanted: Wanted | None) -> Table:
    try:
        file_format = FileFormat(options.format) if options.format else _detect_format(path)
        for option in _inapplicable_options(file_format):
            if getattr(options, option):
                key = f"data.{option}"
                raise spec_error(key, f"`{key}` does not apply to {path}, which is read as {file_format}.")
        if options.encoding:
            options = options.model_copy(update={"encoding": standard_encoding(options.encoding)})
        return _read_as(file_format, path, options, wanted)
    except FileNotFoundError:
        raise _no_such_file(path) from None
    except READING_ERRORS as error:
        raise InputError(f"{path}: cannot be read: {error}. Check that the file is whole.") from None


def _read_as(file_format: FileFormat, path: Path, options: Data, wanted: Wanted | None) -> Table:
    match file_format:
        case FileFormat.TEXT:
            return read_text(path, options, wanted)
        case FileFormat.PARQUET:
            return read_parquet(path, wanted)
        case FileFormat.EXCEL:
            return read_workbook(path, options, wanted)
        case FileFormat.STATA:
            return read_stata(path, options.encoding, wanted)
        case FileFormat.SPSS:
            return read_spss(path, options.encoding, wanted)
        case FileFormat.SAS:
            return read_sas(path, options.encoding, wanted)
        case FileFormat.R:
            return read_r(path, options, wanted)


def is_parquet(path: Path, options: Data) -> bool:
    """Return whether a file or folder is read as Parquet, with no option that would be refused for that."""
    file_format = FileFormat(options.format) if options.format else _detect_format(path)
    is_misread = any(getattr(options, option) for option in _inapplicable_options(file_format))
    return file_format is FileFormat.PARQUET and not is_misread


def sheet_names(path: Path) -> list[str]:
    """Return the names of a workbook's sheets or of an R file's frames. Any other file has none."""
    try:
        file_format = _detect_format(path)
        if file_format is FileFormat.R:
            return [name for name in frames_in(path) if name]
        return workbook_sheets(path) if file_format is FileFormat.EXCEL else []
    except READING_ERRORS:  # reading the data will say why
        return []


def _detect_format(path: Path) -> FileFormat:
    if path.is_dir():
        return FileFormat.PARQUET
    with path.open("rb") as file:
        first_bytes = file.read(len(PARQUET_SIGNATURE))
    if first_bytes == PARQUET_SIGNATURE:
        return FileFormat.PARQUET
    return _FORMAT_OF_SUFFIX.get(path.suffix.lower(), FileFormat.TEXT)


def _inapplicable_options(file_format: FileFormat) -> list[str]:
    return [option for option, formats in _FORMATS_OF_OPTION.items() if file_format not in formats]


def _no_such_file(path: Path) -> SpecError:
    neighbours = []
    if path.parent.is_dir():
        neighbours = [file.name for file in path.parent.iterdir()]
    advice = suggestion(path.name, neighbours) if neighbours else ""
    return spec_error("data.path", f"there is no data file {path} (paths are relative to the spec). {advice}")


def options_for(source: Path | Any, options: Data) -> Data:
    """Adapt one file's reading options to another source, by clearing those that do not apply to its format."""
    if isinstance(source, Path) and source.exists():
        file_format = _detect_format(source)
        inapplicable = _inapplicable_options(file_format)
        if file_format is FileFormat.TEXT:
            inapplicable += _options_it_contradicts(source, options)
    else:
        inapplicable = list(_FORMATS_OF_OPTION)
    return options.model_copy(update=dict.fromkeys(["format", *inapplicable], None))


def _options_it_contradicts(path: Path, options: Data) -> list[str]:
    """List the options that a file plainly does not follow, if it is UTF-8 with commas as mxlogit writes them."""
    try:
        with path.open(encoding="utf-8", newline="") as file:
            text = file.read(_PLAIN_SAMPLE_CHARACTERS)
    except (OSError, UnicodeError):
        return []
    header = {fold(name.strip('"')) for name in text.partition("\n")[0].split(",")}
    ids = {fold(name) for name in (options.person, options.situation_column, options.choice) if name}
    if len(header) <= 1 or header.isdisjoint(ids):
        return []
    # ASCII is a part of most encodings, so it tells nothing against them.
    fits_encoding = text.isascii() and "a".encode(standard_encoding(options.encoding or "utf-8") or "utf-8") == b"a"
    return ["delimiter", "header_line"] if fits_encoding else ["delimiter", "header_line", "encoding"]
