"""Guessing the structure of a data file from its columns' names and values."""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..spec.expression import ALT
from ..tables.table import AmbiguousNumberError, Table

# The usual names of columns. Each pattern has to match a whole name, in any letter case.
_PERSON = (
    r"(person|resp|respondent|indiv|individual|subject|user|customer|hh|household|p)?[_. ]?id"
    r"|person|respondent|subject"
)
_SITUATION = (
    r"(ch|choice|obs|task|case|set|sit|situation|scenario|trip|question|card|occasion|g)[_. ]?(id|num|no|set|task)?"
    r"|idcase"
)
_ANY_ID = r".*(id|num|no)"
_CHOICE = r"choice|chosen|choose|chose|selected|depvar|decision|response|y"
_ALTERNATIVE = r"alt|alternative|alt[_. ]?id|option|mode|brand|product"
_AVAILABLE = r"(.*[_.])?(av|avail|available|availability)([_.].*)?"
_WEIGHT = r"weights?|wgt|wt"

# Groups of rows are situations if more than this share have exactly one choice. The others may be faults in the data.
_ONE_CHOICE_SHARE = 0.9
# A text column with more levels is more likely names or comments than an attribute.
_MOST_CATEGORY_LEVELS = 20
# A column that is wrongly taken for the choice may have a different label on every row.
_MOST_ALTERNATIVES = 200


@dataclass
class Guess:
    """What each column seems to be. None means that no column was found for the role."""

    person: str | None = None
    situation: str | None = None  # found only in long data
    alternative: str | None = None
    choice: str | None = None
    available: str | None = None  # with {alt} in wide data
    weight: str | None = None
    labels: list[str] = field(default_factory=list)  # of the alternatives, in wide data
    attributes: list[str] = field(default_factory=list)  # with {alt} in wide data
    base_levels: dict[str, str] = field(default_factory=dict)  # of the attributes that are text
    unused: list[str] = field(default_factory=list)

    @property
    def is_long(self) -> bool:
        return self.situation is not None


def guess_structure(table: Table) -> Guess:
    return _Guesser(table).run()


def _is_named(name: str, pattern: str) -> bool:
    return re.fullmatch(pattern, name, re.IGNORECASE) is not None


class _Guesser:
    """Gives columns their roles one after another. A column that has a role leaves `guess.unused`."""

    def __init__(self, table: Table) -> None:
        self.table = table
        # A spec cannot refer to a column whose name is blank or repeated.
        self.guess = Guess(unused=[name for name in table.header if name and table.header.count(name) == 1])

    def run(self) -> Guess:
        guess = self.guess
        # In wide data the choice is often called after what is chosen, such as `mode`.
        guess.choice = self._take(_CHOICE) or self._take(_ALTERNATIVE)
        guess.person = self._take(_PERSON)
        if guess.choice and self._is_flag(guess.choice):
            self._find_situation(guess.choice)
        guess.weight = self._take(_WEIGHT)
        if guess.is_long:
            self._find_long_roles()
        elif guess.choice:
            self._find_wide_roles(guess.choice)
        return guess

    def _take(self, pattern: str, fits: Callable[[str], bool] | None = None) -> str | None:
        """Claim the first unused column whose name matches, and whose values fit."""
        for name in self.guess.unused:
            if _is_named(name, pattern) and (fits is None or fits(name)):
                self.guess.unused.remove(name)
                return name
        return None

    def _find_situation(self, choice: str) -> None:
        guess = self.guess
        marks_situations = functools.partial(self._has_one_choice_per_group, choice, guess.person)
        guess.situation = self._take(_SITUATION, marks_situations) or self._take(_ANY_ID, marks_situations)
        # An id that has one choice for each of its values is the situation's, though it was taken for the person's.
        if not guess.situation and guess.person and self._has_one_choice_per_group(choice, guess.person):
            guess.situation = guess.person
            guess.person = None

    def _find_long_roles(self) -> None:
        """Find the alternative and availability. The attributes are what else varies within a situation."""
        guess = self.guess
        # A column of names makes better labels than one of numbers.
        guess.alternative = self._take(_ALTERNATIVE, self._is_text) or self._take(_ALTERNATIVE)
        guess.available = self._take(_AVAILABLE)

        situations = self._groups(guess.person, guess.situation)
        for name in guess.unused:
            is_id = _is_named(name, _ALTERNATIVE) or _is_named(name, _SITUATION)
            if is_id or not self._varies_within(name, situations):
                continue
            if self._is_text(name):
                levels = self.table.labels(name).names
                if len(levels) > _MOST_CATEGORY_LEVELS:
                    continue
                guess.base_levels[name] = levels[0]
            guess.attributes.append(name)
        guess.unused = [name for name in guess.unused if name not in guess.attributes]

    def _find_wide_roles(self, choice: str) -> None:
        """Take the alternatives from the choices. The attributes are the numbers with a column for each of them."""
        guess = self.guess
        guess.labels = self.table.labels(choice).ignoring_case().names[:_MOST_ALTERNATIVES]
        if not guess.labels:
            return
        for template in self._take_templates(guess.labels):
            if not guess.available and _is_named(template.replace(ALT, "_"), _AVAILABLE):
                guess.available = template
            elif not self._is_text(template.replace(ALT, guess.labels[0])):
                guess.attributes.append(template)

    def _take_templates(self, labels: list[str]) -> list[str]:
        """Claim the families of columns, such as `cost_{alt}`, that have one for every label."""
        candidates = []
        for name in self.guess.unused:
            for match in re.finditer(re.escape(labels[0]), name, re.IGNORECASE):
                candidates.append(name[: match.start()] + ALT + name[match.end() :])

        templates = []
        claimed: set[str] = set()
        for template in dict.fromkeys(candidates):
            columns = [template.replace(ALT, label) for label in labels]
            if template != ALT and all(self.table.has(column) for column in columns):
                templates.append(template)
                claimed.update(column.lower() for column in columns)
        self.guess.unused = [name for name in self.guess.unused if name.lower() not in claimed]
        return templates

    def _is_text(self, name: str) -> bool:
        """Say whether any cell that is not missing is something other than a finite number."""
        try:
            values = self.table.numbers(name)[~self.table.is_missing(name)]
        except AmbiguousNumberError:  # they are numbers either way, and `check` will ask which
            return False
        return not np.isfinite(values).all()

    def _is_flag(self, name: str) -> bool:
        """Say whether a column marks the chosen rows with 1, and the others with 0 or a blank."""
        flags = self.table.flags(name)
        marks = np.where(self.table.is_missing(name), 0, flags)
        return np.unique(marks).tolist() == [0, 1]

    def _groups(self, *id_columns: str | None) -> np.ndarray:
        """Return [rows]: a number for each combination of these ids, from 0. Any that is None is passed over."""
        codes = [self.table.labels(name).codes for name in id_columns if name]
        _, groups = np.unique(codes, axis=1, return_inverse=True)
        return groups.ravel()

    def _has_one_choice_per_group(self, choice: str, *id_columns: str | None) -> bool:
        flags = np.nan_to_num(self.table.flags(choice))
        choices_in_group = np.bincount(self._groups(*id_columns), weights=flags)
        return bool(np.mean(choices_in_group == 1) > _ONE_CHOICE_SHARE)

    def _varies_within(self, name: str, groups: np.ndarray) -> bool:
        """Say whether a column has two different cells in any of the groups[rows]."""
        codes = self.table.labels(name).codes
        possible_codes = codes.max() + 2  # they run from -1, for a missing cell
        group_and_code = groups.astype(np.int64) * possible_codes + codes
        group_count = groups.max() + 1
        return len(np.unique(group_and_code)) > group_count
