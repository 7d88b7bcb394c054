"""Checking a SAS transport file for what pyreadstat does not notice: a cut, or a second data set."""

import mmap
import re
from pathlib import Path

from ..errors import InputError

TRANSPORT_START = b"HEADER RECORD"

_CARD_BYTES = 80  # the file is a sequence of cards, and the last is filled with blanks
_MEMBER_HEADER = re.compile(rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD!{7}")
# It stands before the rows. Version 8 may state their number there, and version 5 has zeros.
_ROWS_HEADER = re.compile(rb"HEADER RECORD\*{7}OBS(?:V8|  )   HEADER RECORD!{7} *(?P<count>[0-9]{0,15})")


def refuse_second_member(path: Path) -> None:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        members = sum(header.start() % _CARD_BYTES == 0 for header in _MEMBER_HEADER.finditer(content))
    if members > 1:
        raise InputError(f"{path} holds {members} data sets. Export the one with the choices to a file of its own.")


def refuse_cut(path: Path, rows_read: int, row_bytes: int) -> None:
    """Refuse a file that has fewer rows than it states, or that ends within a row or a card."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        header = _ROWS_HEADER.search(content)
        stated_rows = int(header["count"] or 0) if header else 0
        first_row = header.start() + _CARD_BYTES if header else len(content)
        del header  # which would keep the file from closing
        unfinished = max(len(content) - first_row, 0) % max(row_bytes, 1)
        ends_well = len(content) % _CARD_BYTES == 0 and not content[len(content) - unfinished :].strip(b" \0")
    if rows_read < stated_rows:
        fault = f"it states {stated_rows:,} rows, and has {rows_read:,}"
    elif not ends_well and not stated_rows:
        fault = f"it breaks off after row {rows_read:,}"
    else:
        return
    raise InputError(f"{path} is cut short: {fault}. Copy or export it again.")
