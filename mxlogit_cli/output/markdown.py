"""Sheets as Markdown."""

import re
from collections.abc import Sequence

from .sheet import Sheet
from .terminal import one_line

# What needs a backslash. An underscore between two letters or digits is no markup, so `b_time` stays as it is.
_MARKUP = re.compile(
    r"""
    [\\`*\[\]|$~]
    | (?<![^\W_])_  # an underscore with no letter or digit before it
    | _(?![^\W_])   # or with none after it
    """,
    re.VERBOSE,
)


def _escape(text: str) -> str:
    """Text that is read neither as Markdown nor as the HTML that Markdown lets through."""
    text = _MARKUP.sub(r"\\\g<0>", one_line(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(map(_escape, cells))} |"


def _table(sheet: Sheet) -> list[str]:
    """The lines of one sheet, ending in a blank one."""
    header = sheet.header or ["", ""]  # Markdown has no table without a header
    alignments = ["---:" if numeric else ":---" for numeric in sheet.numeric]
    lines = [f"### {_escape(sheet.title)}", "", _row(header), _row(alignments)]
    lines += [_row(row) for row in sheet.rows]
    lines.append("")
    if sheet.note:
        lines += [_escape(sheet.note.replace("\n", " ")), ""]
    return lines


def document(title: str, warnings: Sequence[str], sheets: Sequence[Sheet]) -> str:
    lines = [_escape(title), ""]
    for warning in warnings:
        lines += [f"> **Warning:** {_escape(warning)}", ""]
    for sheet in sheets:
        lines += _table(sheet)
    return "\n".join(lines)
