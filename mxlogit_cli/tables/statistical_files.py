"""Reading the files of Stata and SPSS, with their value labels, and of SAS."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import InputError
from . import sas_transport
from .cells import as_text, clock_time
from .frames import DATE_OUT_OF_RANGE, from_frame
from .optional_readers import import_reader
from .table import Table, Wanted

# Takes pyreadstat's options, and gives its frame and metadata.
_Read = Callable[..., tuple[Any, Any]]

# How pyreadstat fails on a date that Python or pandas cannot hold.
_DATE_ERRORS = (OverflowError, ValueError)
_STATA_TICKS_PER_SECOND = 1000


def read_stata(path: Path, encoding: str | None, wanted: Wanted | None) -> Table:
    return _read(path, encoding, wanted, program="Stata", reader_name="read_dta")[0]


def read_spss(path: Path, encoding: str | None, wanted: Wanted | None) -> Table:
    return _read(path, encoding, wanted, program="SPSS", reader_name="read_sav")[0]


def read_sas(path: Path, encoding: str | None, wanted: Wanted | None) -> Table:
    with path.open("rb") as file:
        is_transport = file.read(len(sas_transport.TRANSPORT_START)) == sas_transport.TRANSPORT_START
    if not is_transport:
        return _read(path, encoding, wanted, program="SAS", reader_name="read_sas7bdat")[0]
    sas_transport.refuse_second_member(path)
    table, metadata = _read(path, encoding, wanted, program="SAS", reader_name="read_xport")
    sas_transport.refuse_cut(path, len(table), row_bytes=sum(metadata.variable_storage_width.values()))
    return table


def _iconv_name(encoding: str) -> str:
    """Respell Python's name for an encoding as the C library behind pyreadstat knows it."""
    name = encoding.removesuffix("-sig").replace("iso8859", "iso-8859").replace("euc_", "euc-")
    return name.replace("mac-roman", "macintosh").upper()


def _read(path: Path, encoding: str | None, wanted: Wanted | None, program: str, reader_name: str) -> tuple[Table, Any]:
    """Return the table and pyreadstat's metadata, from the named function of pyreadstat."""
    pyreadstat = import_reader("pyreadstat", path)
    read = functools.partial(getattr(pyreadstat, reader_name), str(path), encoding=encoding and _iconv_name(encoding))
    try:
        table, metadata = _with_dates(read, str(path), wanted)
        _restore_times(read, table, wanted, _STATA_TICKS_PER_SECOND if program == "Stata" else 1)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise InputError(f"{path}: cannot be read as a {program} file: {error}. Check that it is whole.") from None
    table.detected = [program]
    for name, stored_type in metadata.readstat_variable_types.items():
        place = table.header.index(name)
        is_widened = stored_type == "float" and place in table.columns  # by pyreadstat
        if is_widened and pa.types.is_float64(table.columns[place].type):
            table.columns[place] = table.columns[place].cast(pa.float32())
    for name, label_of_code in metadata.variable_value_labels.items():
        place = table.header.index(name)
        table.value_labels[place] = {as_text(code): label for code, label in label_of_code.items()}
    return table, metadata


def _with_dates(read: _Read, name: str, wanted: Wanted | None) -> tuple[Table, Any]:
    """Return the table and the metadata. A date that is out of range costs only its own column."""
    try:
        frame, metadata = read()
        return from_frame(frame, name), metadata
    except _DATE_ERRORS:
        frame, metadata = read(disable_datetime_conversion=True)

    faulty = {}
    for column in frame.columns if wanted is None else filter(wanted, frame.columns):
        try:
            frame[column] = read(usecols=[column])[0][column]
        except _DATE_ERRORS:
            faulty[column] = int(np.nanargmax(np.abs(frame[column].to_numpy(dtype=float))))
    table = from_frame(frame, name)
    for column, row in faulty.items():
        table.set_aside(table.header.index(column), DATE_OUT_OF_RANGE.format(table.where([row])))
    return table, metadata


def _restore_times(read: _Read, table: Table, wanted: Wanted | None, ticks_per_second: int) -> None:
    """Give times their stored numbers, labelled as they are shown. pyreadstat would make 25 hours into 01:00:00."""
    times = {table.header[place]: place for place, column in table.columns.items() if pa.types.is_time(column.type)}
    names = [name for name in times if wanted is None or wanted(name)]
    if not names:
        return
    stored, _ = read(usecols=names, disable_datetime_conversion=True)
    for name in names:
        ticks = stored[name].to_numpy(dtype=float)
        table.columns[times[name]] = pa.chunked_array([pa.array(ticks, from_pandas=True)])
        distinct = np.unique(ticks[np.isfinite(ticks)]).tolist()
        table.value_labels[times[name]] = {as_text(one): clock_time(one / ticks_per_second) for one in distinct}
