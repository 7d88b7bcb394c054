"""What the values of a column look like, and what its name hints at."""

import enum
import functools
import re

import numpy as np

from ..data.offsets import places_in_runs
from ..tables.table import AmbiguousNumberError, Table
from ..tables.values.labels import ABSENT, combined_codes

_MOST_BLANK_IDS = 0.02  # a few may be faults in the data
_WIDEST_SPAN = 2  # of ids, over their number: some go unused where people drop out


class Hint(enum.StrEnum):
    """The usual names of columns. Each pattern has to match a whole name, in any letter case."""

    PERSON = (
        r"(sys_)?(person|resp|respondent|response|participant|indiv|individual|subject|user|customer|p)"
        r"[_. ]?(id|num|no)"
        r"|id|person|respondent|participant|subject|resp|patient|judge|rater"
    )
    SITUATION = (
        r"(id[_. ]?)?(ch|choice|obs|task|case|set|sit|situation|scenario|trip|question|card|occasion|q|g)"
        r"[_. ]?(id|num|no|set|task|situation)?"
    )
    ID = r"(.*[_. ])?(id|num|no)|id[_. ].*|(?-i:.*[a-z](ID|Id))"
    CHOICE = r"choice|answer|chosen|choose|chose|selected|depvar|decision|response|best|most|y"
    WORST = r"(.*[_. ])?(worst|least)"
    RANK = r".*rank.*"
    COUNT = r"counts?|n|shares?|allocation|chips|points|passengers|sales|quantity"
    ALTERNATIVE = r"(id[_. ]?)?(alt|alternative|option|concept|mode|brand|product|item)[_. ]?(id|num|no)?"
    AVAILABLE = r"(.*[_.])?(av|avail|available|availability)([_.].*)?"
    RATING = r"(.*[_. ])?(rating|rate|rated|score|stars|liking|satisfaction)"
    VERSION = r"(.*[_. ]|.*cbc)?(version|vers|block)([_. ].*)?"
    TIMING = r"(.*[_. ])?(seconds|secs|timer|timing|latency|rt|(first|last) click|page submit|click count)([_. ].*)?"
    ATTRIBUTE = r"time|cost|price|fare|wait|fee|distance|brand"  # and so not the label of an alternative
    WEIGHT = r"weights?|wgt|wt"

    def fits(self, name: str) -> bool:
        return re.fullmatch(self.value, name, re.IGNORECASE) is not None


class Column:
    def __init__(self, table: Table, name: str) -> None:
        self._table = table
        self.name = name
        labels = table.labels(name).ignoring_case()
        self.codes = labels.codes  # [rows]; ABSENT where it is blank
        self.stored_labels = labels.names
        self.distinct = len(labels.names)

    @property
    def labels(self) -> list[str]:
        """Its distinct values, with any value labels in place of the stored codes."""
        shown = self._table.value_labels_of(self.name)
        return [shown.get(label, label) for label in self.stored_labels]

    @property
    def has_value_labels(self) -> bool:
        return self.labels != self.stored_labels

    @functools.cached_property
    def is_blank(self) -> np.ndarray:
        return self.codes == ABSENT

    @functools.cached_property
    def numbers(self) -> np.ndarray:
        """Its values as numbers, [rows], with NaN for a blank or text."""
        try:
            return self._table.flags(self.name)
        except AmbiguousNumberError:  # they are numbers either way, and the checks will ask which
            return np.where(self.is_blank, np.nan, self.codes + np.pi)

    @functools.cached_property
    def is_text(self) -> bool:
        return not np.isfinite(self.numbers[~self.is_blank]).all()

    @functools.cached_property
    def is_whole(self) -> bool:
        return not self.is_text and not np.nan_to_num(self.numbers % 1).any()

    @functools.cached_property
    def is_flag(self) -> bool:
        """Whether it marks some rows with 1, and the others with 0 or a blank."""
        return not self.is_text and np.unique(np.nan_to_num(self.numbers)).tolist() == [0, 1]

    @property
    def could_be_id(self) -> bool:
        return (self.is_text or self.is_whole) and self.distinct > 1 and self.is_blank.mean() < _MOST_BLANK_IDS

    @property
    def is_dense(self) -> bool:
        """Whether it holds whole numbers that fill most of their range, as numbers that were handed out do."""
        return self.is_whole and np.ptp(self.numbers[~self.is_blank]) < _WIDEST_SPAN * self.distinct

    def is_constant_within(self, groups: np.ndarray) -> bool:
        """Say whether it has one value in each of groups[rows], which are numbered from 0 without gaps."""
        return is_function_of(self.codes, groups)

    def is_unique_within(self, groups: np.ndarray) -> bool:
        return bool(combined_codes([groups, self.codes]).max() + 1 == len(groups))


def is_function_of(values: np.ndarray, groups: np.ndarray) -> bool:
    """Whether values[rows] are the same within each of groups[rows], which are whole numbers from -1."""
    example = np.zeros(groups.max() + 2, dtype=values.dtype)
    example[groups] = values
    return np.array_equal(example[groups], values)


def places_in_groups(groups: np.ndarray) -> np.ndarray:
    """[rows]: each row's place among those of its group, in the file's order."""
    order = np.argsort(groups, kind="stable")
    places = np.empty(len(groups), dtype=int)
    places[order] = places_in_runs(groups[order])
    return places


def columns_of(table: Table) -> list[Column]:
    """Return the table's columns that a spec can name, and that hold anything."""
    names = (name for name in table.header if name.strip() and table.header.count(name) == 1 and table.has_one(name))
    return [column for name in names if (column := Column(table, name)).distinct]
