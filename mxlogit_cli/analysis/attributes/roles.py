"""The one place that decides what is an opt-out, what is a product's attribute, and what is a person's trait.

A spec states none of these. They follow from where a column stands in the utilities, and from where it varies. They
shape averages and ranges, and say when a surplus is not identified. They never change what a scenario does.
"""

import contextlib
import enum
import functools
import re
from collections.abc import Iterator

import numpy as np

from ...errors import InputError, listing
from ...spec.expression import ALT, distinct_names
from ...tables.values.spelling import fold
from ..fitted import Bound, Fitted
from .lookup import Attribute, Attributes


class Describes(enum.Enum):
    ALTERNATIVE = enum.auto()
    EITHER = enum.auto()  # it stands beside just some alternatives, and nothing shows which
    PERSON = enum.auto()  # or the situation


def _varies_within(values: np.ndarray, groups: np.ndarray) -> bool | None:
    """Whether values[cells] differ within any of groups[cells], which are in order. None if no group has two."""
    is_present = ~np.isnan(values)
    is_same_group = np.diff(groups[is_present]) == 0
    return bool(np.diff(values[is_present])[is_same_group].any()) if is_same_group.any() else None


class Roles:
    """The roles of the columns and alternatives of one model, on one set of data."""

    def __init__(self, attributes: Attributes, is_labelled: bool, of_fit: "Roles | None" = None) -> None:
        """With `of_fit`, columns keep the roles they have in the fitted data, which show more than a market does."""
        self.attributes = attributes
        self.is_labelled = is_labelled
        self.of_fit = of_fit
        self._data = attributes.data
        self._layout = attributes.layout

    def among(self, bound: Bound, cells: np.ndarray) -> "Roles":
        """Return the same roles for the model on just the cells of a mask[cells]."""
        fewer = Roles(Attributes(bound), self.is_labelled, self.of_fit or self)
        fewer.is_product = self.is_product[cells]
        fewer.by_column = self.by_column
        return fewer

    # Attributes and traits.

    @property
    def has_repeats(self) -> bool:
        """Whether anyone has several situations."""
        return self._data.situations > self._data.people

    def _is_fixed_by_person(self, values: np.ndarray) -> bool:
        return self.has_repeats and _varies_within(values, self._layout.person) is False

    @functools.cached_property
    def _terms_in_effect(self) -> list[set[int]]:
        """For each utility, the numbers of its terms that are not always 0."""
        has_effect = self.attributes.has_effect
        return [{m for m, node in utility.items() if has_effect(node)} for utility in self.attributes.utilities]

    def _in_wide_data(self, column: Attribute) -> Describes:
        attributes = self.attributes
        users = [number for number, nodes in enumerate(column.nodes) if nodes]
        if ALT in column.name:
            return Describes.ALTERNATIVE
        uses = list(attributes.uses(column))
        if len({frozenset(use[1:] for use in uses if use[0] == number) for number in users}) > 1:
            return Describes.PERSON  # it acts differently on different alternatives
        # Under a generic coefficient, it is to its alternative what another column is to another.
        in_effect = self._terms_in_effect
        terms_of_others = {m for number, terms in enumerate(in_effect) if number not in users for m in terms}
        label = re.escape(fold(attributes.labels[users[0]]))
        has_label = re.search(rf"(?<![^\W\d_]){label}(?![^\W\d_])", fold(column.name))  # as a whole word
        if has_label or attributes.terms(column) & terms_of_others:
            return Describes.ALTERNATIVE
        is_opt_outs = attributes.labels[users[0]] == attributes.spec.data.outside
        # Those that lack it are then opt-outs. Otherwise it may be an attribute of some, as a fare of bus and train is.
        is_of_all_products = len(users) > 1 and not in_effect[users[0]] & terms_of_others
        if is_of_all_products or is_opt_outs or self._is_fixed_by_person(attributes.values(column)):
            return Describes.PERSON
        return Describes.EITHER

    def _on_every_row(self, column: Attribute) -> np.ndarray:
        """Return a column [cells] of long data, also where the utility lacks it. The outside option gets NaN."""
        everywhere = Attribute(column.name, [(column.first_node,)] * len(column.nodes))
        return np.where(self._layout.is_outside, np.nan, self.attributes.values(everywhere))

    def _in_long_data(self, column: Attribute) -> Describes:
        if ALT in column.name or self.attributes.is_label(column):
            return Describes.ALTERNATIVE
        values = self._on_every_row(column)
        varies = _varies_within(values, self._layout.situation)
        if varies is not None:
            return Describes.ALTERNATIVE if varies else Describes.PERSON
        # Each situation has it on one row, as when one product is set against the outside option.
        is_opt_outs = not self.attributes.acts(column)[~self._layout.is_outside].any()
        if is_opt_outs or self._is_fixed_by_person(values):
            return Describes.PERSON
        return Describes.ALTERNATIVE if self.has_repeats or not self._layout.is_outside.any() else Describes.EITHER

    def _in_ratings(self, column: Attribute) -> Describes:
        """Whatever is not seen to be fixed for each person is taken to describe what is rated."""
        return Describes.PERSON if self._is_fixed_by_person(self.attributes.values(column)) else Describes.ALTERNATIVE

    @functools.cached_property
    def _at_first_sight(self) -> dict[str, Describes]:
        """What each column describes, by its name, judged before any opt-out with a row is known."""
        judge = self._in_long_data if self.attributes.spec.data.is_long else self._in_wide_data
        if self.attributes.spec.data.rating:
            judge = self._in_ratings
        return {column.name: judge(column) for column in self.attributes.all}

    def _is_trait_of_products(self, column: Attribute) -> bool:
        """Whether it is a person's trait in all but name, and differs only on an opt-out's row, as by a 0 there."""
        if not self.attributes.spec.data.is_long or ALT in column.name or self.attributes.is_label(column):
            return False
        values = np.where(self.is_product, self._on_every_row(column), np.nan)
        is_shared = _varies_within(values, self._layout.situation) is False
        is_personal = self._is_fixed_by_person(values) or not self.has_repeats
        return is_shared and is_personal and np.nanmax(values) > np.nanmin(values)

    @functools.cached_property
    def by_column(self) -> dict[str, Describes]:
        """What each column in the utilities describes, by its name in folded case."""
        by_column: dict[str, Describes] = {}
        for column in self.attributes.all:
            describes = self._at_first_sight[column.name]
            if fold(column.name) in map(fold, self._data.covariates) or self._is_trait_of_products(column):
                describes = Describes.PERSON
            spellings = (name for nodes in column.nodes for node in nodes for name in distinct_names(node))
            by_column |= dict.fromkeys(map(fold, spellings), describes)
        return by_column | (self.of_fit.by_column if self.of_fit else {})

    def describes(self, attribute: Attribute) -> Describes:
        """Return what an attribute describes: the alternative if any of its columns does, not counting the labels."""
        columns = {fold(name) for nodes in attribute.nodes for node in nodes for name in distinct_names(node)}
        columns = columns - {fold(self.attributes.spec.data.alternative or "")}
        kinds = [self.by_column.get(name, Describes.PERSON) for name in columns]
        return min(kinds, key=lambda kind: kind.value, default=Describes.ALTERNATIVE)

    @functools.cached_property
    def of_alternatives(self) -> list[Attribute]:
        """Every column that may describe the alternatives."""
        return [column for column in self.attributes.all if self.describes(column) is not Describes.PERSON]

    # Opt-outs.

    def _profiles(self) -> tuple[np.ndarray, np.ndarray]:
        """Return a mask[cells] of those without any quantity, and the attributes' values[cells, attributes]."""
        attributes = self.attributes
        is_bare = np.ones(len(self._layout.row), dtype=bool)
        columns = [np.zeros(len(is_bare))]
        for column in attributes.all:
            if self._at_first_sight[column.name] is not Describes.ALTERNATIVE or attributes.is_label(column):
                continue
            values = attributes.values(column) + attributes.is_text(column)  # so that no text has the code 0
            values = np.where(attributes.acts(column), np.nan_to_num(values), 0.0)
            if not attributes.is_text(column) and not np.isin(values, (0, 1)).all():
                is_bare &= values == 0
            columns.append(values)
        return is_bare, np.column_stack(columns)

    def _labelled_opt_outs(self, is_bare: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return a mask[cells] of the alternatives that have no quantities, and whose flags and levels never vary."""
        alt = self._data.alt
        example = np.zeros((len(self._data.alternatives), values.shape[1]))
        example[alt] = values
        has_attributes = ~is_bare | (values != example[alt]).any(axis=1)
        return ~(np.bincount(alt, has_attributes) > 0)[alt]

    def _unlabelled_opt_outs(self, is_bare: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return a mask[cells] of a profile without quantities that is in every situation or has a unique value."""
        situations = self._data.situation_of_row
        is_opt_out = np.zeros(len(is_bare), dtype=bool)
        bare = np.flatnonzero(is_bare & ~self._layout.is_outside)
        profiles, profile, counts = np.unique(values[bare], axis=0, return_inverse=True, return_counts=True)
        is_marked = counts == self._data.situations
        for column, own in zip(values.T, profiles.T, strict=True):
            levels, totals = np.unique(column, return_counts=True)
            is_marked |= totals[np.searchsorted(levels, own)] == counts
        is_opt_out[bare] = is_marked[profile.ravel()]
        is_sole = np.bincount(situations, is_opt_out).max() <= 1 and self._data.situations > 1
        return is_opt_out & is_sole

    @functools.cached_property
    def is_product(self) -> np.ndarray:
        """[cells]: false for an opt-out, which is the outside option or an alternative without any attribute."""
        find = self._labelled_opt_outs if self.is_labelled else self._unlabelled_opt_outs
        is_opt_out = find(*self._profiles()) | self._layout.is_outside
        return ~self._layout.is_outside if is_opt_out.all() else ~is_opt_out

    def marks_opt_out(self, attribute: Attribute) -> bool:
        """Whether it is a flag that tells the opt-out from the products, and nothing else."""
        if self.of_fit:
            return any(
                self.of_fit.marks_opt_out(one) for one in self.of_fit.attributes.all if one.name == attribute.name
            )
        values = self.attributes.values(attribute)
        return (
            any(np.array_equal(values, flags) for flags in (self.is_product, ~self.is_product)) and np.ptp(values) > 0
        )

    def anywhere_alike(self, marked: np.ndarray) -> np.ndarray:
        """Return [cells]: whether any cell of the same alternative is marked. Unlabelled products count as one."""
        kinds = self._data.alt if self.is_labelled else self.is_product.astype(int)
        return (np.bincount(kinds, np.broadcast_to(marked, kinds.shape)) > 0)[kinds]

    def notes(self, with_traits: bool = True) -> Iterator[str]:
        """Yield notes on the roles that were inferred, for a table that depends on them."""
        is_guessed = ~self.is_product & ~self._layout.is_outside
        if is_guessed.any():
            labels = listing(self._data.alternatives[j] for j in np.unique(self._data.alt[is_guessed]))
            which = labels if self.is_labelled else f"one row in each of {is_guessed.sum():,} situations"
            yield f"Taken as an opt-out, with no attributes, and left out of ranges and averages: {which}."
        others = "what is rated" if self.attributes.spec.data.rating else "the alternatives"
        for kind, words in (
            (Describes.PERSON, f"Taken to describe the person or the situation, and not {others}"),
            (Describes.EITHER, "The data do not show whether these describe the person or an alternative"),
        ):
            names = [column.name for column in self.attributes.all if self.describes(column) is kind]
            if names and with_traits:
                yield f"{words}: {listing(names)}."


def roles_in(fitted: Fitted, bound: Bound) -> Roles:
    """Return the roles on any data that a run's model is bound to."""
    options = fitted.run.spec.data
    is_labelled = bool(options.alternative or not options.is_long)
    of_fit = None
    if fitted.has_new_data:
        with contextlib.suppress(InputError):  # the fitted data need not be at hand
            of_fit = Roles(Attributes(fitted.as_fitted), is_labelled)
    return Roles(Attributes(bound), is_labelled, of_fit)
