"""What willingness to pay is given for: attributes, their levels, or coefficients."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...data.expressions.formulas import Formulas
from ...errors import InputError, listing
from ...platform.console import quoted
from ...tables.values.cells import as_text
from ..attributes import margins
from ..attributes.levels import MOST_LEVELS, Level, category_of, levels_of
from ..attributes.lookup import Attribute, Attributes
from ..attributes.margins import Margin
from ..attributes.roles import Describes, Roles
from ..fitted import Bound
from .costs import coefficient_place
from .units import Unit


class Target(NamedTuple):
    name: str
    margin: Margin
    counts: np.ndarray  # a mask[cells] of those over which its value is averaged


def _target(roles: Roles, attribute: Attribute, name: str, margin: Margin, notes: list[str]) -> Target:
    """Return a target that is averaged over the products with the attribute, or over an opt-out if only that has it."""
    counts = margins.alternatives_with(roles, [attribute], margin)
    if (counts & roles.is_product).any():
        counts &= roles.is_product
    is_infinite = counts & ~margin.is_finite
    if is_infinite.any():
        notes.append(f"The marginal utility of `{name}` is infinite on {is_infinite.sum():,} rows, which are left out.")
    return Target(name, margin, counts & ~is_infinite)


def _level_name(level: Level) -> str:
    return level if isinstance(level, str) else as_text(level)


def _of_levels(roles: Roles, attribute: Attribute, notes: list[str]) -> Iterator[Target]:
    """Yield a target for each level against the base: a category's own, or else the first level that has no term."""
    attributes = roles.attributes
    category = category_of(attributes, attribute) if attributes.is_text(attribute) else None
    base: Level | None = category.base if category else None  # which only an opt-out or a status quo may have
    levels = list(dict.fromkeys([*([] if base is None else [base]), *levels_of(roles, attribute)]))
    at_levels = margins.at_levels(attributes, [attribute], [[level] for level in levels])
    by_level = dict(zip(levels, at_levels, strict=True))
    if base is None:
        base = next((level for level, margin in by_level.items() if not len(margin.terms)), levels[0])
    contrasts = {level: margins.difference(margin, by_level[base]) for level, margin in by_level.items()}
    contrasts = {level: contrast for level, contrast in contrasts.items() if len(contrast.terms)}
    if contrasts:
        notes.append(f"The levels of `{attribute.name}` are valued against {_level_name(base)}.")
    for level, contrast in contrasts.items():
        yield _target(roles, attribute, f"{attribute.name}.{_level_name(level)}", contrast, notes)


def _terms_of(unit: Unit) -> set[int]:
    return {term for margin in unit.margins for term in margin.terms.tolist()}


def _is_cost(attributes: Attributes, attribute: Attribute, unit: Unit) -> bool:
    """Return whether the attribute is the cost, or another alternative's column under the same coefficient."""
    is_elsewhere = not any(own and costs for own, costs in zip(attribute.nodes, unit.cost.attribute.nodes, strict=True))
    has_its_terms = attributes.terms(attribute) <= _terms_of(unit)
    return attribute.overlaps(unit.cost.attribute) or (is_elsewhere and has_its_terms)


def _is_switch(roles: Roles, attribute: Attribute) -> bool:
    """Whether it marks the opt-out and turns other attributes off, so that it has no value apart from theirs."""
    if not roles.marks_opt_out(attribute):
        return False
    terms = roles.attributes.terms(attribute)
    return any(terms & roles.attributes.terms(other) for other in roles.of_alternatives if other != attribute)


def _has_value(roles: Roles, attribute: Attribute, unit: Unit) -> bool:
    """Return whether it gets a row by default. A doubtful column that only an opt-out has is most often a trait."""
    attributes = roles.attributes
    if roles.describes(attribute) is Describes.EITHER and not attributes.acts(attribute)[roles.is_product].any():
        return False
    return not _is_cost(attributes, attribute, unit) and not _is_switch(roles, attribute)


def of_attributes(roles: Roles, unit: Unit, given: Sequence[str], notes: list[str]) -> list[Target]:
    """Return targets for the given attributes, or by default for every column that describes the alternatives."""
    attributes = roles.attributes
    chosen = [attributes.find(name, "--attribute", notes) for name in given]
    for attribute in chosen:
        if roles.describes(attribute) is Describes.PERSON:
            raise InputError(
                f"--attribute {attribute.name}: it describes the person or the situation, and only differences "
                "between alternatives have a value. Pass it to --by, or name one of its terms with --coefficient."
            )
    chosen = chosen or [one for one in roles.of_alternatives if _has_value(roles, one, unit)]
    notes += roles.notes(with_traits=not given)
    targets = []
    for attribute in chosen:
        if attributes.is_smooth(attribute):
            margin = margins.of_attribute(attributes, attribute)
            targets.append(_target(roles, attribute, attribute.name, margin, notes))
        elif attributes.is_text(attribute) or len(levels_of(roles, attribute)) <= MOST_LEVELS:
            targets += _of_levels(roles, attribute, notes)
        else:
            notes.append(f"`{attribute.name}` enters only through comparisons. Value its terms with --coefficient.")
    return targets


def _shared_columns(roles: Roles, unit: Unit, places: Sequence[int]) -> list[str]:
    """Return the attributes of these coefficients that some utility also has under another coefficient."""
    attributes = roles.attributes
    utility = attributes.bound.model.utility
    shared = []
    for attribute in roles.of_alternatives:
        if attribute.overlaps(unit.cost.attribute) or _is_switch(roles, attribute):
            continue
        margin = margins.of_attribute(attributes, attribute)
        is_shared = (margin.columns != 0).sum(axis=1).max(initial=0) > 1
        if is_shared and utility.coefficients_in(margin.terms)[places].any():
            shared.append(attribute.name)
    return shared


def _is_in_curves(bound: Bound, k: int) -> bool:
    utility = bound.model.utility
    return bool(utility.is_curved[utility.terms_with(k)].any())


def _other_coefficients(bound: Bound, unit: Unit) -> list[int]:
    """Return the places of all coefficients except the price's and those that only shape the cost's curves."""
    utility = bound.model.utility
    is_of_cost = np.isin(np.arange(utility.term_count), list(_terms_of(unit)))
    places = [k for k, name in enumerate(utility.names) if name != unit.cost.price and not utility.is_latent[k]]
    return [k for k in places if not (utility.is_inner[k] and is_of_cost[utility.terms_with(k)].all())]


def needs_attributes(bound: Bound, unit: Unit) -> bool:
    """Whether no one coefficient may be the marginal utility, as in curves, latent terms and named tastes."""
    utility = bound.model.utility
    has_latent = utility.coefficients_in(np.ones(utility.term_count, dtype=bool))[utility.is_latent].any()
    return (
        has_latent
        or bool(bound.model.spec.tastes)
        or any(_is_in_curves(bound, k) for k in _other_coefficients(bound, unit))
    )


def of_coefficient(roles: Roles, name: str, multiples: Mapping[str, float]) -> Target:
    """Return the target for a sum of multiples of coefficients, which is most often just one."""
    model = roles.attributes.bound.model
    parts = [margins.of_coefficient(roles, coefficient_place(model, level)) for level in multiples]
    margin = margins.combined([margin for margin, _ in parts], list(multiples.values()))
    return Target(name, margin, np.logical_and.reduce([counts for _, counts in parts]))


def _with_base_levels(formulas: Formulas, names: Sequence[str]) -> list[str]:
    """Return the names with each base level of effects coding put before the other levels of its coefficient."""
    by_declared = itertools.groupby(names, key=formulas.declared.__getitem__)
    return [name for declared, levels in by_declared for name in (*formulas.base_levels(declared), *levels)]


def of_coefficients(roles: Roles, unit: Unit, given: Sequence[str], notes: list[str]) -> list[Target]:
    """Return targets for the given coefficients; by default all but the price's, and effects coding's base levels."""
    bound = roles.attributes.bound
    model = bound.model
    formulas = model.formulas
    base_levels = {name: sums for declared in formulas.coded for name, sums in formulas.base_levels(declared).items()}
    chosen = given or _with_base_levels(formulas, [model.utility.names[k] for k in _other_coefficients(bound, unit)])
    multiples = {name: base_levels.get(name, {name: 1.0}) for name in chosen}
    entering = list(dict.fromkeys(level for own in multiples.values() for level in own))
    places = [coefficient_place(model, name) for name in entering]
    for name, k in zip(entering, places, strict=True):
        if _is_in_curves(bound, k):
            raise InputError(
                f"--coefficient {name}: it is part of a nonlinear term, so it is not the marginal utility of anything. "
                "Name the column with --attribute."
            )
    if shared := _shared_columns(roles, unit, places):
        notes.append(
            f"More than one term holds {listing(shared)}, and a coefficient's row values only its own term. For the "
            f"whole value, use --attribute {quoted(shared[0])}."
        )
    declared = dict.fromkeys(formulas.declared[name] for name in entering)
    if effects := [name for name in declared if formulas.base_levels(name)]:
        notes.append(
            f"Under effects coding, the levels of {listing(effects)} are valued against the mean of all the levels, so "
            "their values add up to 0. To value them against the base level, name the cost with --cost."
        )
    return [of_coefficient(roles, name, own) for name, own in multiples.items()]
