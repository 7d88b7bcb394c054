"""The columns of a data file, found by name and read as numbers or labels."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ..errors import InputError
from . import cells
from .cells import Labels

_TRAILING_ZEROS = re.compile(r"(?<=[0-9])[.,]00?$")


@dataclass
class Table:
    name: str
    header: list[str]
    columns: dict[int, pa.ChunkedArray]  # those that were asked for, by place in the header
    lines: np.ndarray  # [rows]: where each row is in the file
    unit: str = "line"
    decimal: str | None = None  # as the spec gives it
    likely_decimal: str | None = None  # as the rest of the file suggests
    semicolons: bool = False  # such files often have 1.234 for 1234
    missing: Sequence[str] = cells.MISSING
    detected: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    value_labels: dict[int, dict[str, str]] = field(default_factory=dict)  # of Stata and SPSS columns

    def __post_init__(self) -> None:
        self._numbers: dict[int, np.ndarray] = {}
        self._labels: dict[int, Labels] = {}
        self._places: dict[str, list[int]] = defaultdict(list)
        for place, name in enumerate(self.header):
            self._places[cells.fold(name)].append(place)

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, name: str) -> bool:
        return cells.fold(name) in self._places

    def place(self, name: str) -> int:
        alike = self._places.get(cells.fold(name), [])
        places = [place for place in alike if self.header[place] == name] or alike
        if len(places) != 1:
            raise InputError(f"{self.name}: {len(places)} columns are called `{name}`. Exactly one must be.")
        return places[0]

    def note(self, finding: str) -> None:
        if finding not in self.detected:
            self.detected.append(finding)

    def forget(self) -> None:
        """Free the columns that were converted."""
        self._numbers, self._labels = {}, {}

    def numbers(self, name: str) -> np.ndarray:
        """[rows], NaN where a cell is missing or is not a number."""
        place = self.place(name)
        if place not in self._numbers:
            self._numbers[place] = self._parse(name, self.columns[place])
        return self._numbers[place]

    def _parse(self, name: str, column: pa.ChunkedArray) -> np.ndarray:
        points_are_decimal = self.decimal == "." or not (self.decimal or self.semicolons or self.likely_decimal == ",")
        values = cells.plain_numbers(column) if points_are_decimal or not cells.is_text(column) else None
        if values is None:
            found = cells.distinct_cells(column, "cp1252")
            decimal = self.decimal or self._decimal_mark(name, found)
            known = [np.nan if cell in self.missing else cells.parse_number(cell, decimal) for cell in found.names]
            values = np.array(known, dtype=float)[found.codes]
        for code in (cells.parse_number(marker, ".") for marker in self.missing):
            if not np.isnan(code):
                values[values == code] = np.nan
        return values

    def _decimal_mark(self, name: str, found: Labels) -> str:
        proven, ambiguous = cells.decimal_evidence(found.names)
        mark = proven or self.likely_decimal
        if not mark and ambiguous and ("," in ambiguous or self.semicolons):
            row = int(np.argmax(np.array([ambiguous in cell for cell in found.names])[found.codes]))
            raise InputError(
                f"{self.name}: `{ambiguous}` in column `{name}` ({self.where([row])}) may have a decimal mark or a "
                'thousands separator. Say which the decimal mark is: `data.decimal: "."` or `data.decimal: ","`.'
            )
        if ambiguous and mark and mark not in ambiguous:
            self.note("thousands separators")
        if mark == ",":
            self.note("decimal commas")
        return mark or "."

    def labels(self, name: str) -> Labels:
        """`007` stays apart from `7`, but `7.0` does not."""
        place = self.place(name)
        if place not in self._labels:
            found = cells.distinct_cells(self.columns[place], "cp1252")
            missing = {"", *self.missing}
            names = [_TRAILING_ZEROS.sub("", cell) for cell in found.names]
            self._labels[place] = Labels(found.codes, names).merged([None if n in missing else n for n in names])
        return self._labels[place]

    def places(self, name: str, wanted: Sequence[str]) -> np.ndarray:
        """Each row's place among the wanted labels, or -1. A Stata or SPSS code also goes by its value label."""
        labels = self.labels(name)
        places = labels.places(wanted)
        if meanings := self.value_labels.get(self.place(name)):
            named = Labels(labels.codes, [meanings.get(code, code) for code in labels.names])
            places = np.where(places < 0, named.places(wanted), places)
        return places

    def cell(self, name: str, row: int) -> str:
        return cells.as_text(self.columns[self.place(name)][int(row)].as_py(), "cp1252").replace("\n", "\\n")

    def where(self, rows: Sequence[int] | np.ndarray) -> str:
        lines = sorted(set(self.lines[np.asarray(rows)].tolist()))
        if len(lines) == 1:
            return f"{self.unit} {lines[0]}"
        if lines[-1] - lines[0] == len(lines) - 1:
            return f"{self.unit}s {lines[0]}-{lines[-1]}"
        return f"{self.unit}s {', '.join(map(str, lines[:6]))}{', ...' if len(lines) > 6 else ''}"
