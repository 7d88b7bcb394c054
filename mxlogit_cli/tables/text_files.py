"""Delimited text, as people save it: find the encoding, delimiter and header, then read the columns wanted."""

import bz2
import csv
import gzip
import io
import lzma
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..errors import InputError
from ..spec.encoding import detect_encoding
from ..spec.schema import Data
from . import cells
from .table import Table

Wanted = Callable[[str], bool]
_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_SAMPLE_BYTES, _SAMPLE_LINES = 1 << 20, 200


def _open(path: Path) -> tuple[IO[bytes], str]:
    """The file's bytes, and how they were compressed."""
    with path.open("rb") as file:
        magic = file.read(6)
    openers: dict[bytes, tuple[Any, str]] = {
        b"\x1f\x8b": (gzip.open, "gzip"),
        b"BZh9": (bz2.open, "bzip2"),
        b"\xfd7zXZ": (lzma.open, "xz"),
    }
    for mark, (opener, name) in openers.items():
        if magic.startswith(mark):
            return opener(path), name
    if magic.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
            if len(members) != 1:
                raise InputError(f"{path}: the zip archive holds {len(members)} files. Unpack the one with the data.")
            return archive.open(members[0]), "zip"
    return path.open("rb"), ""


def _records(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record with the line on which it ends."""
    lines = (line.replace("\x1a", "") for line in lines)
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, record) for record in reader)


def find_header(rows: list[list[str]], wanted: Wanted | None) -> int:
    """The first row that names the most wanted columns; failing that, the first that is about as full as any."""
    hits = [sum(wanted(cell) for cell in set(row)) for row in rows[:100]] if wanted else [0]
    if max(hits, default=0) > 1:
        return hits.index(max(hits))
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    return next((k for k, count in enumerate(filled) if count > 0.6 * max(filled)), 0)


def _find_delimiter(lines: list[str], wanted: Wanted | None) -> str:
    if stated := re.fullmatch(r'"?sep=(.)"?', lines[0].strip("\r\n")):
        return stated[1]

    def merit(delimiter: str) -> tuple[int, float]:
        rows = [record for _, record in _records(lines, delimiter) if record]
        header = find_header(rows, wanted)
        width, count = Counter(map(len, rows[header:])).most_common(1)[0] if rows else (0, 0)
        if width < 2:
            return 0, 0.0
        regular = count / len(rows[header:]) * (abs(len(rows[header]) - width) <= 1)
        return sum(map(wanted, rows[header])) if wanted else 0, round(regular, 1)

    return max(_DELIMITERS, key=merit)


def from_rows(name: str, header: list[str], rows: Iterable[tuple[int, list[str]]], wanted: Wanted | None) -> Table:
    """A table from numbered rows of text. Empty rows are skipped."""
    kept: dict[int, list[str]] = {place: [] for place, cell in enumerate(header) if not wanted or wanted(cell)}
    lines, width = [], len(header)
    least = max((place + 1 for place, cell in enumerate(header) if cell), default=0)
    for line, row in rows:
        if not "".join(row).strip() or (row[0].startswith("#") and len(row) < least):
            continue
        if len(row) < least or "".join(row[width:]).strip():
            raise InputError(
                f"{name}: line {line} has {len(row)} field(s) where the header has {width}: `{', '.join(row)[:70]}`. "
                "Mend or remove the line, or set `data.delimiter` or `data.header_line`."
            )
        lines.append(line)
        for place, column in kept.items():
            column.append(row[place] if place < len(row) else "")
    columns = {place: pa.chunked_array([column], pa.string()) for place, column in kept.items()}
    return Table(name, header, columns, np.array(lines, dtype=np.int32))


def _read_regular(
    path: Path, header: list[str], line: int, delimiter: str, encoding: str, wanted: Wanted | None
) -> Table | None:
    """Read with Arrow, which is fast, or return None if the file has rows that need a closer look."""
    places = [place for place, cell in enumerate(header) if not wanted or wanted(cell)] or [0]
    with _open(path)[0] as file:
        try:
            found = pyarrow.csv.read_csv(
                str(path) if isinstance(file, io.BufferedReader) and path.suffix not in (".gz", ".bz2") else file,
                pyarrow.csv.ReadOptions(
                    skip_rows=line,
                    column_names=list(map(str, range(len(header)))),
                    block_size=1 << 22,
                    encoding="utf8" if encoding.startswith("utf-8") else encoding,
                ),
                pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=True),
                pyarrow.csv.ConvertOptions(
                    include_columns=list(map(str, places)),
                    column_types={str(p): pa.binary() for p in places},
                    strings_can_be_null=True,
                    null_values=[""],
                ),
            )
        except (pa.ArrowInvalid, UnicodeError):
            return None
    lines = np.arange(line + 1, line + 1 + len(found), dtype=np.int32)
    if all(column.null_count for column in found.columns):
        filled = pc.is_valid(pc.coalesce(*found.columns))
        found, lines = found.filter(filled), lines[cells.to_numpy(filled.cast(pa.uint8()), np.uint8) > 0]
    return Table(str(path), header, dict(zip(places, found.columns, strict=True)), lines)


def read_text(path: Path, options: Data, wanted: Wanted | None) -> Table:
    file, compression = _open(path)
    with file:
        head = file.read(_SAMPLE_BYTES)
    encoding = options.encoding or detect_encoding(head)
    text = head.decode(encoding, errors="replace").lstrip("\ufeff")
    if not text.strip() or "\0" in text:
        what = "is not delimited text, Parquet, Excel, Stata or SPSS" if text.strip() else "is empty"
        raise InputError(f"{path}: the file {what}. Check `data.path`, `data.format` and `data.encoding`.")
    lines = io.StringIO(text, newline="").readlines()[: _SAMPLE_LINES + (options.header_line or 0)]
    given = {"tab": "\t", "\\t": "\t", "space": " "}.get(options.delimiter or "", options.delimiter)
    delimiter = given or _find_delimiter(lines, wanted)
    sample = list(_records(lines, delimiter))
    at = find_header([record for _, record in sample], wanted)
    if options.header_line:
        at = next((k for k, (line, _) in enumerate(sample) if line >= options.header_line), len(sample) - 1)
    line, header = sample[at][0], [cells.as_text(cell) for cell in sample[at][1]]
    body = [record for _, record in sample[at + 1 :] if any(record)]
    detected = [compression, encoding.removesuffix("-sig"), f"separated by {_DELIMITERS.get(delimiter, delimiter)}"]
    detected += [f"header on line {line}"] * (line > 1)
    if body and all(len(record) == len(header) + 1 for record in body[:20]) and any(record[-1] for record in body):
        header = ["", *header]
        detected.append("row names in the first column")

    padded_quotes = f'{delimiter} "' in text
    table = (
        None if delimiter == " " or padded_quotes else _read_regular(path, header, line, delimiter, encoding, wanted)
    )
    if table is None:
        with io.TextIOWrapper(_open(path)[0], encoding, errors="replace", newline="") as stream:
            rows = (item for item in _records(stream, delimiter) if item[0] > line)
            table = from_rows(str(path), header, rows, wanted)
    table.detected = [finding for finding in detected if finding]
    if len(table) and (skipped := int(table.lines[-1]) - line - len(table)):
        table.note(f"{skipped} empty line(s) skipped")
    table.semicolons = delimiter == ";"
    table.likely_decimal = cells.decimal_evidence({cell for record in body for cell in record})[0]
    return table
