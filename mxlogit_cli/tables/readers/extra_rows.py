"""Rows that are not data: descriptions under the header, as survey tools write them, and totals at the foot."""

import math
import re

import numpy as np

from ...spec.encoding import FALLBACK_ENCODING
from ..table import Table
from ..values import cells
from ..values.numerals import is_number, parse_number
from ..values.spelling import TRUTH_WORDS, fold

# Qualtrics writes two rows of descriptions. A row of units may come on top of those.
_MOST_DESCRIPTION_ROWS = 3
# So many rows at the top show what each column usually holds.
_SAMPLE_ROWS = 100
# One word in a column of numbers is a fault in the data, and one number can equal a sum by chance.
_LEAST_TELLING_COLUMNS = 2
# A rare level is no fault, so it takes more columns of text, in which the usual level occurs so many times.
_LEAST_COLUMNS_OF_LEVELS = 3
_LEAST_REPEATS = 8
# A total may have been rounded for display.
_SUM_TOLERANCE = 1e-3

_TOTALS_LABEL = re.compile(r"((grand |sub)?total(s|e|es|t)?|totaal|sum|summe|somme|gesamt|mean|average|合計|合计) ?:?")


def is_totals_label(cell: str) -> bool:
    return _TOTALS_LABEL.fullmatch(fold(cell)) is not None


def drop_extra_rows(table: Table) -> None:
    """Leave out the descriptions and the totals, and tell the user of them."""
    descriptions = 0
    while descriptions < min(_MOST_DESCRIPTION_ROWS, len(table)) and _is_description(table, descriptions):
        descriptions += 1
    if descriptions:
        table.note(f"descriptions on {table.where(range(descriptions))} skipped")
        table.keep_rows(descriptions, len(table))
    if _ends_with_totals(table):
        last_row = len(table) - 1
        table.warnings.append(f"Left out {table.where([last_row])} of {table.name}, which is a totals row.")
        table.keep_rows(0, last_row)


def _sample(table: Table, place: int) -> list[str]:
    return cells.texts(table.columns[place][:_SAMPLE_ROWS], FALLBACK_ENCODING)


def _is_description(table: Table, row: int) -> bool:
    """Say whether a row at the top has words where the rest have numbers or a few levels, and no cell that recurs."""
    missing = {"", *table.missing}
    words = 0
    questions = 0
    for place, column in table.columns.items():
        if not cells.is_text(column):  # it has no room for a description
            return False
        sample = _sample(table, place)
        cell = sample[row]
        if cell in missing:
            continue
        body = [later for later in sample[_MOST_DESCRIPTION_ROWS:] if later not in missing]
        holds_numbers = 2 * sum(map(is_number, body)) > len(body)
        if cell in body or (holds_numbers and is_number(cell)):
            return False
        if holds_numbers and fold(cell) not in TRUTH_WORDS:
            words += 1
        questions += len(set(body)) * _LEAST_REPEATS < len(body)
    return words >= _LEAST_TELLING_COLUMNS or questions >= _LEAST_COLUMNS_OF_LEVELS


def _ends_with_totals(table: Table) -> bool:
    """Say whether the last row is called a total or has gaps, and bears that out by holding the columns' sums."""
    if len(table) <= _LEAST_TELLING_COLUMNS:
        return False
    last_cells = {
        place: cells.texts(column[-1:], FALLBACK_ENCODING)[0]
        for place, column in table.columns.items()
        if cells.is_text(column)
    }
    labelled = [place for place, cell in last_cells.items() if is_totals_label(cell) and _occurs_once(table, place)]
    has_gaps = "" in last_cells.values()
    if not labelled and not has_gaps:
        return False
    if has_gaps and min(table.columns) in labelled:
        return True
    sums = sum(_ends_with_its_sum(table, place, cell) for place, cell in last_cells.items() if is_number(cell))
    return sums >= (1 if labelled else _LEAST_TELLING_COLUMNS)


def _occurs_once(table: Table, place: int) -> bool:
    """Say whether a column's last cell is the only one of its kind, as a brand called Total would not be."""
    codes = cells.distinct_cells(table.columns[place], FALLBACK_ENCODING).codes
    return int(np.count_nonzero(codes == codes[-1])) == 1


def _ends_with_its_sum(table: Table, place: int, last_cell: str) -> bool:
    sample = _sample(table, place)
    for mark in ".,":
        total = parse_number(last_cell, mark)
        # An ordinary row is ruled out by the sample alone, so that a large file is not read through for nothing.
        sizes = np.nan_to_num([abs(parse_number(cell, mark)) for cell in sample[: len(table) - 1]])
        if math.isnan(total) or np.count_nonzero(sizes) < _LEAST_TELLING_COLUMNS or abs(total) <= sizes.max():
            continue
        above = cells.distinct_cells(table.columns[place][:-1], FALLBACK_ENCODING)
        values = np.array([parse_number(cell, mark) for cell in above.names])
        if math.isclose(np.nansum(values[above.codes]), total, rel_tol=_SUM_TOLERANCE):
            return True
    return False
