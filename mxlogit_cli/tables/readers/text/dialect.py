"""How a delimited file is written, judged from its first lines: the encoding, the delimiter and the header."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ....errors import InputError
from ....spec.encoding import detect_encoding
from ....spec.schema import Data
from ...table import Wanted
from ...values.cells import as_text
from ..rows import NumberedRow, find_header
from .compression import open_decompressed

# Only the start of a file is examined, so that detection costs the same whatever the file's size.
_SAMPLE_BYTES = 1 << 20
_SAMPLE_LINES = 200
# So many rows that are all one longer than the header are taken as a rule of the file, and not as a slip.
_ROWS_CHECKED_FOR_NAMES = 20

# The delimiters that are tried. A tie goes to the earliest, since commas and spaces also occur inside cells.
_DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
# How `data.delimiter` spells those that are awkward to type.
_SPELLED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}
# Excel takes the delimiter from a first line such as `sep=;`.
_STATED_DELIMITER = re.compile(r'"?sep=(.)"?')
# Ngene ends a design with a line of bars, and writes its syntax below. A spreadsheet may have added empty cells.
_FOOTER = re.compile(r"^\|{3,}[\t ,;]*\r?$", re.MULTILINE)
_CELL = re.compile(r"[^\t,;\r\n]+")  # that is not empty


@dataclass(frozen=True)
class Dialect:
    compression: str | None
    encoding: str
    delimiter: str
    header: list[str]  # with a blank name for a column of row names
    header_line: int  # the line on which the header ends, from 1
    has_row_names: bool  # as R writes them: a first column that has no cell in the header
    has_padded_quotes: bool  # a space stands between a delimiter and an opening quote
    last_line: int | None  # of the table, if a footer follows it

    def findings(self) -> list[str]:
        """List what was detected, in words for the user."""
        findings = []
        if self.compression:
            findings.append(self.compression)
        findings.append(self.encoding.removesuffix("-sig"))
        findings.append(f"separated by {_DELIMITER_NAMES.get(self.delimiter, self.delimiter)}")
        if self.header_line > 1:
            findings.append(f"header on line {self.header_line}")
        if self.has_row_names:
            findings.append("row names in the first column")
        if self.last_line:
            findings.append(f"a footer after line {self.last_line} skipped")
        return findings


def detect_dialect(path: Path, options: Data, wanted: Wanted | None) -> Dialect:
    """Detect whatever `options` leave open."""
    stream, compression = open_decompressed(path)
    with stream:
        head = stream.read(_SAMPLE_BYTES)
    encoding = options.encoding or detect_encoding(head)
    text = head.decode(encoding, errors="replace").lstrip("\ufeff")
    _require_text(path, text)

    last_line = None
    if (footer := _FOOTER.search(text)) and _ends_the_table(text, footer):
        text = text[: footer.start()]
        last_line = text.count("\n")

    line_count = _SAMPLE_LINES + (options.header_line or 0)
    lines = io.StringIO(text, newline="").readlines()[:line_count]
    if options.delimiter:
        delimiter = _SPELLED_DELIMITERS.get(options.delimiter, options.delimiter)
    else:
        delimiter = _find_delimiter(lines, wanted)

    sample = list(split_rows(lines, delimiter))
    header_place = _header_place(sample, options.header_line, wanted)
    header_line, header_cells = sample[header_place]
    header = [as_text(cell) for cell in header_cells]
    body = [row for _, row in sample[header_place + 1 :] if any(row)]
    has_row_names = _has_row_names(header, body)
    if has_row_names:
        header.insert(0, "")

    return Dialect(
        compression=compression,
        encoding=encoding,
        delimiter=delimiter,
        header=header,
        header_line=header_line,
        has_row_names=has_row_names,
        has_padded_quotes=f'{delimiter} "' in text,
        last_line=last_line,
    )


def _ends_the_table(text: str, bars: re.Match[str]) -> bool:
    """Say whether a line of bars ends the table. It may also be an empty row, or part of a cell, or have data below."""
    above = text[: bars.start()]
    if above.count("\n") < 2 or "|" in above or above.count('"') % 2:
        return False
    last_row = above.rstrip().rpartition("\n")[2]
    next_line = text[bars.end() :].lstrip().partition("\n")[0]
    return len(_CELL.findall(next_line)) <= len(_CELL.findall(last_row)) // 2


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[NumberedRow]:
    """Yield each row with the line on which it ends. A space as the delimiter stands for any run of blanks."""
    lines = (line.replace("\x1a", "") for line in lines)  # DOS's end-of-file mark
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        yield reader.line_num, row


def _require_text(path: Path, text: str) -> None:
    advice = "Check `data.path`, `data.format` and `data.encoding`."
    if not text.strip():
        raise InputError(f"{path}: the file is empty. {advice}")
    if "\0" in text and "\ufffd" not in text and text.count("\0") < text.count("\n"):  # text, with a few in it
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}: line {line} holds a NUL character, so the file may be damaged. Remove it.")
    if "\0" in text:
        raise InputError(f"{path}: the file is not delimited text, Parquet, Excel, Stata or SPSS. {advice}")


class _Merit(NamedTuple):
    """How well a delimiter splits the sample. Merits are compared field by field."""

    # Whether the header has wanted names, and is as wide as the rows. The words of a question's wording seldom are.
    heads_the_rows: bool
    wanted_names: int  # in the header
    regularity: float  # the share of rows with the commonest number of cells


def _find_delimiter(lines: list[str], wanted: Wanted | None) -> str:
    stated = _STATED_DELIMITER.fullmatch(lines[0].strip("\r\n"))
    if stated:
        return stated[1]
    return max(_DELIMITER_NAMES, key=lambda delimiter: _merit(delimiter, lines, wanted))


def _merit(delimiter: str, lines: list[str], wanted: Wanted | None) -> _Merit:
    rows = [row for _, row in split_rows(lines, delimiter) if row]
    if not rows:
        return _Merit(False, 0, 0.0)
    rows = rows[find_header(rows, wanted) :]
    header = rows[0]
    usual_width, usual_rows = Counter(len(row) for row in rows).most_common(1)[0]
    if usual_width <= 1:  # the delimiter splits nothing
        return _Merit(False, 0, 0.0)

    wanted_names = sum(map(wanted, header)) if wanted else 0
    if abs(len(header) - usual_width) > 1:  # row names or a trailing delimiter would explain one cell
        return _Merit(False, wanted_names, 0.0)
    # Rounded, so that a stray row or two does not decide between delimiters.
    return _Merit(wanted_names > 0, wanted_names, round(usual_rows / len(rows), 1))


def _header_place(sample: list[NumberedRow], given_line: int | None, wanted: Wanted | None) -> int:
    """Return the place in the sample of the row on the given line, or else of the row that looks like a header."""
    if not given_line:
        return find_header([row for _, row in sample], wanted)
    for place, (line, _) in enumerate(sample):
        if line >= given_line:
            return place
    return len(sample) - 1


def _has_row_names(header: list[str], body: list[list[str]]) -> bool:
    """Say whether the rows have one more cell than the header, and not just from a delimiter at their ends."""
    are_one_longer = all(len(row) == len(header) + 1 for row in body[:_ROWS_CHECKED_FOR_NAMES])
    return are_one_longer and any(row[-1] for row in body)
