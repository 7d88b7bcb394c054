"""A column read as labels: sorting them, and matching them with those that the spec names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .spelling import TRUTH_WORDS, fold

# The code of a missing label, and the place of one that matches nothing. As an index it picks an array's last item,
# so a look-up array with this value appended carries it through.
ABSENT = -1

_DIGITS = re.compile(r"[0-9]+")
# Padded to one width, runs of digits sort as text in the order of their sizes. This is wider than any 64-bit id.
_PADDED_DIGITS = 30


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

    def places(self, wanted: Sequence[str]) -> np.ndarray:
        """Return [rows]: each row's place among the wanted labels, or ABSENT."""
        place_of_code = np.append(match_labels(self.names, wanted), ABSENT)
        return place_of_code[self.codes]


def match_labels(labels: Sequence[str], wanted: Sequence[str]) -> np.ndarray:
    """Return [labels]: each label's place among those wanted, or ABSENT.

    A label matches exactly, or else ignoring case, or else as a number. One that could be two of those wanted is
    neither.
    """
    places = np.full(len(labels), ABSENT)
    for simplify in (str, fold, _as_value):
        place_of_form: dict[object, int] = {}
        for place, label in enumerate(wanted):
            form = simplify(label)
            place_of_form[form] = ABSENT if form in place_of_form else place
        for unmatched in np.flatnonzero(places == ABSENT).tolist():
            places[unmatched] = place_of_form.get(simplify(labels[unmatched]), ABSENT)
    return places


def _as_value(label: str) -> str | float:
    """Return the number that a label stands for, or else the label folded."""
    folded = fold(label)
    try:
        return float(folded.replace(",", "."))
    except ValueError:
        if len(folded) == 1:  # as a label, `f` or `n` need not mean false
            return folded
        return TRUTH_WORDS.get(folded, folded)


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
