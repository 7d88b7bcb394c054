"""A column read as labels: merging and sorting them."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .matching import ABSENT, match_labels, spellings_by_number
from .spelling import fold

__all__ = ["ABSENT", "Labels", "combined_codes", "match_labels", "natural_order"]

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
        spelling_of_key = dict(zip(keys, self.names, strict=True))
        if len(spelling_of_key) < len(keys):
            counts = np.bincount(self.codes[self.codes >= 0], minlength=len(keys))
            spelling_of_key = {}
            for code in np.argsort(-counts, kind="stable").tolist():
                spelling_of_key.setdefault(keys[code], self.names[code])
        spelling_of_key.pop(None, None)

        distinct_keys = list(spelling_of_key)
        spellings = list(spelling_of_key.values())
        order = natural_order(spellings).tolist()
        new_code_of_key = {distinct_keys[place]: new_code for new_code, place in enumerate(order)}

        new_codes = [new_code_of_key.get(key, ABSENT) for key in keys]
        names = [spellings[place] for place in order]
        if new_codes == list(range(len(keys))):  # which spares a pass over the rows
            return Labels(self.codes, names)
        return Labels(np.array([*new_codes, ABSENT], dtype=np.int32)[self.codes], names)

    def ignoring_case(self) -> "Labels":
        """Join the labels that differ only in letter case or stray spaces."""
        return self.merged([fold(name) for name in self.names])

    @functools.cached_property
    def spellings_by_number(self) -> dict[float, list[str]]:
        """The different labels that are read as the same number, by that number."""
        return spellings_by_number(self.names)

    def by_row(self, places: np.ndarray) -> np.ndarray:
        """Return [rows] from places[names], with ABSENT where the label is missing."""
        return np.append(places, ABSENT).astype(np.int32)[self.codes]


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
