"""The attributes of a conjoint study, each with its levels, and every person's utility of one level over another."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...data.expressions.categories import category_values
from ...errors import InputError, listing
from ...tables.values.cells import as_text
from ..fitted import Bound
from . import margins
from .levels import MOST_LEVELS, Level, category_of, levels_across_range, levels_of
from .lookup import Attribute, Attributes
from .margins import Margin
from .rivalry import refuse_regret
from .roles import Describes, Roles


class _Group(NamedTuple):
    """Columns that make one attribute, such as its dummies."""

    name: str
    parts: list[Attribute]


def _default_columns(roles: Roles, notes: list[str]) -> list[Attribute]:
    """Return the attributes, except constants. The alternatives' labels count only if they are a category."""
    attributes = roles.attributes
    columns = [one for one in roles.of_alternatives if not attributes.is_label(one) or category_of(attributes, one)]
    # Where nobody has two situations, a column that stands beside just one alternative is most often a trait.
    doubtful = [one for one in columns if roles.describes(one) is Describes.EITHER and not roles.has_repeats]
    if not doubtful or len(columns) - len(doubtful) < 2:
        return columns
    name = doubtful[0].name
    notes.append(f'They are not counted. To count one as an attribute, add --group "{name} = {name}".')
    return [one for one in columns if one not in doubtful]


def _default_groups(roles: Roles, notes: list[str]) -> list[_Group]:
    """Return a group for each attribute. Different alternatives' columns that enter the same terms are merged."""
    by_terms: dict[frozenset[int], list[int]] = {}  # places in `merged`
    merged: list[Attribute] = []
    for attribute in _default_columns(roles, notes):
        places = by_terms.setdefault(frozenset(roles.attributes.terms(attribute)), [])
        for place in places:
            earlier = merged[place]
            if not any(own and other for own, other in zip(attribute.nodes, earlier.nodes, strict=True)):
                merged[place] = earlier.joined(attribute, f"{earlier.name}, {attribute.name}")
                break
        else:
            places.append(len(merged))
            merged.append(attribute)
    return [_Group(attribute.name, [attribute]) for attribute in merged]


def _given_group(roles: Roles, text: str, notes: list[str]) -> _Group:
    """Parse a group from `NAME = COLUMN, COLUMN`."""
    name, _, listed = (part.strip() for part in text.partition("="))
    if not name or not listed:
        raise InputError(f'--group {text}: write a name and its columns, as in "colour = is_red, is_blue".')
    columns = [column.strip() for column in listed.split(",")]
    parts = [roles.attributes.find(column, "--group", notes) for column in columns]
    for part in parts:
        if roles.describes(part) is Describes.PERSON:
            raise InputError(f"--group {text}: `{part.name}` describes the person or situation, not a product.")
        if len(parts) > 1 and roles.attributes.is_text(part):
            raise InputError(f"--group {text}: only numbers can be grouped, and `{part.name}` is a category.")
    return _Group(name, parts)


def _levels(roles: Roles, group: _Group) -> list[Sequence[Level]]:
    """Return a group's levels, each with a value for every one of its columns."""
    if len(group.parts) == 1:
        return [[level] for level in levels_across_range(roles, group.parts[0])]
    values = np.column_stack([roles.attributes.values(part) for part in group.parts])[roles.is_product]
    combinations = np.unique(values[~np.isnan(values).any(axis=1)], axis=0)
    if not 0 < len(combinations) <= MOST_LEVELS:
        raise InputError(
            f"--group {group.name}: its columns have {len(combinations):,} combinations. Group the dummies "
            f"of one attribute, with at most {MOST_LEVELS} levels."
        )
    return combinations.tolist()


def by_person(bound: Bound, margin: Margin, counts: np.ndarray) -> Margin:
    """Return a margin whose rows are people: its mean over their cells in the mask counts[cells], or 0 if none."""
    data = bound.model.data
    people = data.person_of_situation[data.situation_of_row][counts]
    seen = np.bincount(people, minlength=data.people)
    if len(margin.columns) == 1 and seen.all():
        return margin
    margin = margin.on(counts)
    cells = np.broadcast_to(margin.columns, (len(people), len(margin.terms)))
    # Means are taken about one of the person's cells, so that equal values keep their last bit.
    columns = np.zeros((data.people, len(margin.terms)))
    columns[people] = cells
    for column, gaps in zip(columns.T, (cells - columns[people]).T, strict=True):
        column += np.bincount(people, gaps, data.people) / np.maximum(seen, 1)
    curves = (mean for curve in margin.curves for mean in curve.means_by_group(people, data.people))
    return Margin(margin.terms, columns, tuple(curves))


class Factor(NamedTuple):
    """An attribute with its levels. Those of a continuous one are points in its range."""

    name: str
    parts: Sequence[Attribute]
    levels: list[str]
    at_levels: Callable[[Attributes], Iterator[Margin]]  # the utility that it enters, at each level in turn
    is_continuous: bool = False

    def contrasts(self, roles: Roles, cells: np.ndarray | bool = True) -> list[Margin]:
        """Return each later level's utility less the first's, by person: its mean over their cells of a mask[cells]."""
        at_levels = self.at_levels(roles.attributes)
        base = next(at_levels)
        contrasts = []
        for margin in at_levels:
            contrast = margins.difference(margin, base)
            counts = margins.alternatives_with(roles, self.parts, contrast) & roles.is_product & contrast.is_finite
            contrasts.append(by_person(roles.attributes.bound, contrast, counts & cells))
        return contrasts

    @property
    def shown(self) -> list[int]:
        """The places of the levels that have a part-worth in results. A continuous attribute has just its two ends."""
        return [0, len(self.levels) - 1] if self.is_continuous else list(range(len(self.levels)))


def _of_group(roles: Roles, group: _Group) -> Factor:
    levels = _levels(roles, group)
    names = [", ".join(one if isinstance(one, str) else as_text(one) for one in level) for level in levels]
    (first, *others) = group.parts
    is_continuous = not others and not roles.attributes.is_text(first) and len(levels_of(roles, first)) > MOST_LEVELS
    return Factor(group.name, group.parts, names, lambda on: margins.at_levels(on, group.parts, levels), is_continuous)


def _of_labels(roles: Roles) -> Iterator[Factor]:
    """Yield any category that is made from `{alt}`, as the labels of wide data are."""
    attributes = roles.attributes
    offered = np.unique(attributes.data.alt[roles.is_product]).tolist()
    labels = [attributes.data.alternatives[j] for j in offered]
    everywhere = Attribute("", [(label,) for label in attributes.labels])
    for name, (_, value) in category_values(attributes.spec, labels[0]).items():
        if value == labels[0]:
            yield Factor(name, [everywhere], labels, lambda on: margins.at_labels(on, labels))


def _dummy_note(attributes: Attributes, groups: list[_Group]) -> list[str]:
    """Return a note if two flags are never 1 together, since they are probably levels of one attribute."""
    flags = [one.parts[0] for one in groups if len(one.parts) == 1 and attributes.is_smooth(one.parts[0])]
    is_set = {flag.name: attributes.values(flag) == 1 for flag in flags if attributes.is_flag(flag)}
    for name, marked in is_set.items():
        others = [other for other in is_set if other != name and not (marked & is_set[other]).any()]
        if others:
            example = f'--group "NAME = {name}, {others[0]}"'
            return [
                f"{listing([name, others[0]])} are never 1 together. If they are one attribute, group them: {example}."
            ]
    return []


def find_factors(roles: Roles, given: Sequence[str], notes: list[str]) -> list[Factor]:
    """Return the attributes that have several levels. `given` are groups of columns; any other column stands alone."""
    refuse_regret(roles.attributes.bound.model, "part-worths or importance")
    notes += roles.notes()
    groups = [_given_group(roles, text, notes) for text in given]
    taken = [part for group in groups for part in group.parts]
    groups += [one for one in _default_groups(roles, notes) if not any(map(one.parts[0].overlaps, taken))]
    notes += _dummy_note(roles.attributes, groups)
    by_name = {factor.name: factor for factor in (*_of_labels(roles), *(_of_group(roles, one) for one in groups))}
    return [factor for factor in by_name.values() if len(factor.levels) > 1]


def sole_coefficients(roles: Roles, factors: Sequence[Factor]) -> dict[str, str]:
    """Return the coefficient that is each factor's marginal utility, where there is one, for the sake of its label."""
    attributes = roles.attributes
    numbers = [one.parts[0] for one in factors if len(one.parts) == 1 and attributes.is_smooth(one.parts[0])]
    slopes = {one.name: margins.of_attribute(attributes, one) for one in numbers}
    return margins.sole_coefficients(attributes.bound, slopes)
