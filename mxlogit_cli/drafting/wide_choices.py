"""Finding the choice in wide data: a column whose codes match the labels of some families, or a family of flags."""

import itertools
import os
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..spec.expression import ALT
from ..tables.values.labels import ABSENT, match_labels
from .attributes import MOST_CATEGORY_LEVELS, Values
from .columns import Column, Hint
from .families import Families

_CLEAN_SHARE = 0.98  # of rows, where the rest may be faults in the data
_MOST_PERMUTED = 5  # with more alternatives, codes are matched only in the order of the columns
LEAST_EVIDENCE = 20.0  # a score statistic that an unrelated column hardly ever reaches
_CLEARLY_MORE = 1.5  # times the evidence for the columns' own order, for another order to be taken
_LEAST_CHANGING_SHARE = 0.1
_LEAST_CHOSEN_SHARE = 0.6  # of the alternatives; a few may never have been chosen
_ROWS_SCORED = 20_000


def is_named_as_choice(column: Column) -> bool:
    return Hint.CHOICE.fits(column.name) or Hint.ALTERNATIVE.fits(column.name)


class Match(NamedTuple):
    """A column that may hold the choice."""

    families: Families
    column: Column
    codes: list[str]  # for each label of the families, its code in the column
    is_by_name: bool  # whether the codes spell the labels
    evidence: float

    @property
    def chosen(self) -> np.ndarray:
        """The chosen alternative on each row, [rows], as a place among the labels, or ABSENT."""
        return np.append(match_labels(self.column.labels, self.codes), ABSENT)[self.column.codes]

    @property
    def other_codes(self) -> list[str]:
        places = match_labels(self.column.labels, self.codes)
        return [label for label, place in zip(self.column.labels, places, strict=True) if place == ABSENT]

    @property
    def has_telling_name(self) -> bool:
        return is_named_as_choice(self.column)

    @property
    def spells_words(self) -> bool:
        """Whether its codes spell labels that are words. Numbers stand in many names, and may match by chance."""
        return self.is_by_name and not all(label.isdecimal() for label in self.families.labels)

    @property
    def strength(self) -> tuple[bool, bool, bool, float]:
        return self.has_telling_name, self.spells_words, self.families.are_alike, self.evidence


def stacked(family: list[Column]) -> np.ndarray:
    """Return a family's numbers, [rows, labels]."""
    return np.column_stack([column.numbers for column in family])


def is_availability(template: str, family: list[Column], chosen: np.ndarray) -> bool:
    """Whether it is a flag that is 1 for whatever was chosen[rows], and so named or else often 0."""
    flags = stacked(family)
    rows = np.flatnonzero(chosen != ABSENT)
    if not np.isin(flags, (0, 1)).all() or not flags[rows, chosen[rows]].all():
        return False
    is_often_0 = len(rows) and (flags[rows] == 0).sum() >= LEAST_EVIDENCE
    return Hint.AVAILABLE.fits(template.replace(ALT, "_")) or bool(is_often_0)


def _evidence(families: Families, chosen: np.ndarray) -> float:
    """How well the families explain chosen[rows]: the score statistic of a logit, against constants alone."""
    rows = np.flatnonzero(chosen != ABSENT)[:_ROWS_SCORED]
    numeric = [family for family in families.columns.values() if not any(column.is_text for column in family)]
    columns = [stacked(family)[rows] for family in numeric]
    for values in (Values.of("", family) for family in families.columns.values() if family not in numeric):
        codes = values.codes.reshape(len(families.labels), -1).T[rows]
        columns += [1.0 * (codes == level) for level in range(min(len(values.labels), MOST_CATEGORY_LEVELS))]
    if not columns or not len(rows):
        return 0.0
    x = np.nan_to_num(np.stack(columns, axis=2), posinf=0, neginf=0)
    x = np.sign(x) * np.log1p(np.abs(x))  # so that a few large values do not decide
    is_chosen = np.eye(len(families.labels))[chosen[rows]]
    shares = is_chosen.mean(axis=0)
    x -= x.mean(axis=0)
    x -= (shares @ x)[:, None]
    score = np.einsum("nj,njf->f", is_chosen, x)
    information = np.einsum("j,njf,njg->fg", shares, x, x, optimize=True)
    evidence = float(score @ np.linalg.lstsq(information, score)[0])
    has_availability = any(is_availability("", family, chosen) for family in numeric)
    return evidence + has_availability * len(rows)  # which no wrong column or order would fit


def _scored(families: Families, column: Column, codes: list[str], is_by_name: bool) -> Match:
    match = Match(families, column, codes, is_by_name, 0.0)
    return match._replace(evidence=_evidence(families, match.chosen))


def _spellings(column: Column) -> Iterator[list[str]]:
    """Yield its labels as shown, as stored, and without what they all begin with, as in `choice1` and `choice2`."""
    yield column.labels
    yield column.stored_labels
    if column.is_text and (prefix := os.path.commonprefix(column.labels).rstrip("0123456789")):
        yield [label.removeprefix(prefix) for label in column.labels]


def _by_name(families: Families, column: Column) -> Match | None:
    """Match codes that spell the labels. One may be spare, for an opt-out or no answer, and a label may be unused."""
    for spellings in _spellings(column):
        places = match_labels(spellings, families.labels)
        found = np.count_nonzero(places != ABSENT)
        is_enough = found >= max(len(places) - 1, 2, _LEAST_CHOSEN_SHARE * len(families.labels))
        if is_enough and len(set(places.tolist())) == len(places) and not column.is_flag:
            code_of = dict(zip(places.tolist(), column.labels, strict=True))
            return _scored(families, column, [code_of.get(j, label) for j, label in enumerate(families.labels)], True)
    return None


def _by_order(families: Families, column: Column) -> Match | None:
    """Match codes that count the alternatives, in the order of the columns unless the data speak for another."""
    count = len(families.labels)
    numbers = np.unique(column.numbers[~column.is_blank]).tolist() if column.is_whole else []
    runs = [range(first, first + count) for first in (1, 0) if set(range(first, first + count)).issubset(numbers)]
    if not runs or not len(numbers) == column.distinct <= count + 1:
        return None
    codes, *others = [[column.labels[numbers.index(number)] for number in run] for run in runs]
    plain = _scored(families, column, codes, False)
    orders = [*others, *(itertools.permutations(codes) if 2 < count <= _MOST_PERMUTED else ())]
    best = max(
        (_scored(families, column, list(order), False) for order in orders), key=lambda one: one.evidence, default=plain
    )
    return best if best.evidence > _CLEARLY_MORE * plain.evidence + LEAST_EVIDENCE else plain


def _without_narrower(matches: list[Match]) -> list[Match]:
    """Drop each match whose spare code is, in another, an alternative with columns. It just has fewer attributes."""

    def is_narrower(match: Match, other: Match) -> bool:
        has_fewer = match.column is other.column and match.families.are_within(other.families)
        return has_fewer and len(other.other_codes) < len(match.other_codes)

    return [match for match in matches if not any(is_narrower(match, other) for other in matches)]


def matches_by_name(all_families: list[Families], columns: list[Column]) -> list[Match]:
    """Return the columns whose codes spell the labels of some families, the likeliest first."""
    found = []
    for families in all_families:
        others = (one for one in columns if one.distinct <= len(families.labels) + 1 and one not in families.members)
        found += [match for column in others if (match := _by_name(families, column))]
    return sorted(_without_narrower(found), key=lambda match: match.strength, reverse=True)


def _is_convincing(match: Match) -> bool:
    """Say whether the families explain a column that changes often. One that seldom does describes groups of rows."""
    return match.evidence > LEAST_EVIDENCE and bool(np.mean(np.diff(match.column.codes) != 0) > _LEAST_CHANGING_SHARE)


def match_by_order(all_families: list[Families], columns: list[Column]) -> Match | None:
    found = []
    for families in (one for one in all_families if one.are_alike):
        others = (one for one in columns if one.distinct <= len(families.labels) + 1 and one not in families.members)
        found += [match for column in others if (match := _by_order(families, column))]
    likely = (match for match in _without_narrower(found) if match.has_telling_name or _is_convincing(match))
    return max(likely, key=lambda match: match.strength, default=None)


def outcome_family(all_families: list[Families]) -> tuple[Families, str, str] | None:
    """Return the families of which one holds flags or ranks, with that one's name and its key of `data`; or None."""
    found = []
    for families in all_families:
        for template, family in families.columns.items():
            values = stacked(family)
            in_order = np.sort(np.nan_to_num(values, nan=np.inf), axis=1)
            is_ranking = ((in_order == np.arange(len(family)) + 1) | np.isinf(in_order)).all(axis=1)
            is_flagged = np.isin(np.nan_to_num(values), (0, 1)).all(axis=1) & (np.nansum(values, axis=1) == 1)
            stem = template.replace(ALT, "").strip("_. ")
            if is_flagged.mean() > _CLEAN_SHARE and not Hint.WORST.fits(stem) and np.nanstd(values, axis=0).any():
                found.append((Hint.CHOICE.fits(stem), len(families.members), (families, template, "choice")))
            elif (is_ranking & (in_order[:, 0] == 1)).mean() > _CLEAN_SHARE and np.nanstd(values, axis=0).any():
                found.append((Hint.RANK.fits(stem), len(families.members), (families, template, "rank")))
    found = [item for item in found if len(item[2][0].columns) > 1 or item[0]]  # a lone one may be any set of dummies
    return max(found, key=lambda item: item[:2])[2] if found else None
