"""The user's own columns, as they go into a table of results."""

import numpy as np

from ..spec.encoding import FALLBACK_ENCODING
from ..spec.schema import Data
from ..tables.table import AmbiguousNumberError, Table
from ..tables.values import cells
from ..tables.values.spelling import fold

_LARGEST_EXACT_INTEGER = 2**53  # in a double


def _numbers(table: Table, place: int) -> np.ndarray | None:
    """Return a column's numbers[table rows], or None if it is better copied as it was typed."""
    numbers = cells.plain_numbers(table.columns[place])
    name = table.header[place]
    if table.is_made(name):  # by that name, the table gives the column that was made from this one
        return table.plain_numbers(place)
    # A joined file may have another decimal mark, and a workbook's column may mix true numbers, typed ones and blanks.
    is_read_apart = table.is_joined(place) or place in table.stored_numbers
    if is_read_apart and table.has_one(name) and table.is_converted(name) and table.is_numeric(name):
        return table.numbers(name)
    if place in table.value_labels and table.has_one(name) and table.is_converted(name):
        return table.numbers(name)  # a code that is missing by its label becomes a blank
    if numbers is None or table.plain_numbers(place) is not None or not table.has_one(name):
        return numbers
    try:
        as_read = table.numbers(name)  # in which a point may group thousands
    except AmbiguousNumberError:
        return None
    return np.where(np.isnan(as_read), numbers, as_read)


def _column(table: Table, place: int, is_id: bool) -> np.ndarray:
    """[table rows]: numbers as numbers, and ids and the rest as text."""
    column = table.as_stored(place) if is_id else table.columns[place]
    name = table.header[place]
    value_labels = table.value_labels.get(place, {})
    # The file has no room for value labels, so they replace the codes wherever the spec goes by them.
    if is_id or name not in table.read_as_labels() or table.is_converted(name):
        value_labels = {}
    numbers = None if is_id or value_labels else _numbers(table, place)
    if numbers is None:
        labels = cells.distinct_cells(column, FALLBACK_ENCODING)
        return np.array([value_labels.get(text, text) for text in labels.names], dtype=object)[labels.codes]
    is_whole = np.array_equal(numbers, np.round(numbers)) and np.abs(numbers).max() < _LARGEST_EXACT_INTEGER
    if table.decimal == "," and not is_whole:  # the same spec has to read them back
        return np.array([cells.as_text(number).replace(".", ",") for number in numbers.tolist()], dtype=object)
    return numbers.astype(int if is_whole else float)


def _is_users_own(table: Table, place: int) -> bool:
    """Return False for a column that was made, or that is only a delimiter at the end of each line."""
    is_empty = not table.header[place] and not any(cells.distinct_cells(table.columns[place], FALLBACK_ENCODING).names)
    return place not in table.made and not is_empty


def copied_columns(table: Table, options: Data, rows: np.ndarray) -> dict[str, np.ndarray]:
    """Every column that was read, on these rows."""
    ids = {
        fold(name)
        for name in (*options.id_columns.values(), *(text for key, text in options.outcomes if key != "count"))
    }
    names = {place: table.header[place] for place in table.columns if _is_users_own(table, place)}
    return {name: _column(table, place, is_id=fold(name) in ids)[rows] for place, name in names.items()}
