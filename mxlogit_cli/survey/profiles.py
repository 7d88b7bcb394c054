"""What people were shown: the attributes of each alternative, in one form for long and wide data.

The attributes are the columns in the utilities that describe the alternatives. A profile is one combination of their
levels. This needs no fit, so it also serves for a design.
"""

import functools
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..data.choice_data import ChoiceData
from ..data.expressions.evaluate import CodedLevel
from ..data.expressions.formulas import Formulas
from ..data.layout import Layout
from ..data.offsets import places_in_runs
from ..spec.algebra import subtrees
from ..spec.expression import ALT, Apply, Name, Node, distinct_names, parse
from ..spec.uses import names_used
from ..tables.values.labels import ABSENT, combined_codes, natural_order
from ..tables.values.spelling import fold

# Labels that say only where an alternative stands, once what they all begin with is removed.
_POSITION = re.compile(r"\d*|[a-z]|left|middle|right|first|second|third|fourth")
_LEAST_OFFERED_SHARE = 0.5  # of the situations, for an opt-out. A rare alternative may never change by chance
_LEAST_SITUATIONS = 4  # in fewer, a profile may be in all of them by chance


class Attribute(NamedTuple):
    name: str  # of its column, with `{alt}` if each alternative has its own
    columns: list[str]  # its other names
    values: np.ndarray  # [cells]: a number, or a place among the levels; NaN where the alternative has none
    levels: list[str] | None  # of a category

    @property
    def codes(self) -> np.ndarray:
        """[cells]: equal where the values are, and ABSENT where there is none."""
        _, codes = np.unique(np.nan_to_num(self.values), return_inverse=True)
        return np.where(np.isnan(self.values), ABSENT, codes)


class _Use(NamedTuple):
    """A column in one term of one utility."""

    utility: int
    term: int
    column: str
    node: Node  # the term's whole expression


def _varies_within(values: np.ndarray, groups: np.ndarray) -> bool:
    """Return whether values[cells] that are not NaN differ within any of groups[cells], which are in order."""
    is_present = ~np.isnan(values)
    return bool(np.diff(values[is_present])[np.diff(groups[is_present]) == 0].any())


def _coded_levels(uses: list[_Use]) -> list[str] | None:
    """Return the levels of the category that some uses compare their column with, or None."""
    for use in uses:
        for part in subtrees(use.node):
            match part:
                case Apply("==", (Name(use.column), CodedLevel() as level)):
                    return list(level.among)
    return None


class Profiles:
    """The attributes of a ChoiceData. A cell is one of its rows."""

    def __init__(self, data: ChoiceData, formulas: Formulas, layout: Layout) -> None:
        self.data = data
        self.layout = layout
        self.spec = layout.spec
        self._formulas = formulas
        self._labels = (layout.labels or [ALT])[: len(formulas.utilities)]  # by which each utility was written out
        self._cells = layout.cells_by_utility(len(formulas.utilities))

        columns = [self._attribute(name, uses) for name, uses in self._uses_by_name().items()]
        self.is_product = ~self._opt_outs([one for one in columns if self._describes_alternatives(one)])
        columns = [one._replace(values=np.where(self.is_product, one.values, np.nan)) for one in columns]
        self.attributes = [one for one in columns if self._describes_alternatives(one)]
        names = {one.name for one in self.attributes}
        # What is the same for all the alternatives, but changes between a person's situations.
        self.context = [one for one in columns if one.name not in names and self._changes_for_a_person(one)]
        self.attributes = list(map(self._by_variable, self.attributes))
        self.label = self._label() if self._labels_matter() else None

    # From the utilities to columns.

    def _uses(self) -> Iterator[_Use]:
        formulas = self._formulas
        label_column = fold(self.spec.data.alternative or "")
        number_of = {term: number for number, term in enumerate(formulas.terms)}
        for number, utility in enumerate(formulas.utilities):
            has_effect = self.data.x[self._cells[number]].any(axis=0)
            for term, node in utility.items() if self._labels[number] != self.spec.data.outside else ():
                for name in distinct_names(node) if term.inner or has_effect[number_of[term]] else ():
                    if name not in formulas.coefficients and fold(name) != label_column:
                        yield _Use(number, number_of[term], name, node)

    def _uses_by_name(self) -> dict[str, list[_Use]]:
        """Group the uses by attribute. Columns of different alternatives are one if `{alt}` or a term joins them."""
        uses = list(self._uses())
        templates = [name for name in names_used(self.spec) if ALT in name]
        name_of = {fold(use.column): use.column for use in uses}
        of_templates = {fold(name.replace(ALT, label)): name for name in templates for label in self._labels}

        users = Counter(column for _, column in {(use.utility, fold(use.column)) for use in uses})
        own = [use for use in uses if users[fold(use.column)] == 1 and fold(use.column) not in of_templates]
        in_term = Counter((use.utility, use.term) for use in own)
        by_term = defaultdict(list)
        for use in own:
            if in_term[use.utility, use.term] == 1:
                by_term[use.term].append(use)
        for alike in by_term.values():
            name_of |= dict.fromkeys((fold(use.column) for use in alike), self._joint_name(alike))

        by_name = defaultdict(list)
        for use in uses:
            by_name[of_templates.get(fold(use.column)) or name_of[fold(use.column)]].append(use)
        return by_name

    def _joint_name(self, uses: list[_Use]) -> str:
        """Return one name for a column of each of some alternatives: with `{alt}` if that fits, or else a list."""
        forms = []
        for use in uses:
            labels = re.finditer(re.escape(self._labels[use.utility]), use.column, re.IGNORECASE)
            forms.append({use.column[: label.start()] + ALT + use.column[label.end() :] for label in labels})
        shared = set.intersection(*forms)
        return min(shared) if shared and len(uses) > 1 else ", ".join(use.column for use in uses)

    def _attribute(self, name: str, uses: list[_Use]) -> Attribute:
        table = self.layout.table
        column_of = {use.utility: use.column for use in uses}
        columns = list(dict.fromkeys(column_of.values()))
        levels = _coded_levels(uses)
        if levels is None and not all(map(table.is_numeric, columns)):
            texts = list({fold(text): text for column in columns for text in table.values(column).shown}.values())
            levels = [texts[place] for place in natural_order(texts)]
        values = np.full(len(self.layout.row), np.nan)
        for number, column in column_of.items():
            cells = self._cells[number]
            rows = self.layout.row[cells]
            places = None if levels is None else table.places(column, levels)[rows]
            values[cells] = table.numbers(column)[rows] if places is None else np.where(places < 0, np.nan, places)
        return Attribute(name, columns, np.where(self.layout.is_outside, np.nan, values), levels)

    def _by_variable(self, attribute: Attribute) -> Attribute:
        """Return the attribute under the name of any variable that is just another name for it."""
        aliases = [name for name, text in self.spec.definitions.items() if parse(text) == Name(attribute.name)]
        return (
            attribute._replace(name=aliases[0], columns=[attribute.name, *attribute.columns]) if aliases else attribute
        )

    # What the columns describe.

    def _changes_for_a_person(self, column: Attribute) -> bool:
        return _varies_within(column.values, self.layout.person)

    def _describes_alternatives(self, column: Attribute) -> bool:
        situations = self.data.situation_of_row
        if _varies_within(column.values, situations):
            return True
        stands_alone = np.bincount(situations[~np.isnan(column.values)], minlength=1).max() == 1
        return bool(stands_alone) and (ALT in column.name or self._changes_for_a_person(column))

    def _opt_outs(self, attributes: list[Attribute]) -> np.ndarray:
        """Return [cells]: whether it is the outside option, or is the same in all situations while others change."""
        data = self.data
        is_outside = self.layout.is_outside
        if not attributes or data.situations < _LEAST_SITUATIONS:
            return is_outside
        profiles = combined_codes([attribute.codes for attribute in attributes])
        example = np.zeros(len(data.alternatives), dtype=int)
        example[data.alt] = profiles
        changes = np.bincount(data.alt, profiles != example[data.alt]) > 0
        is_common = np.bincount(data.alt) >= _LEAST_OFFERED_SHARE * data.situations
        is_steady = (~changes & is_common)[data.alt]
        if changes.any() and (is_steady & ~is_outside).any():
            return is_steady | is_outside
        # An unlabelled one may stand anywhere. It is the one profile that every situation has, once.
        is_everywhere = np.bincount(profiles[~is_outside], minlength=profiles.max() + 1) == data.situations
        is_sole = is_everywhere[profiles] & (is_everywhere.sum() == 1)
        is_once_in_each = (np.bincount(data.situation_of_row, is_sole) == 1).all()
        return is_outside | (is_sole & is_once_in_each)

    @functools.cached_property
    def _product_labels(self) -> list[str]:
        return [self.data.alternatives[number] for number in np.unique(self.data.alt[self.is_product])]

    def _labels_matter(self) -> bool:
        """Return whether the alternatives differ by their labels, as a bus and a car do, and not just by position."""
        labels = list(map(fold, self._product_labels))
        beginning = re.sub(r"\d+$", "", os.path.commonprefix(labels))
        are_positions = all(_POSITION.fullmatch(label.removeprefix(beginning)) for label in labels)
        is_named = fold(self.spec.data.alternative or "") in map(fold, self.spec.better or ())
        return not self.attributes or not are_positions or is_named

    def _label(self) -> Attribute:
        values = np.where(self.is_product, self.data.alt, np.nan)
        name = self.spec.data.alternative or ALT
        return Attribute(name, [name], values, self.data.alternatives)

    # Whole alternatives.

    @property
    def with_label(self) -> list[Attribute]:
        """All that tells the products apart."""
        return [*self.attributes, *([self.label] if self.label else [])]

    @functools.cached_property
    def codes(self) -> np.ndarray:
        """[cells]: a number for each profile. Each opt-out is a profile of its own."""
        of_opt_outs = np.where(self.is_product, ABSENT, self.data.alt if self.spec.data.alternative else 0)
        return combined_codes([of_opt_outs, *(attribute.codes for attribute in self.with_label)])

    @functools.cached_property
    def positions(self) -> tuple[np.ndarray, list[str]]:
        """Each cell's position [cells], and their names. Where many items take turns, it is the place of the row."""
        data = self.data
        if not self.spec.data.is_long or len(data.alternatives) <= np.diff(data.row_start).max():
            return data.alt, data.alternatives
        order = np.lexsort((data.table_row, ~self.is_product, data.situation_of_row))
        places = np.empty(len(order), dtype=int)
        places[order] = places_in_runs(data.situation_of_row)
        return places, [f"row {place + 1}" for place in range(places.max() + 1)]

    def notes(self) -> Iterator[str]:
        """Yield what was inferred about the alternatives."""
        is_guessed = ~self.is_product & ~self.layout.is_outside
        if is_guessed.any():
            labels = ", ".join(f"`{self.data.alternatives[j]}`" for j in np.unique(self.data.alt[is_guessed]))
            is_labelled = self.spec.data.alternative or not self.spec.data.is_long
            which = labels if is_labelled else "one row of each situation"
            yield f"Taken as an opt-out, since its attributes never change: {which}."
