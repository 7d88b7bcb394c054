"""A column read as labels: sorting them, and matching them with those that the spec names."""

import functools
import re
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from urllib.parse import unquote

import numpy as np

from .short_floats import as_shown
from .spelling import TRUTH_WORDS, fold, unguard_formula

# The code of a missing label, and the place of one that matches nothing. As an index it picks an array's last item,
# so a look-up array with this value appended carries it through.
ABSENT = -1

_DIGITS = re.compile(r"[0-9]+")
# Padded to one width, runs of digits sort as text in the order of their sizes. This is wider than any 64-bit id.
_PADDED_DIGITS = 30
# More labels than this are ids. They are seldom searched twice, and an index of them would take much memory.
_MOST_LABELS_INDEXED = 10_000


@dataclass(frozen=True)
class Labels:
    """A column as its distinct labels, and a code for each row."""

    codes: np.ndarray  # [rows] into names; ABSENT where missing
    names: list[str]  # in natural order, once they have been merged

    def merged(self, keys: Sequence[str | None]) -> "Labels":
        """Join the labels that have the same key, under the commonest spelling, and put them in natural order.

        There is a key for each name. A key of None means missing.
        """
        counts = np.bincount(self.codes[self.codes >= 0], minlength=len(keys))
        spelling_of_key: dict[str | None, str] = {}
        for code in np.argsort(-counts, kind="stable").tolist():
            spelling_of_key.setdefault(keys[code], self.names[code])
        spelling_of_key.pop(None, None)

        distinct_keys = list(spelling_of_key)
        spellings = list(spelling_of_key.values())
        order = natural_order(spellings).tolist()
        new_code_of_key = {distinct_keys[place]: new_code for new_code, place in enumerate(order)}

        new_codes = [new_code_of_key.get(key, ABSENT) for key in keys]
        new_codes.append(ABSENT)
        codes = np.array(new_codes, dtype=np.int32)[self.codes]
        return Labels(codes, [spellings[place] for place in order])

    def ignoring_case(self) -> "Labels":
        """Join the labels that differ only in letter case or stray spaces."""
        return self.merged([fold(name) for name in self.names])

    @functools.cached_property
    def matcher(self) -> "Matcher":
        return Matcher(self.names)

    def places(self, wanted: Sequence[str]) -> np.ndarray:
        """Return [rows]: each row's place among the wanted labels, or ABSENT."""
        return self.by_row(self.matcher.places(wanted))

    def by_row(self, places: np.ndarray) -> np.ndarray:
        """Return [rows] from places[names], with ABSENT where the label is missing."""
        return np.append(places, ABSENT)[self.codes]


class Matcher:
    """Finds labels by any of their spellings. It is kept, because a category asks it about each of its levels.

    A label matches exactly, or else ignoring case, or else as a number. Words such as `yes` match 1 only where no
    label is a number other than 0 and 1.
    """

    def __init__(self, labels: Sequence[str]) -> None:
        self._labels = labels
        self._indexes: dict[Callable[[str], object], dict[object, list[int]]] = {}

    def _labels_by_form(self, simplify: Callable[[str], object], forms: Container[object]) -> dict[object, list[int]]:
        """Map at least these simplified forms to the labels that have them."""
        if len(self._labels) > _MOST_LABELS_INDEXED:
            return _places_by_form(form if form in forms else None for form in map(simplify, self._labels))
        if simplify not in self._indexes:
            self._indexes[simplify] = _places_by_form(map(simplify, self._labels))
        return self._indexes[simplify]

    @functools.cached_property
    def _could_be_flags(self) -> bool:
        return _has_no_other_numbers(map(_as_value, self._labels))

    def places(self, wanted: Sequence[str], truth_words: bool = True) -> np.ndarray:
        """Return [labels]: each label's place among those wanted, or ABSENT. One that could be two is neither."""
        steps: list[Callable[[str], object]] = [str, fold, _as_value]
        if truth_words and self._could_be_flags and _has_no_other_numbers(map(_as_value, wanted)):
            steps.append(_as_truth)

        places = np.full(len(self._labels), ABSENT)
        for simplify in steps:
            wanted_by_form = _places_by_form(map(simplify, wanted))
            labels_by_form = self._labels_by_form(simplify, wanted_by_form)
            for form, (place, *other_places) in wanted_by_form.items():
                for label in labels_by_form.get(form, ()):
                    if places[label] == ABSENT and not other_places:
                        places[label] = place
        return places


class CodeMatcher:
    """Finds the codes of a Stata or SPSS column by their value labels, or else as they are stored."""

    def __init__(self, codes: Sequence[str], value_labels: Mapping[str, str]) -> None:
        self._stored = Matcher(codes)
        self._shown = Matcher([value_labels.get(code, code) for code in codes])
        self._declared = Matcher(list(value_labels.values()))  # including those that no row has
        # Where a code is labelled `Yes`, that word cannot also stand for the code 1.
        self._truth_words = not any(fold(label) in TRUTH_WORDS for label in value_labels.values())

    def places(self, wanted: Sequence[str]) -> np.ndarray:
        """Return [codes]: each code's place among the wanted labels, or ABSENT."""
        by_label = self._shown.places(wanted, truth_words=False)
        by_code = self._stored.places(wanted, self._truth_words)
        lists_the_codes = len(wanted) > 1 and ABSENT not in by_code and ABSENT in by_label
        if lists_the_codes:
            return by_code
        means_a_label = np.isin(by_code, self._declared.places(wanted, truth_words=False))
        return np.where((by_label != ABSENT) | means_a_label, by_label, by_code)


def match_labels(labels: Sequence[str], wanted: Sequence[str]) -> np.ndarray:
    """Return [labels]: each label's place among those wanted, or ABSENT."""
    return Matcher(labels).places(wanted)


def _places_by_form(forms: Iterable[object]) -> dict[object, list[int]]:
    places = defaultdict(list)
    for place, form in enumerate(forms):
        places[form].append(place)
    return places


def _has_no_other_numbers(values: Iterable[object]) -> bool:
    return all(isinstance(value, str) or value in (0, 1) for value in values)


def _as_value(label: str) -> str | float:
    """Return the number that a label stands for, or else the label folded.

    A stored run may spell a level with the escapes of its file, as in `'+10%` or `New%20York`, so those are undone.
    """
    folded = fold(unquote(unguard_formula(label)))
    try:
        return as_shown(float(folded.replace(",", ".")))
    except ValueError:
        return folded


def _as_truth(label: str) -> str | float:
    value = _as_value(label)
    if isinstance(value, str) and len(value) > 1:  # as a label, `f` or `n` need not mean false
        return TRUTH_WORDS.get(value, value)
    return value


def natural_order(names: Sequence[str]) -> np.ndarray:
    """Return [names]: the places that sort them, with numbers by size and `t2` before `t10`."""
    values = _distinct_numbers(names)
    if values is not None:
        return np.argsort(values)
    keys = [(_DIGITS.sub(_padded, name.casefold()), name) for name in names]
    order = sorted(range(len(names)), key=keys.__getitem__)
    return np.array(order, dtype=int)


def _distinct_numbers(names: Sequence[str]) -> np.ndarray | None:
    """Return the names as numbers, unless one is not a number or two are equal, as `7` and `007` are."""
    try:
        values = np.array([float(name) for name in names])
    except ValueError:
        return None
    if len(np.unique(values)) < len(names):
        return None
    return values


def _padded(digits: re.Match[str]) -> str:
    return digits[0].zfill(_PADDED_DIGITS)


def combined_codes(columns: Sequence[np.ndarray]) -> np.ndarray:
    """Return [rows]: a number from 0 for each distinct combination of some codes[rows], which may be ABSENT."""
    combined = np.zeros(len(columns[0]), dtype=np.int64)
    for codes in columns:
        _, combined = np.unique(combined * (int(codes.max()) + 2) + codes, return_inverse=True)
    return combined
