"""A titled table of text, which is what every format knows how to set."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..runs.tables import Columns, as_list
from . import cells

# Enough to read a result by. The files that commands write keep every digit.
_USUAL_DIGITS = 4


class Sheet(NamedTuple):
    """A table whose numbers are already text. Nothing in it is escaped yet: each format does that for itself."""

    title: str
    header: list[str]  # empty for a list of labels and values
    rows: list[list[str]]
    numeric: list[bool]  # for each column, whether it holds numbers, which are set flush right
    note: str = ""  # goes beneath the table; a terminal starts a line at each line feed

    @classmethod
    def of_facts(cls, title: str, facts: Mapping[str, str]) -> "Sheet":
        """A list of labels and their values, without the labels whose value is blank."""
        rows = [[label, value] for label, value in facts.items() if value]
        return cls(title, header=[], rows=rows, numeric=[False, False])

    @classmethod
    def of_labelled_numbers(cls, title: str, header: list[str], rows: list[list[str]], note: str = "") -> "Sheet":
        """A table whose first column holds labels, and whose other columns hold numbers."""
        numeric = [position > 0 for position in range(len(header))]
        return cls(title, header, rows, numeric, note)

    @classmethod
    def of_columns(cls, title: str, columns: Columns, digits: int = _USUAL_DIGITS) -> "Sheet":
        """A table of values, with its floats to so many significant digits."""
        values_by_column = [as_list(column) for column in columns.values()]
        rows = []
        for values in zip(*values_by_column, strict=True):
            rows.append([cells.significant(value, digits) for value in values])
        numeric = [_holds_numbers(values) for values in values_by_column]
        return cls(title, list(columns), rows, numeric)

    @classmethod
    def of_records(cls, title: str, records: Sequence[Mapping[str, Any]], digits: int = _USUAL_DIGITS) -> "Sheet":
        """A table with a row for each record. There is at least one, and all have the same keys."""
        columns = {}
        for name in records[0]:
            columns[name] = [record[name] for record in records]
        return cls.of_columns(title, columns, digits)

    def with_numbers(self, heading: str, column: Sequence[str], after: str) -> "Sheet":
        """With one more column of numbers, placed after the one that has the heading `after`."""
        place = self.header.index(after) + 1
        rows = [[*row[:place], cell, *row[place:]] for row, cell in zip(self.rows, column, strict=True)]
        header = [*self.header[:place], heading, *self.header[place:]]
        return self._replace(header=header, rows=rows, numeric=[*self.numeric[:place], True, *self.numeric[place:]])


def _holds_numbers(values: list[Any]) -> bool:
    return not any(isinstance(value, str | bool) for value in values)
