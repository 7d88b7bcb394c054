"""Text for the screen. Nothing from a user's files is ever read as markup or as a control code."""

import os
import re
import sys
import unicodedata
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .content import Sheet

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def visible(text: str) -> str:
    """With control characters written out, but for line ends."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def one_line(text: str) -> str:
    return visible(text).replace("\n", "\\n")


def say(text: str = "", colour: int | None = None) -> None:
    """To standard output. `colour` is an ANSI code, used only on a terminal."""
    coloured = colour and sys.stdout.isatty() and not os.environ.get("NO_COLOR")
    print(f"\x1b[1;{colour}m{visible(text)}\x1b[0m" if coloured else visible(text))


def tell(text: str) -> None:
    """To standard error."""
    sys.stdout.flush()
    print(visible(text), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str], label: str = "warning") -> None:
    for warning in dict.fromkeys(warnings):
        tell(f"{label}: {one_line(warning)}")


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else not unicodedata.combining(c) for c in text)


def show(sheet: "Sheet", most_rows: int | None = None) -> None:
    """Columns are as wide as they need to be: no name is cut short."""
    rows = [[one_line(cell) for cell in row] for row in [sheet.header] * bool(sheet.header) + sheet.rows[:most_rows]]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    if sheet.header:
        rows.insert(1, ["-" * width for width in widths])
    say()
    if sheet.title:
        say(sheet.title, 39)
    for row in rows:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        say(
            "  ".join(
                gap + cell if right else cell + gap for cell, gap, right in zip(row, gaps, sheet.numeric, strict=True)
            ).rstrip()
        )
    if most_rows and len(sheet.rows) > most_rows:
        say(f"... and {len(sheet.rows) - most_rows:,} more rows")
    if sheet.note:
        say(sheet.note)
