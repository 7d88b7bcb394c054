"""The families of columns in wide data, such as `cost_car` and `cost_bus`, whose names differ only in a label."""

import re
from collections import defaultdict
from collections.abc import Container, Iterator
from typing import NamedTuple

from ..spec.expression import ALT
from ..tables.values.spelling import fold
from .columns import Column, Hint

# A name falls into words at its punctuation, at digits, and where a capital follows a small letter.
_WORD = re.compile(r"[0-9]+|[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+")
_MOST_LABELS = 200


class Families(NamedTuple):
    """The families that have a column for each of the same labels."""

    labels: list[str]  # in the order of the columns
    columns: dict[str, list[Column]]  # by their name with {alt}, and then in the order of the labels

    @property
    def members(self) -> list[Column]:
        return [column for family in self.columns.values() for column in family]

    def are_within(self, other: "Families") -> bool:
        """Return whether the other has all these labels and more, and some of these very families."""
        has_more = set(map(fold, self.labels)) < set(map(fold, other.labels))
        return has_more and not self.columns.keys().isdisjoint(other.columns)

    def without_mixed(self) -> "Families":
        """Return just the families of one kind of value. `car_available` and `car_cost` make none for `car`."""
        return self._replace(columns={name: family for name, family in self.columns.items() if _is_alike(family)})

    @property
    def are_alike(self) -> bool:
        """Whether most of them hold one kind of value. In a labelled design, some alternatives have fewer levels."""
        return 2 * sum(map(_is_alike, self.columns.values())) > len(self.columns)


def _is_alike(family: list[Column]) -> bool:
    kinds = {(column.is_text, column.distinct == 2 and not column.is_text) for column in family if column.distinct > 1}
    return len(kinds) < 2


def _label_spans(name: str, known_labels: Container[str]) -> Iterator[tuple[int, int]]:
    """Where a label may stand: as any word, as the first or last few, or at either end if it is a known one."""
    words = [match.span() for match in _WORD.finditer(name)]
    for start, end in words:
        yield from ((start, end), (0, end), (start, len(name)))
    for cut in range(1, len(name)):
        yield from (span for span in ((0, cut), (cut, len(name))) if fold(name[slice(*span)]) in known_labels)


def find_families(columns: list[Column], known_labels: Container[str]) -> list[Families]:
    """Return the families for each set of labels, those with the most columns first. `known_labels` are folded."""
    templates: dict[str, str] = {}  # each as it is first spelled
    by_template: dict[str, dict[str, tuple[str, Column]]] = defaultdict(dict)
    for column in columns:
        name = column.name
        for start, end in _label_spans(name, known_labels):
            template = name[:start] + ALT + name[end:]
            if template != ALT and "`" not in name:
                template = templates.setdefault(fold(template), template)
                by_template[template].setdefault(fold(name[start:end]), (name[start:end], column))

    found = []
    label_sets = {
        frozenset(members): members for members in reversed(by_template.values()) if 1 < len(members) <= _MOST_LABELS
    }
    for labels, example in label_sets.items():
        if any(map(Hint.ATTRIBUTE.fits, labels)):
            continue
        complete = {template: members for template, members in by_template.items() if labels <= members.keys()}
        if all(label.isdecimal() for label in labels):  # one with further numbers counts something else
            complete = {
                template: own for template, own in complete.items() if not any(map(str.isdecimal, own.keys() - labels))
            }
        families = {template: [members[label][1] for label in example] for template, members in complete.items()}
        found += [Families([spelling for spelling, _ in example.values()], own) for own in _readings(families)]
    return sorted(found, key=lambda families: (-len(families.members), len("".join(families.labels))))


def _readings(families: dict[str, list[Column]]) -> list[dict[str, list[Column]]]:
    """Return the ways to give each column one family. In `x1_2`, the label may be the first number or the last."""
    readings = []
    for label_comes_last in (False, True):
        taken: set[str] = set()
        kept = set()
        for template in sorted(families, key=lambda template: template.index(ALT), reverse=label_comes_last):
            names = {column.name for column in families[template]}
            if taken.isdisjoint(names):
                taken |= names
                kept.add(template)
        readings.append({template: family for template, family in families.items() if template in kept})
    return readings[:1] if readings[0].keys() == readings[1].keys() else readings


def _shape(template: str) -> tuple[str, str]:
    """Return what sets the label off in a name: the mark after it or before it, or else all that precedes it."""
    before, _, after = template.partition(ALT)
    mark = after[:1] if not before else before[-1:]
    if before and after:
        return "inside", fold(before)
    return "first" if after else "last", "" if mark.isalnum() else mark


def partial_families(families: Families, columns: list[Column]) -> dict[str, dict[str, Column]]:
    """Return the columns that only some alternatives have, by their name with `{alt}` and then by their label.

    They are named as the whole families are, or say that they are of availability.
    """
    label_of = {fold(label): label for label in families.labels}
    shapes = set(map(_shape, families.columns))
    found: dict[str, dict[str, Column]] = defaultdict(dict)
    for column in (one for one in columns if one not in families.members and "`" not in one.name):
        name = column.name
        for start, end in dict.fromkeys(_label_spans(name, ())):
            template = name[:start] + ALT + name[end:]
            is_alike = _shape(template) in shapes or not shapes or Hint.AVAILABLE.fits(template.replace(ALT, "_"))
            if fold(name[start:end]) in label_of and template != ALT and is_alike:
                found[template][label_of[fold(name[start:end])]] = column
                break

    def is_numbering(template: str) -> bool:
        """Whether it is only numbered, as `q1` is, or goes on to numbers that are no labels."""
        if not all(label.isdecimal() for label in label_of):
            return False
        numbered = re.compile(re.escape(template).replace(re.escape(ALT), "[0-9]+"))
        has_others = sum(bool(numbered.fullmatch(column.name)) for column in columns) > len(found[template])
        return has_others or (_shape(template) == ("last", "") and len(found[template]) == 1)

    return {template: members for template, members in found.items() if not is_numbering(template)}
