"""Numbers as people type them: with either decimal mark, thousands separators and currency signs."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from .spelling import TRUTH_WORDS, trim

# Beside the mark that is not the decimal one, digits are grouped by spaces of several widths and by apostrophes.
_GROUP_SEPARATORS = " '’\xa0\u202f\u2009"
# East Asian keyboards type ASCII's characters in full-width forms, which Unicode keeps in the same order.
_FULL_WIDTH_TO_ASCII = {code: code - ord("！") + ord("!") for code in range(ord("！"), ord("～") + 1)}
_CURRENCY_SIGN = re.compile(r"^(?P<sign>[-+−]?)[$€£¥]\s*|\s*[$€£¥]$")


def _number_pattern(decimal_mark: str) -> re.Pattern[str]:
    other_mark = "," if decimal_mark == "." else "."
    separator = f"[{_GROUP_SEPARATORS}{other_mark}]"
    in_thousands = "[1-9][0-9]{0,2}(?:" + separator + "[0-9]{3})+"  # 1,234,567
    in_lakhs = "[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # 12,34,567, as in India
    whole_part = f"(?:[0-9]+|{in_thousands}|{in_lakhs})"
    mark = re.escape(decimal_mark)
    mantissa = f"(?:{whole_part}(?:{mark}[0-9]*)?|{mark}[0-9]+)"
    exponent = "(?:[eE][-+]?[0-9]+)"
    return re.compile(f"[-+−]?{mantissa}{exponent}?")


# Both are by decimal mark.
_NUMBER = {mark: _number_pattern(mark) for mark in ".,"}
_SEPARATOR = {mark: re.compile(f"[^-+0-9eE{mark}]") for mark in ".,"}


class DecimalEvidence(NamedTuple):
    mark: str | None  # the decimal mark that most cells prove, if any cell proves one
    ambiguous_cell: str | None  # one such as 1,234, which reads differently under each mark


def _undecorated(cell: str) -> str:
    """Remove a cell's padding and currency sign, and make its characters ASCII's where they are full-width."""
    plain = trim(cell).translate(_FULL_WIDTH_TO_ASCII)
    return _CURRENCY_SIGN.sub(lambda match: match["sign"] or "", plain)


def decimal_evidence(cells: Iterable[str]) -> DecimalEvidence:
    """Find what the cells show of their decimal mark. A cell proves a mark if it is a number under that one only."""
    votes = {".": 0, ",": 0}
    ambiguous_cell = None
    for cell in map(_undecorated, cells):
        if "." not in cell and "," not in cell:
            continue
        possible_marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(possible_marks) == 1:
            votes[possible_marks[0]] += 1
        # A cell with a comma is preferred, because that is the kind that the user is always asked about.
        elif possible_marks and (ambiguous_cell is None or "," in cell):
            ambiguous_cell = cell
    if not any(votes.values()):
        return DecimalEvidence(None, ambiguous_cell)
    mark = "," if votes[","] > votes["."] else "."
    return DecimalEvidence(mark, ambiguous_cell)


def parse_number(cell: str, decimal_mark: str) -> float:
    """Read a cell as a number. Words such as `yes` and `no` are 1 and 0, and anything else is NaN."""
    cell = _undecorated(cell)
    if not _NUMBER[decimal_mark].fullmatch(cell):
        return TRUTH_WORDS.get(cell.lower(), math.nan)
    ungrouped = _SEPARATOR[decimal_mark].sub("", cell.replace("−", "-"))
    return float(ungrouped.replace(",", "."))
