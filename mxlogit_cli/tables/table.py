"""The columns of a data file, found by name and read as numbers or labels."""

import enum
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..spec.encoding import FALLBACK_ENCODING
from ..spec.schema import Data
from .values import cells
from .values.decimal_marks import ColumnsInUse, has_plain_points, infer_mark
from .values.labels import Labels
from .values.matching import ABSENT, CodeMatcher, Matcher, Values, pair_values
from .values.missing_values import USUAL_MARKERS, missing_codes, missing_ids, missing_labels
from .values.numerals import decimal_evidence, has_percent_sign, parse_number, truth_values
from .values.spelling import TRUTH_WORDS, fold, without_zero_decimals

# Says whether the column with a given header should be read. Where one is optional, None reads every column.
Wanted = Callable[[str], bool]

_DECIMAL_COMMAS = "decimal commas"  # as a run records that they were detected

# A few scattered lines are enough for the user to find a fault by.
_LINES_LISTED = 6
# A few of a column's lenient matches show what kind they are.
_MATCHES_LISTED = 3


class RowUnit(enum.StrEnum):
    """The word by which the user finds a row in their file."""

    LINE = "line"
    ROW = "row"


class AmbiguousNumberError(InputError):
    """A column has numbers that could be read in two ways."""


class Partner(NamedTuple):
    """A file that has been joined to a table. It reads its own numbers, since it may write them in another way."""

    table: "Table"
    rows: np.ndarray  # [rows of the joined table] into its own; -1 where there is none
    places: dict[int, int]  # from a place in the joined table's header to its own


class Sources(NamedTuple):
    """The columns that a name such as `Q{task}` stands for. The table need not have them."""

    columns: list[str]
    of_row: np.ndarray  # [rows] into columns; ABSENT where what stands in the braces is blank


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
    assumed_decimal: str | None = None  # the mark to take where the user would otherwise be asked
    points_are_usual: bool = True  # whether 1.234 is about one, unless something suggests otherwise
    missing: Sequence[str] = USUAL_MARKERS
    detected: list[str] = field(default_factory=list)  # what was inferred about the file, to tell the user
    warnings: list[str] = field(default_factory=list)
    value_labels: dict[int, dict[str, str]] = field(default_factory=dict)  # place -> code -> label
    # Workbooks: place -> [rows], the cells that hold true numbers, with NaN for those that hold text.
    stored_numbers: dict[int, np.ndarray] = field(default_factory=dict)
    partners: list[Partner] = field(default_factory=list)
    ids: frozenset[str] = frozenset()  # the folded names of the columns that hold ids
    # By a column's name: each value that was matched with something spelled otherwise, and that spelling.
    lenient_matches: dict[str, dict[str, str]] = field(default_factory=dict)
    unreadable: dict[int, str] = field(default_factory=dict)  # by place: the error for any use of the column
    formula_lines: dict[int, list[int]] = field(default_factory=dict)  # workbooks: by place, those never calculated
    options_key: str = "data"  # where the spec says how the file is read
    # By place, the columns that were made from others. One that takes each row's cell from another has its sources.
    made: dict[int, Sources | None] = field(default_factory=dict)
    is_excluded: np.ndarray | None = None  # [rows]: those of the people whom `data.exclude` leaves out, if any
    lost_people: dict[str, int] = field(default_factory=dict)  # by a joined file's name: those who found no partner
    # For a large text file: by place, a function from some lines to their text; and the places whose text is let go.
    read_again: dict[int, Callable[[np.ndarray], pa.ChunkedArray]] = field(default_factory=dict)
    held_as_numbers: frozenset[int] = frozenset()

    def __post_init__(self) -> None:
        self._numbers: dict[int, np.ndarray] = {}
        self._labels: dict[int, Labels] = {}
        self._matchers: dict[int, Matcher | CodeMatcher] = {}
        self._matches: dict[tuple[int, tuple[str, ...], bool], np.ndarray] = {}
        self._places_with_words: set[int] = set()
        self._number_places: list[int] | None = None
        self._in_use: ColumnsInUse | None = None
        self._places_of_folded_name: dict[str, list[int]] = defaultdict(list)
        for place, name in enumerate(self.header):
            self._places_of_folded_name[fold(name)].append(place)

    def __len__(self) -> int:
        return len(self.lines)

    def take_options(self, options: Data) -> None:
        """Take from the spec how cells are to be read."""
        self.decimal = options.decimal
        self.ids = frozenset(fold(name) for name in (options.person, options.situation_column) if name)
        if options.na_values is not None:
            self.missing = options.na_values

    def has(self, name: str) -> bool:
        return fold(name) in self._places_of_folded_name

    def has_one(self, name: str) -> bool:
        """Say whether exactly one column has the name, and it was read."""
        places = self._places_called(name)
        return len(places) == 1 and places[0] in self.columns

    def _places_called(self, name: str) -> list[int]:
        alike = self._places_of_folded_name.get(fold(name), [])
        made = [place for place in alike if place in self.made]  # it hides the column that it was made from
        exact = [place for place in made or alike if self.header[place] == name]
        return exact or made or alike

    def is_made(self, name: str) -> bool:
        return any(place in self.made for place in self._places_called(name))

    def source_of(self, name: str, row: int) -> str:
        """Return the name of the file's column that holds a row's cell. For `Q{task}` that may be `Q3`."""
        sources = self.made.get(self.place(name))
        return sources.columns[sources.of_row[row]] if sources and sources.of_row[row] != ABSENT else name

    def place(self, name: str) -> int:
        """Return a column's place in the header. Letter case counts only where it tells two columns apart."""
        places = self._places_called(name)
        if len(places) != 1:
            raise InputError(
                f"{self.name}: {len(places)} columns are called `{name}`. Exactly one must be, so rename the others."
            )
        if places[0] in self.unreadable:
            raise InputError(self.unreadable[places[0]])
        return places[0]

    def set_aside(self, place: int, reason: str) -> None:
        """Give up a column that cannot be read. Only its use is an error, and `reason` follows its name there."""
        self.columns.pop(place, None)
        self.stored_numbers.pop(place, None)
        self.unreadable[place] = f"{self.name}: column `{self.header[place]}` {reason}"

    def is_id(self, name: str) -> bool:
        return fold(name) in self.ids

    def note(self, finding: str) -> None:
        """Add to what was detected, unless it is there already."""
        if finding not in self.detected:
            self.detected.append(finding)

    def note_matches(self, name: str, matches: Iterable[tuple[str, str]]) -> None:
        """Keep those pairs of a column's value and its match that are spelled differently, to tell the user."""
        for value, match in matches:
            if value != match and value != without_zero_decimals(match):
                self.lenient_matches.setdefault(self.header[self.place(name)], {})[value] = match

    def inexact_matches(self) -> Iterator[str]:
        """Yield the lenient matches of each column, in words for the user."""
        for name, matches in self.lenient_matches.items():
            listed = [f"`{value}` as `{match}`" for value, match in list(matches.items())[:_MATCHES_LISTED]]
            others = f" and {len(matches) - len(listed):,} more" if len(matches) > len(listed) else ""
            yield f"in `{name}`, {', '.join(listed)}{others}"

    def findings(self) -> list[str]:
        """Return what was detected, and the lenient matches."""
        return [*self.detected, *self.inexact_matches()]

    def use_as_numbers(self, names: Iterable[str]) -> None:
        """Let only these columns, and not all that were read, settle a doubt about another's decimal mark."""
        self._number_places = [self.place(name) for name in names]
        for sources in filter(None, [self.made.get(place) for place in self._number_places]):
            self._number_places += [self.place(name) for name in sources.columns if self.has_one(name)]
        self._in_use = None
        for table, _, places in self.partners:
            table.use_as_numbers(self.header[place] for place in self._number_places if place in places)

    def is_joined(self, place: int) -> bool:
        return self.partner_with(place) is not None

    def partner_with(self, place: int) -> Partner | None:
        return next((partner for partner in self.partners if place in partner.places), None)

    def follow_run(self, detected: Sequence[str]) -> None:
        """Settle a doubt about the decimal mark as a stored run of this very file did, given what it detected."""
        self.assumed_decimal = "," if _DECIMAL_COMMAS in detected else "."

    def free_converted(self) -> None:
        """Free the columns that were converted."""
        self._numbers = {}
        self._labels = {}
        self._matchers = {}
        self._matches = {}
        self._in_use = None
        for partner in self.partners:
            partner.table.free_converted()

    def free_columns(self) -> None:
        """Free the stored columns too. What is left is the header, and what was found out about the file."""
        self.free_converted()
        self.columns = {}
        for partner in self.partners:
            partner.table.free_columns()
        cells.release_memory()

    def is_converted(self, name: str) -> bool:
        """Say whether the column has been asked for as numbers."""
        return self.place(name) in self._numbers

    def read_as_labels(self) -> dict[str, Labels]:
        """Return the columns that have been asked for as labels, by name."""
        return {self.header[place]: labels for place, labels in self._labels.items()}

    def with_column(self, name: str, values: Sequence[str] | pa.Array) -> "Table":
        """Return a copy with one more column, of values[rows]."""
        column = pa.chunked_array([values], None if isinstance(values, pa.Array) else pa.string())
        longer = replace(self, header=[*self.header, name], columns=self.columns | {len(self.header): column})
        longer._labels = dict(self._labels)  # which are slow to make again for many ids
        return longer

    def with_made_column(self, name: str, values: pa.Array, sources: Sources | None = None) -> "Table":
        """Return a copy with one more column, of values[rows], which is not the user's own and so is never copied."""
        longer = self.with_column(name, values)
        longer.made = self.made | {len(self.header): sources}
        return longer

    def taken(self, rows: np.ndarray) -> "Table":
        """Return a table of these rows, which may be repeated."""
        return replace(
            self,
            columns={place: column.take(pa.array(rows)) for place, column in self.columns.items()},
            lines=self.lines[rows],
            stored_numbers={place: values[rows] for place, values in self.stored_numbers.items()},
            partners=[partner._replace(rows=partner.rows[rows]) for partner in self.partners],
            is_excluded=None if self.is_excluded is None else self.is_excluded[rows],
            made={place: one and one._replace(of_row=one.of_row[rows]) for place, one in self.made.items()},
        )

    def keep_rows(self, start: int, stop: int) -> None:
        """Keep only the rows from `start` up to `stop`."""
        self.columns = {place: column[start:stop] for place, column in self.columns.items()}
        self.stored_numbers = {place: values[start:stop] for place, values in self.stored_numbers.items()}
        self.lines = self.lines[start:stop]
        self.free_converted()

    def numbers(self, name: str) -> np.ndarray:
        """Return floats[rows], with NaN where a cell is missing or is not a number."""
        place = self.place(name)
        if place not in self._numbers and (sources := self.made.get(place)):
            self._numbers[place] = self._gathered_numbers(sources)
        if place not in self._numbers and (partner := self.partner_with(place)):
            self._numbers[place] = np.append(partner.table.numbers(name), np.nan)[partner.rows]
            if _DECIMAL_COMMAS in partner.table.detected:
                self.note(f"{_DECIMAL_COMMAS} in {Path(partner.table.name).name}")
        if place not in self._numbers:
            values = self.plain_numbers(place)
            is_plain = values is not None
            if values is None:
                values = self._parse_distinct_cells(place)
            else:
                self._blank_missing_codes(place, values)
            self._numbers[place] = values
            self._keep_one_copy(place, values, is_plain)
        return self._numbers[place]

    def _gathered_numbers(self, sources: Sources) -> np.ndarray:
        values = np.full(len(self), np.nan)
        for number, column in enumerate(sources.columns):
            if self.has(column):
                rows = sources.of_row == number
                values[rows] = self.numbers(column)[rows]
        return values

    def _blank_missing_codes(self, place: int, values: np.ndarray) -> None:
        for code in self._missing_codes(place):
            values[values == code] = np.nan

    def _keep_one_copy(self, place: int, values: np.ndarray, is_plain: bool) -> None:
        """If a column's numbers are just as they were stored, let them stand for the stored ones too."""
        is_text = cells.is_text(self.columns[place])
        can_be_read_again = is_text and is_plain and place in self.read_again and place not in self.made
        loses_nothing = can_be_read_again or self.columns[place].type == pa.float64()
        if not loses_nothing or place in self.stored_numbers or np.isnan(values).any():
            return
        if can_be_read_again:
            self._columns_in_use().take_quick_looks()
            self.held_as_numbers |= {place}
        self.columns[place] = cells.sharing_memory(values)
        cells.release_memory()

    def as_stored(self, place: int) -> pa.ChunkedArray:
        """Return a column as the file spells it, in which `1.50` is not `1.5`."""
        if place in self.held_as_numbers:
            self.columns[place] = self.read_again[place](self.lines)
            self.held_as_numbers -= {place}
        return self.columns[place]

    def plain_numbers(self, place: int) -> np.ndarray | None:
        """Return floats[rows] the fast way, which takes every point for a decimal mark; or None if that will not do."""
        if place in self.stored_numbers or self.is_joined(place):
            return None
        column = self.columns[place]
        values = cells.plain_numbers(column)
        if values is None or not cells.is_text(column) or self.decimal == ".":
            return values
        if self.decimal:
            return None if cells.count_character(column, ".") else values
        return values if has_plain_points(column, self._columns_in_use(), self.points_are_usual) else None

    def _missing_codes(self, place: int) -> set[float]:
        short_float = cells.short_float_type(self.columns[place])
        return missing_codes(self.missing, self.value_labels.get(place, {}), short_float)

    def _typed_text(self, place: int) -> pa.ChunkedArray:
        """Return a column without the cells that a workbook holds as numbers, which have no decimal mark."""
        column = self.as_stored(place)
        if place not in self.stored_numbers:
            return column
        is_text = np.isnan(self.stored_numbers[place])
        texts = [cell if keep else None for cell, keep in zip(column.to_pylist(), is_text.tolist(), strict=True)]
        return pa.chunked_array([texts], column.type)

    def _columns_in_use(self) -> ColumnsInUse:
        if self._in_use is None:
            places = self.columns if self._number_places is None else self._number_places
            own_places = [place for place in places if not self.is_joined(place)]
            texts = [one for one in own_places if one in self.held_as_numbers or cells.is_text(self.columns[one])]
            table = weakref.proxy(self)  # a cycle would keep a large table in memory
            self._in_use = ColumnsInUse(lambda: map(table._typed_text, texts))
        return self._in_use

    def _parse_distinct_cells(self, place: int) -> np.ndarray:
        distinct = cells.distinct_cells(self._typed_text(place), FALLBACK_ENCODING)
        texts = ["" if cell in self.missing else cell for cell in distinct.names]
        mark = self.decimal or self._infer_decimal_mark(place, Labels(distinct.codes, texts))
        parsed = np.array([parse_number(text, mark) for text in texts], dtype=float)
        values = parsed[distinct.codes]
        if place in self.stored_numbers:
            values = np.where(np.isnan(self.stored_numbers[place]), values, self.stored_numbers[place])
        is_text = np.isnan(values)
        self._blank_missing_codes(place, values)  # before words become numbers, so that the code 0 spares `no`
        is_flag = np.isin(values, (0, 1)) | np.isnan(values)
        if is_flag.all():  # in a column of prices, `no` is not a price of 0
            words = np.array(truth_values(texts, parsed))[distinct.codes]
            values = np.where(is_text, words, values)
            if not np.isnan(words[is_text]).all():
                self._places_with_words.add(place)
        self._check_percent_signs(place, distinct, values)
        return values

    def _infer_decimal_mark(self, place: int, distinct: Labels) -> str:
        evidence = decimal_evidence(distinct.names)
        mark = infer_mark(distinct.names, evidence, self._columns_in_use(), self.points_are_usual)
        mark = mark or self.assumed_decimal
        if not mark:
            holds_it = np.array([str(evidence.ambiguous_cell) in cell for cell in distinct.names])
            first_row = int(np.argmax(holds_it[distinct.codes]))
            key = f"{self.options_key}.decimal"
            raise AmbiguousNumberError(
                f"{self.name}: `{evidence.ambiguous_cell}` in column `{self.header[place]}` "
                f"({self.where([first_row])}) may have a decimal mark or a thousands separator. "
                f'Say which the decimal mark is: `{key}: "."` or `{key}: ","`.'
            )
        if evidence.ambiguous_cell and mark not in evidence.ambiguous_cell:
            self.note("thousands separators")
        if mark == ",":
            self.note(_DECIMAL_COMMAS)
        return mark

    def _check_percent_signs(self, place: int, distinct: Labels, values: np.ndarray) -> None:
        """Refuse a column in which only some numbers have a percent sign, since the others may be fractions."""
        has_sign = np.array([has_percent_sign(cell) for cell in distinct.names], dtype=bool)
        if not has_sign.any():
            return
        is_sized = np.abs(values) > 0
        with_sign = np.flatnonzero(is_sized & has_sign[distinct.codes])
        without_sign = np.flatnonzero(is_sized & ~has_sign[distinct.codes])
        if len(with_sign) and len(without_sign):
            raise AmbiguousNumberError(
                f"{self.name}: column `{self.header[place]}` has a percent sign on {self.where(with_sign[:1])} but "
                f"none on {self.where(without_sign[:1])}, so its scale is unclear. Write all its cells in one way."
            )
        if len(with_sign):
            self.note("percent signs (5% is read as 5)")

    def has_truth_words(self, name: str) -> bool:
        """Say whether some of the column's `numbers` are words, such as `yes`."""
        self.numbers(name)
        if sources := self.made.get(self.place(name)):
            return any(map(self.has_truth_words, filter(self.has, sources.columns)))
        partner = self.partner_with(self.place(name))
        return partner.table.has_truth_words(name) if partner else self.place(name) in self._places_with_words

    def flags(self, name: str) -> np.ndarray:
        """As `numbers`, but where every code is labelled with a word such as `Yes`, the words give the 1s and 0s."""
        value_labels = self.value_labels_of(name)
        if value_labels:
            labels = self.labels(name)
            truths = [TRUTH_WORDS.get(fold(value_labels.get(code, "")), np.nan) for code in labels.names]
            if not np.isnan(truths).any():
                return np.append(truths, np.nan)[labels.codes]
        return self.numbers(name)

    def labels(self, name: str) -> Labels:
        """Return a column as labels. `007` stays apart from `7`, but `7.0` does not."""
        place = self.place(name)
        if place not in self._labels:
            distinct = cells.distinct_cells(self.as_stored(place), FALLBACK_ENCODING)
            names = list(map(without_zero_decimals, distinct.names))
            missing = {"", *self.missing, *self._missing_labels(place, names)}
            keys = [None if label in missing else label for label in names]
            self._labels[place] = Labels(distinct.codes, names).merged(keys)
        return self._labels[place]

    def _missing_labels(self, place: int, labels: list[str]) -> list[str]:
        """Return the labels that spell a numeric code for a missing value."""
        codes = self._missing_codes(place)
        if not codes:
            return []
        column = self.columns[place]
        name = self.header[place]
        found = missing_labels(labels, codes, self.decimal if self.decimal and cells.is_text(column) else ".")
        if place in self.value_labels or cells.short_float_type(column):  # its codes are not spelled as the markers
            return found
        if self.is_id(name):
            found = missing_ids(found, self.missing)
        markers = set(map(without_zero_decimals, self.missing))
        self.note_matches(name, ((label, "missing") for label in found if label not in markers))
        return found

    def is_missing(self, name: str) -> np.ndarray:
        """Return [rows]: whether the cell is blank or holds a missing-value marker."""
        return self.labels(name).codes < 0

    def is_numeric(self, name: str) -> bool:
        """Say whether every cell that is not missing is a number, finite or not."""
        return not np.isnan(self.numbers(name)[~self.is_missing(name)]).any()

    def value_labels_of(self, name: str) -> dict[str, str]:
        """Return the label of each code in a labelled column, as Stata, SPSS and R have them."""
        return self.value_labels.get(self.place(name), {})

    def values(self, name: str) -> Values:
        """Return a column's distinct values, in the order of its `labels`."""
        return Values(self.labels(name).names, self.value_labels_of(name), self.is_id(name))

    def distinct(self, name: str) -> Labels:
        """Return a column's labels, with one code for those that are the same value. In an id, letter case counts."""
        return self.labels(name) if self.is_id(name) else self.labels(name).ignoring_case()

    def places(self, name: str, wanted: Sequence[str]) -> np.ndarray:
        """Return [rows]: the place among the wanted of the one that the row's value matches, or ABSENT."""
        return self.labels(name).by_row(self.places_of_values(name, wanted))

    def places_of_values(self, name: str, wanted: Sequence[str], truth_words: bool = True) -> np.ndarray:
        """Return [values]: the place among the wanted of each of the column's `values`. Lenient matches are noted."""
        key = (self.place(name), tuple(wanted), truth_words)
        if key not in self._matches:
            values = self.values(name)
            if values.are_ids and not values.value_labels:
                places = Matcher(values.stored).exact_places(wanted)
            else:
                places = self._matcher(key[0], values).places(wanted, truth_words)
            shown = values.shown
            matched = [(value, wanted[places[value]]) for value in np.flatnonzero(places != ABSENT).tolist()]
            self.note_matches(name, ((shown[value], text) for value, text in matched if text != values.stored[value]))
            self._matches[key] = places
        return self._matches[key]

    def _matcher(self, place: int, values: Values) -> Matcher | CodeMatcher:
        if place not in self._matchers:
            codes, value_labels, _ = values
            self._matchers[place] = CodeMatcher(codes, value_labels) if value_labels else Matcher(codes)
        return self._matchers[place]

    def shared_codes(self, name: str, other: "Table", other_name: str) -> tuple[np.ndarray, np.ndarray]:
        """Return [rows] and [the other's rows]: codes that are equal where two columns have the same value.

        A missing value is ABSENT, and so is one of this column that the other lacks.
        """
        own = self.values(name)
        others = other.values(other_name)
        pairs = pair_values(own, others)
        texts, other_texts = (own.shown, others.shown) if pairs.by_label else (own.stored, others.stored)
        matches = zip(texts, pairs.partners.tolist(), strict=True)
        self.note_matches(name, ((text, other_texts[partner]) for text, partner in matches if partner != ABSENT))
        if own.value_labels or others.value_labels:
            self.note(f"`{name}` matched by its {'value labels' if pairs.by_label else 'codes'}")
        warning = (
            f"`{name}` is matched by its value labels, though more of its codes have a partner. If the codes are "
            "meant, save the data without those labels."
        )
        if pairs.codes_pair_more and warning not in self.warnings:
            self.warnings.append(warning)
        return self.labels(name).by_row(pairs.partners), other.labels(other_name).by_row(pairs.standing_for)

    def cell(self, name: str, row: int) -> str:
        """Return one cell as a line of text, for a message."""
        value = self.as_stored(self.place(name))[int(row)].as_py()
        return cells.as_text(value, FALLBACK_ENCODING).replace("\n", "\\n")

    def where(self, rows: Sequence[int] | np.ndarray) -> str:
        """Say where rows are in the file, such as `line 7`, `lines 7-9` or `rows 7, 12`."""
        place = self._where_in_own_file(rows)
        for table, partner_rows, _ in self.partners:
            paired = partner_rows[np.asarray(rows)]
            paired = paired[paired >= 0]
            if len(paired):
                place += f" with {table.where(paired)} of {Path(table.name).name}"
        return place

    def _where_in_own_file(self, rows: Sequence[int] | np.ndarray) -> str:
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
