"""The columns of a data file, found by name and read as numbers or labels."""

import enum
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..spec.encoding import FALLBACK_ENCODING
from . import cells
from .labels import Labels
from .numerals import decimal_evidence, parse_number
from .spelling import fold

# Says whether the column with a given header should be read. Where one is optional, None reads every column.
Wanted = Callable[[str], bool]

# What R, pandas, Stata, SQL and Excel write for a missing value. `data.na_values` replaces these.
_USUAL_MISSING_MARKERS = ("NA", "N/A", "n/a", "na", "NaN", "nan", "NAN", ".", "NULL", "null", "#N/A", "<NA>")
# The ending of a whole number that was saved as a float. Three zeros could be a group of thousands.
_ZERO_DECIMALS = re.compile(r"(?<=[0-9])[.,]00?$")
# A few scattered lines are enough for the user to find a fault by.
_LINES_LISTED = 6


class RowUnit(enum.StrEnum):
    """The word by which the user finds a row in their file."""

    LINE = "line"
    ROW = "row"


@dataclass
class Table:
    """Columns as they were stored. Each is converted when it is first asked for, and the result is kept.

    A column's name may be given in any letter case.
    """

    name: str  # of the file, for messages
    header: list[str]  # every column's name, read or not
    columns: dict[int, pa.ChunkedArray]  # those that were asked for, by place in the header
    lines: np.ndarray  # [rows]: where each row is in the file, from 1
    unit: RowUnit = RowUnit.LINE
    decimal: str | None = None  # the decimal mark, as the spec gives it
    likely_decimal: str | None = None  # the decimal mark, as the rest of the file suggests
    semicolons: bool = False  # whether they are the delimiter; such files often have 1.234 for 1234
    missing: Sequence[str] = _USUAL_MISSING_MARKERS
    detected: list[str] = field(default_factory=list)  # what was inferred about the file, to tell the user
    warnings: list[str] = field(default_factory=list)
    value_labels: dict[int, dict[str, str]] = field(default_factory=dict)  # Stata and SPSS: place -> code -> label

    def __post_init__(self) -> None:
        self._numbers: dict[int, np.ndarray] = {}
        self._labels: dict[int, Labels] = {}
        self._places_of_folded_name: dict[str, list[int]] = defaultdict(list)
        for place, name in enumerate(self.header):
            self._places_of_folded_name[fold(name)].append(place)

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, name: str) -> bool:
        return fold(name) in self._places_of_folded_name

    def place(self, name: str) -> int:
        """Return a column's place in the header. Letter case counts only where it tells two columns apart."""
        alike = self._places_of_folded_name.get(fold(name), [])
        exact = [place for place in alike if self.header[place] == name]
        places = exact or alike
        if len(places) != 1:
            raise InputError(f"{self.name}: {len(places)} columns are called `{name}`. Exactly one must be.")
        return places[0]

    def note(self, finding: str) -> None:
        """Add to what was detected, unless it is there already."""
        if finding not in self.detected:
            self.detected.append(finding)

    def free_converted(self) -> None:
        """Free the columns that were converted."""
        self._numbers = {}
        self._labels = {}

    def numbers(self, name: str) -> np.ndarray:
        """Return floats[rows], with NaN where a cell is missing or is not a number."""
        place = self.place(name)
        if place not in self._numbers:
            self._numbers[place] = self._read_numbers(name, self.columns[place])
        return self._numbers[place]

    def _read_numbers(self, name: str, column: pa.ChunkedArray) -> np.ndarray:
        values = None
        # Arrow's conversion is the fast way, but it takes every point in text for a decimal mark.
        if self._points_are_decimal() or not cells.is_text(column):
            values = cells.plain_numbers(column)
        if values is None:
            values = self._parse_distinct_cells(name, column)

        for marker in self.missing:
            missing_code = parse_number(marker, ".")  # such as -99
            if not np.isnan(missing_code):
                values[values == missing_code] = np.nan
        return values

    def _points_are_decimal(self) -> bool:
        if self.decimal:
            return self.decimal == "."
        return not self.semicolons and self.likely_decimal != ","

    def _parse_distinct_cells(self, name: str, column: pa.ChunkedArray) -> np.ndarray:
        distinct = cells.distinct_cells(column, FALLBACK_ENCODING)
        mark = self.decimal or self._infer_decimal_mark(name, distinct)
        values = [np.nan if cell in self.missing else parse_number(cell, mark) for cell in distinct.names]
        return np.array(values, dtype=float)[distinct.codes]

    def _infer_decimal_mark(self, name: str, distinct: Labels) -> str:
        """Go by the column's own cells, or else by the rest of the file. Ask the user if that leaves a doubt."""
        proven_mark, ambiguous_cell = decimal_evidence(distinct.names)
        mark = proven_mark or self.likely_decimal
        if not mark:
            if ambiguous_cell and ("," in ambiguous_cell or self.semicolons):
                raise self._ambiguity_error(name, distinct, ambiguous_cell)
            return "."
        if ambiguous_cell and mark not in ambiguous_cell:
            self.note("thousands separators")
        if mark == ",":
            self.note("decimal commas")
        return mark

    def _ambiguity_error(self, name: str, distinct: Labels, ambiguous_cell: str) -> InputError:
        holds_it = np.array([ambiguous_cell in cell for cell in distinct.names])
        first_row = int(np.argmax(holds_it[distinct.codes]))
        return InputError(
            f"{self.name}: `{ambiguous_cell}` in column `{name}` ({self.where([first_row])}) may have a decimal mark "
            'or a thousands separator. Say which the decimal mark is: `data.decimal: "."` or `data.decimal: ","`.'
        )

    def labels(self, name: str) -> Labels:
        """Return a column as labels. `007` stays apart from `7`, but `7.0` does not."""
        place = self.place(name)
        if place not in self._labels:
            distinct = cells.distinct_cells(self.columns[place], FALLBACK_ENCODING)
            names = [_ZERO_DECIMALS.sub("", cell) for cell in distinct.names]
            missing = {"", *self.missing}
            keys = [None if label in missing else label for label in names]
            self._labels[place] = Labels(distinct.codes, names).merged(keys)
        return self._labels[place]

    def is_missing(self, name: str) -> np.ndarray:
        """Return [rows]: whether the cell is blank or holds a missing-value marker."""
        return self.labels(name).codes < 0

    def is_numeric(self, name: str) -> bool:
        """Say whether every cell that is not missing is a number, finite or not."""
        return not np.isnan(self.numbers(name)[~self.is_missing(name)]).any()

    def value_labels_of(self, name: str) -> dict[str, str]:
        """Return the label of each code in a Stata or SPSS column. Other columns have none."""
        return self.value_labels.get(self.place(name), {})

    def places(self, name: str, wanted: Sequence[str]) -> np.ndarray:
        """Return [rows]: each row's place among the wanted labels, or -1.

        A Stata or SPSS code also goes by its value label.
        """
        labels = self.labels(name)
        places = labels.places(wanted)
        value_labels = self.value_labels_of(name)
        if value_labels:
            relabelled = Labels(labels.codes, [value_labels.get(code, code) for code in labels.names])
            places = np.where(places < 0, relabelled.places(wanted), places)
        return places

    def cell(self, name: str, row: int) -> str:
        """Return one cell as a line of text, for a message."""
        value = self.columns[self.place(name)][int(row)].as_py()
        return cells.as_text(value, FALLBACK_ENCODING).replace("\n", "\\n")

    def where(self, rows: Sequence[int] | np.ndarray) -> str:
        """Say where rows are in the file, such as `line 7`, `lines 7-9` or `rows 7, 12`."""
        lines = sorted(set(self.lines[np.asarray(rows)].tolist()))
        if len(lines) == 1:
            return f"{self.unit} {lines[0]}"
        are_consecutive = lines[-1] - lines[0] == len(lines) - 1
        if are_consecutive:
            return f"{self.unit}s {lines[0]}-{lines[-1]}"
        listed = ", ".join(str(line) for line in lines[:_LINES_LISTED])
        if len(lines) > _LINES_LISTED:
            listed += ", ..."
        return f"{self.unit}s {listed}"
