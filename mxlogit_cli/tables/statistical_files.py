"""Reading the files of Stata and SPSS, with their value labels, and of SAS."""

from pathlib import Path

import pyarrow as pa

from ..errors import InputError
from .cells import as_text
from .frames import from_frame
from .optional_readers import import_reader
from .table import Table

_SAS_TRANSPORT_START = b"HEADER RECORD"


def read_stata(path: Path, encoding: str | None) -> Table:
    return _read(path, encoding, program="Stata", reader_name="read_dta")


def read_spss(path: Path, encoding: str | None) -> Table:
    return _read(path, encoding, program="SPSS", reader_name="read_sav")


def read_sas(path: Path, encoding: str | None) -> Table:
    with path.open("rb") as file:
        is_transport = file.read(len(_SAS_TRANSPORT_START)) == _SAS_TRANSPORT_START
    return _read(path, encoding, program="SAS", reader_name="read_xport" if is_transport else "read_sas7bdat")


def _iconv_name(encoding: str) -> str:
    """Respell Python's name for an encoding as the C library behind pyreadstat knows it."""
    name = encoding.removesuffix("-sig").replace("iso8859", "iso-8859").replace("euc_", "euc-")
    return name.replace("mac-roman", "macintosh").upper()


def _read(path: Path, encoding: str | None, program: str, reader_name: str) -> Table:
    """Read every column with the named function of pyreadstat."""
    pyreadstat = import_reader("pyreadstat", path)
    read = getattr(pyreadstat, reader_name)
    try:
        frame, metadata = read(str(path), encoding=_iconv_name(encoding) if encoding else None)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise InputError(f"{path}: cannot be read as a {program.lower()} file: {error}") from None
    table = from_frame(frame, str(path))
    table.detected = [program]
    for name, stored_type in metadata.readstat_variable_types.items():
        place = table.header.index(name)
        if stored_type == "float" and pa.types.is_float64(table.columns[place].type):  # pyreadstat widens them
            table.columns[place] = table.columns[place].cast(pa.float32())
    for name, label_of_code in metadata.variable_value_labels.items():
        place = table.header.index(name)
        table.value_labels[place] = {as_text(code): label for code, label in label_of_code.items()}
    return table
