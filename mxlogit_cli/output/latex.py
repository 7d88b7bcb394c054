"""Sheets as LaTeX tables, to be included in a document that loads booktabs."""

import re
from collections.abc import Sequence

from .sheet import Sheet
from .terminal import one_line

_ESCAPES = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # At the start of a row, a bare bracket or star would be taken as an argument of the \\ before it.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    }
)
_MINUS_SIGN = re.compile(r"-(?=\d)")

# The column under this heading holds whole sentences, so it gets a width to wrap them at.
_WRAPPED_HEADING = "note"
_WRAPPED_COLUMN = "p{5cm}"
# A rule above the row with this label parts the estimates from the measures of fit.
_FIRST_ROW_OF_FIT = "Log-likelihood"


def _escape(text: str) -> str:
    return one_line(text).translate(_ESCAPES)


def _cell(text: str, numeric: bool) -> str:
    """Escaped text, in which a number gets a true minus sign for its hyphen."""
    escaped = _escape(text)
    return _MINUS_SIGN.sub("$-$", escaped) if numeric else escaped


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _column_type(heading: str, numeric: bool) -> str:
    if numeric:
        return "r"
    if heading == _WRAPPED_HEADING:
        return _WRAPPED_COLUMN
    return "l"


def _tabular(sheet: Sheet) -> list[str]:
    headings = sheet.header or ["", ""]
    column_types = [_column_type(heading, numeric) for heading, numeric in zip(headings, sheet.numeric, strict=True)]
    lines = [r"\begin{tabular}{" + "".join(column_types) + "}", r"\toprule"]
    if sheet.header:
        lines.append(_row([_escape(heading) for heading in sheet.header]))
        lines.append(r"\midrule")
    for row in sheet.rows:
        if sheet.header and row[0] == _FIRST_ROW_OF_FIT:
            lines.append(r"\midrule")
        lines.append(_row([_cell(text, numeric) for text, numeric in zip(row, sheet.numeric, strict=True)]))
    lines += [r"\bottomrule", r"\end{tabular}"]
    return lines


def _table(sheet: Sheet) -> list[str]:
    """The lines of one sheet as a float with a caption, ending in a blank one."""
    lines = [r"\begin{table}[htbp]", r"\centering", r"\caption{" + _escape(sheet.title) + "}"]
    lines += _tabular(sheet)
    if sheet.note:
        lines.append(r"\par\smallskip{\footnotesize " + _escape(sheet.note.replace("\n", " ")) + "}")
    lines += [r"\end{table}", ""]
    return lines


def document(title: str, warnings: Sequence[str], sheets: Sequence[Sheet]) -> str:
    """The tables, after comments that hold the title and the warnings."""
    comments = [title]
    comments += [f"Warning: {warning}" for warning in warnings]
    comments.append("Needs the booktabs package.")
    lines = [f"% {_escape(comment)}" for comment in comments]
    for sheet in sheets:
        lines += _table(sheet)
    return "\n".join(lines)
