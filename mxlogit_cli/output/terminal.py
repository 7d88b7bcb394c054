"""Text for the screen. Nothing from a user's files is ever read as markup or as a control code."""

import enum
import os
import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .sheet import Sheet

_CONTROL_CHARACTER = re.compile(
    "["
    "\x00-\x09\x0b-\x1f\x7f-\x9f"  # control codes, all but the line feed
    "\u202a-\u202e\u2066-\u2069"  # the marks that change the direction of writing
    "\ud800-\udfff"  # surrogates, which stand for bytes that could not be decoded
    "]"
)
_COLUMN_GAP = "  "


class Style(enum.Enum):
    """How a line stands out. The values are the ANSI codes for bold type in a colour."""

    HEADING = "1;39"  # the terminal's own colour
    GOOD = "1;32"  # green
    DOUBTFUL = "1;33"  # yellow
    BAD = "1;31"  # red


def visible(text: str) -> str:
    """The text with its control characters written out as escapes. Line ends stay."""
    return _CONTROL_CHARACTER.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def one_line(text: str) -> str:
    """The text with its control characters, line ends too, written out as escapes."""
    return visible(text).replace("\n", "\\n")


def _wants_colour() -> bool:
    return sys.stdout.isatty() and not os.environ.get("NO_COLOR")


def say(text: str = "", style: Style | None = None) -> None:
    """Print a result to standard output. The style is used only on a terminal."""
    text = visible(text)
    if style and _wants_colour():
        text = f"\x1b[{style.value}m{text}\x1b[0m"
    print(text)


def tell(text: str) -> None:
    """Print progress, a warning or an error to standard error."""
    sys.stdout.flush()  # so that the lines keep their order when both streams go to one file
    print(visible(text), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str], label: str = "warning") -> None:
    """Print each distinct warning on a line of its own."""
    for warning in dict.fromkeys(warnings):
        tell(f"{label}: {one_line(warning)}")


def _character_width(character: str) -> int:
    if unicodedata.east_asian_width(character) in ("W", "F"):  # wide or full-width
        return 2
    if unicodedata.combining(character):
        return 0
    return 1


def _width(text: str) -> int:
    """How many columns of a terminal the text takes."""
    return sum(map(_character_width, text))


def _aligned(row: Sequence[str], widths: Sequence[int], numeric: Sequence[bool]) -> str:
    """A row as a line, with numbers flush right and words flush left."""
    padded = []
    for cell, width, is_number in zip(row, widths, numeric, strict=True):
        padding = " " * (width - _width(cell))
        padded.append(padding + cell if is_number else cell + padding)
    return _COLUMN_GAP.join(padded).rstrip()


def _table_lines(sheet: "Sheet") -> list[str]:
    rows = sheet.rows
    if sheet.header:
        rows = [sheet.header, *rows]
    rows = [list(map(one_line, row)) for row in rows]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    if sheet.header:
        rows.insert(1, ["-" * width for width in widths])
    return [_aligned(row, widths, sheet.numeric) for row in rows]


def show(sheet: "Sheet") -> None:
    """Print a sheet after a blank line. Columns are as wide as they need to be: no name is cut short."""
    say()
    if sheet.title:
        say(sheet.title, Style.HEADING)
    for line in _table_lines(sheet):
        say(line)
    if sheet.note:
        say(sheet.note)
