"""The spec's utilities, multiplied out into terms: each a product of coefficients times a column."""

import operator
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass

from ... import limits
from ...errors import spec_error
from ...spec.expression import ALT, ExpressionError, Node, distinct_names, quote
from ...spec.schema import Category, Coefficient, Spec
from ...spec.scope import KEPT
from ...spec.terms import NO_COEFFICIENTS, Term, TermSum, multiply_out
from ...tables.table import Table
from ..layout import Scenario
from ..outside_option import Outside, OwnLabel, asks
from .coding import Partners, Uncoded, base_levels, coded_coefficients, level_names, with_coded_levels
from .expansion import expand, uses_alt
from .regret import check_calls


@dataclass(frozen=True)
class Formulas:
    """The utilities, with a column and a coefficient for each coded level of a category."""

    coefficients: dict[str, Coefficient]  # in declared order; one that goes with a category becomes one per level
    declared: dict[str, str]  # for each of those, its name in the spec
    terms: list[Term]  # those without random coefficients first
    utilities: list[TermSum]  # one per alternative, or one for all
    coded: dict[str, Partners]  # the declared coefficients that go with categories
    beside_categories: dict[str, list[Node]]  # for those that stand alone: what else they multiply, in each utility
    latent: tuple[str, ...] = ()  # the latent variables, which are the last of the `coefficients`

    def names_of_whole(self, coefficient: str, spec: Spec) -> list[str]:
        """Return the names that stand for a level's coefficient with all the others: its own, and its categories'."""
        declared = self.declared[coefficient]
        partners = self.coded.get(declared, ())
        categories = [name for name, one in spec.categories.items() if any(one is partner for partner in partners)]
        return [declared, *(name for name in categories if name not in spec.unobserved)] if partners else []

    def base_levels(self, declared: str) -> dict[str, dict[str, float]]:
        """The levels of a declared coefficient that effects coding leaves out, as sums of multiples of the others."""
        return base_levels(declared, self.coded[declared]) if declared in self.coded else {}


def make_formulas(
    spec: Spec,
    table: Table,
    labels: Sequence[str],
    scenario: Scenario,
) -> Formulas:
    """Multiply out the utilities of a spec whose categories have their levels.

    `labels` is empty if the alternatives are unlabelled.
    """
    labels = labels or [ALT]
    changes = scenario.changes
    if has_one_utility(spec) and not changes and not spec.data.outside:
        labels = labels[:1]
    outside = None
    if spec.data.outside:
        outside = Outside(spec, [label for label in labels if label not in (spec.data.outside, *scenario.added)])
    likes = [scenario.like(label) for label in labels]
    uncoded = [
        _multiplied_out(spec, table, like, changes.get(label, {}), outside if like == spec.data.outside else None)
        for label, like in zip(labels, likes, strict=True)
    ]
    coded = coded_coefficients(spec.unobserved, uncoded, never_coded=spec.latent)
    if outside:
        coded = _without_idle_levels(spec, coded, outside, uncoded[likes.index(outside.label)])
    declared: dict[str, str] = {}
    for name in spec.unobserved:
        declared |= dict.fromkeys(level_names(name, coded.get(name, ())), name)
    unobserved = spec.unobserved
    coefficients = {name: unobserved[declared_name] for name, declared_name in declared.items()}

    every_name = {*spec.unobserved, *coefficients}
    utilities = [with_coded_levels(utility, coded, every_name) for utility in uncoded]
    beside = {name: [_beside_categories(utility, name) for utility in uncoded] for name in coded}
    if outside:
        is_outside = [like == outside.label for like in likes]
        utilities = [
            outside.decided_terms(terms, every_name) if is_own else outside.terms_on_products(terms)
            for terms, is_own in zip(utilities, is_outside, strict=True)
        ]
        deciders = [outside.decided if is_own else outside.on_products for is_own in is_outside]
        beside = {name: list(map(operator.call, deciders, factors)) for name, factors in beside.items()}
    for utility in utilities:
        if utility.get(NO_COEFFICIENTS) == 0.0:  # a base alternative's `0` needs no column of data
            del utility[NO_COEFFICIENTS]
    terms = _ordered_terms(utilities, coefficients)
    return Formulas(coefficients, declared, terms, utilities, coded, beside, tuple(spec.latent))


def has_one_utility(spec: Spec) -> bool:
    """Whether all the alternatives that have rows share one expression, in the same columns."""
    return isinstance(spec.utility, str) and not uses_alt(spec, spec.utility)


def _beside_categories(utility: Uncoded, coefficient: str) -> Node:
    for term, column in utility.terms.items():
        if not term.inner and set(term.product) - set(utility.categories) == {coefficient}:
            return utility.with_values(column)
    return 0.0


def _multiplied_out(
    spec: Spec, table: Table, label: str, changes: Mapping[str, str], outside: Outside | None
) -> Uncoded:
    """Multiply out one alternative's utility, under a scenario's changes for it. `outside` is given if it is that."""
    key = f"utility.{label}" if isinstance(spec.utility, dict) else "utility"

    def written_out(text: str, kept: Container[str] = ()) -> Node:
        if outside:  # much of the expression may be about columns that the table lacks for it
            return outside.expand(text, changes, kept)
        return expand(spec, table, key, text, label, changes, kept)

    by_name = {template.replace(ALT, label): category for template, category in spec.categories.items()}
    categories = {KEPT + name: category for name, category in by_name.items()}
    try:
        node = written_out(spec.utility_of(label), kept=by_name)
        check_calls(spec, node)
        terms = multiply_out(node, spec.unobserved, categories)
        used = {name for term, column in terms.items() for name in (*term.product, *distinct_names(column))}
        values = {name: written_out(quote(name.removeprefix(KEPT))) for name in categories if name in used}
        utility = Uncoded(terms, categories, values)
        if outside:
            own_terms = {term: terms[term] for term in terms if _reaches_outside(spec, outside, utility, term)}
            utility = utility._replace(terms=own_terms)
        list(utility.all_terms(spec.unobserved))  # what is inside its curves has to keep to the limits too
    except ExpressionError as error:
        raise spec_error(key, f"{key} {error}.") from None
    return utility


def _reaches_outside(spec: Spec, outside: Outside, utility: Uncoded, term: Term) -> bool:
    """Say whether a term of the utility, as written out for the outside option, adds anything to it."""
    column = utility.with_values(utility.terms[term])
    categories = [utility.values[name] for name in utility.categories_in(term)]
    if outside.decided(column) == 0.0 or any(map(outside.lacks, categories)):
        return False
    if isinstance(spec.utility, dict) or outside.is_singled_out_by(column):
        return True
    if spec.data.outside_lacks is None:  # a run that does not list them was fitted with no other terms
        return False
    if any(isinstance(value, OwnLabel) or asks(value) for value in categories):
        return True
    # A scale such as exp(s * (alt == "a")) does not give the products' constant to the outside option.
    return outside.passes_some_condition_of(column) if term.inner else asks(column)


def _without_idle_levels(spec: Spec, coded: dict[str, Partners], outside: Outside, own: Uncoded) -> dict[str, Partners]:
    """Take the outside option's level from each coefficient that does not reach it, as a slope in price does not."""
    reaching = {name for term in own.all_terms(spec.unobserved) for name in term.product}
    of_labels = [
        category for name, category in spec.categories.items() if isinstance(outside.expand(quote(name)), OwnLabel)
    ]

    def of_products(category: Category) -> Category:
        if category not in of_labels:
            return category
        levels = (level for level in category.levels or () if level == category.base or not outside.is_called(level))
        return category.model_copy(update={"levels": tuple(levels)})

    return coded | {name: tuple(map(of_products, coded[name])) for name in coded if name not in reaching}


def _ordered_terms(utilities: list[TermSum], coefficients: dict[str, Coefficient]) -> list[Term]:
    """List the distinct terms: those with only fixed coefficients first, and each group in declared order."""
    terms = {term for utility in utilities for term in utility}
    if len(terms) > limits.TERMS:
        raise spec_error("utility", f"the utilities have {len(terms):,} terms, past the limit of {limits.TERMS:,}.")
    place_of_coefficient = {name: place for place, name in enumerate(coefficients)}

    def sort_key(term: Term) -> tuple[bool, list[int], Term]:
        varies = any(coefficients[name].distribution != "fixed" for name in term.coefficients)
        places = sorted(place_of_coefficient[name] for name in term.coefficients)
        return varies, places, term

    return sorted(terms, key=sort_key)
