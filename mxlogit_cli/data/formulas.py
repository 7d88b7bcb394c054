"""The spec's utilities, multiplied out into terms: each a product of coefficients times a column."""

import functools
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .. import limits
from ..errors import spec_error
from ..spec.expression import ALT, Apply, ExpressionError, Node
from ..spec.schema import Category, Coefficient, Spec
from ..spec.terms import NO_COEFFICIENTS, Term, TermSum, as_expression, coefficients_in, collect_terms, multiply_out
from ..tables.table import Table
from .categories import category_columns, coded_coefficients, coded_levels, with_dummies
from .expansion import expand, uses_alt
from .layout import Scenario


@dataclass(frozen=True)
class Formulas:
    """The utilities, with a dummy and a coefficient for each coded level of a category."""

    coefficients: dict[str, Coefficient]  # in declared order; one that goes with a category becomes one per level
    declared: dict[str, str]  # for each of those, its name in the spec
    terms: list[Term]  # those without random coefficients first
    utilities: list[TermSum]  # one per alternative, or one for all


class _UncodedUtility(NamedTuple):
    """A utility whose categories still stand among its coefficients."""

    terms: TermSum
    inner_terms: list[Term]  # of the sums that stand inside its curves
    new_category_values: dict[str, Node]  # by column, where a scenario changes it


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
    categories = _categories_by_column(spec, labels)
    one_serves_all = isinstance(spec.utility, str) and not uses_alt(spec, spec.utility) and not changes
    if one_serves_all:
        labels = labels[:1]
    uncoded = [
        _multiplied_out(spec, table, scenario.like(label), categories, changes.get(label, {})) for label in labels
    ]

    terms = [term for utility in uncoded for term in (*utility.terms, *utility.inner_terms)]
    coded = coded_coefficients(spec.coefficients, terms, categories)
    declared = _declared_names(spec, coded)
    coefficients = {name: spec.coefficients[declared_name] for name, declared_name in declared.items()}

    utilities = []
    for utility in uncoded:
        code = functools.partial(
            with_dummies, coded=coded, categories=categories, new_values=utility.new_category_values
        )
        with_levels = code(utility.terms)
        if any(category_columns(term, categories) for term in utility.inner_terms):
            with_levels = _coded_inside(with_levels, code, {*spec.coefficients, *coefficients}, categories)
        if with_levels.get(NO_COEFFICIENTS) == 0.0:  # a base alternative's `0` needs no column of data
            del with_levels[NO_COEFFICIENTS]
        utilities.append(with_levels)
    return Formulas(coefficients, declared, _ordered_terms(utilities, coefficients), utilities)


def _inner_terms(terms: TermSum, coefficients: Container[str], categories: Container[str]) -> Iterator[Term]:
    """The terms of what stands inside a sum's curves, such as `s * group` in `exp(s * group)`."""
    for term, column in terms.items():
        for argument in column.arguments if term.inner and isinstance(column, Apply) else ():
            if coefficients_in(argument, coefficients):
                inside = multiply_out(argument, coefficients, categories)
                yield from inside
                yield from _inner_terms(inside, coefficients, categories)


def _coded_inside(
    terms: TermSum,
    code: Callable[[TermSum], TermSum],
    coefficients: Container[str],
    categories: Container[str],
) -> TermSum:
    """Apply `code`, which replaces categories with dummies, to what stands inside a sum's curves."""

    def coded(argument: Node) -> Node:
        if not coefficients_in(argument, coefficients):
            return argument
        inside = code(multiply_out(argument, coefficients, categories))
        return as_expression(_coded_inside(inside, code, coefficients, categories))

    changed = []
    for term, column in terms.items():
        if term.inner and isinstance(column, Apply):
            column = Apply(column.operator, tuple(map(coded, column.arguments)))
        changed.append((term._replace(inner=coefficients_in(column, coefficients)), column))
    return collect_terms(changed)


def _categories_by_column(spec: Spec, labels: Sequence[str]) -> dict[str, Category]:
    categories = {}
    for template, category in spec.categories.items():
        for label in labels:
            categories[template.replace(ALT, label)] = category
    return categories


def _multiplied_out(
    spec: Spec,
    table: Table,
    label: str,
    categories: Mapping[str, Category],
    changes: Mapping[str, str],
) -> _UncodedUtility:
    """Multiply out one alternative's utility, under a scenario's changes for that alternative."""
    if isinstance(spec.utility, dict):
        key = f"utility.{label}"
        text = spec.utility[label]
    else:
        key = "utility"
        text = spec.utility

    # A category has to keep its name until it is replaced with dummies, so its change is held back till then.
    category_changes = {name: value for name, value in changes.items() if name in categories}
    other_changes = {name: value for name, value in changes.items() if name not in categories}
    node = expand(spec, table, key, text, label, other_changes)
    try:
        terms = multiply_out(node, spec.coefficients, categories)
        inner_terms = list(_inner_terms(terms, spec.coefficients, categories)) if categories else []
    except ExpressionError as error:
        raise spec_error(key, f"{key} {error}.") from None
    new_values = {name: expand(spec, table, key, value, label) for name, value in category_changes.items()}
    return _UncodedUtility(terms, inner_terms, new_values)


def _declared_names(spec: Spec, coded: Mapping[str, Category]) -> dict[str, str]:
    """Map each coefficient of the model, such as `b.red`, to its name in the spec, such as `b`."""
    declared = {}
    for name in spec.coefficients:
        if name in coded:
            for level in coded_levels(coded[name]):
                declared[f"{name}.{level}"] = name
        else:
            declared[name] = name
    return declared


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
