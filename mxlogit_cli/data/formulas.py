"""The spec's utilities, multiplied out into terms: each a product of coefficients times a column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .. import limits
from ..errors import spec_error
from ..spec.algebra import substitute
from ..spec.expression import ALT, ExpressionError, Name, Node, distinct_names, quote
from ..spec.schema import Coefficient, Spec
from ..spec.scope import KEPT, Scope
from ..spec.terms import NO_COEFFICIENTS, Term, TermSum, multiply_out
from ..tables.table import Table
from .coding import Partners, Uncoded, base_levels, coded_coefficients, level_names, with_coded_levels
from .expansion import expand, uses_alt
from .layout import Scenario
from .outside_option import decided_for


@dataclass(frozen=True)
class Formulas:
    """The utilities, with a column and a coefficient for each coded level of a category."""

    coefficients: dict[str, Coefficient]  # in declared order; one that goes with a category becomes one per level
    declared: dict[str, str]  # for each of those, its name in the spec
    terms: list[Term]  # those without random coefficients first
    utilities: list[TermSum]  # one per alternative, or one for all
    coded: dict[str, Partners]  # the declared coefficients that go with categories
    beside_categories: dict[str, list[Node]]  # for those that stand alone: what else they multiply, in each utility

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
    uncoded = [_multiplied_out(spec, table, scenario.like(label), changes.get(label, {})) for label in labels]
    coded = coded_coefficients(spec.coefficients, uncoded)
    declared: dict[str, str] = {}
    for name in spec.coefficients:
        declared |= dict.fromkeys(level_names(name, coded.get(name, ())), name)
    coefficients = {name: spec.coefficients[declared_name] for name, declared_name in declared.items()}

    utilities = [with_coded_levels(utility, coded, {*spec.coefficients, *coefficients}) for utility in uncoded]
    for utility in utilities:
        if utility.get(NO_COEFFICIENTS) == 0.0:  # a base alternative's `0` needs no column of data
            del utility[NO_COEFFICIENTS]
    terms = _ordered_terms(utilities, coefficients)
    beside = {name: [_beside_categories(utility, name) for utility in uncoded] for name in coded}
    return Formulas(coefficients, declared, terms, utilities, coded, beside)


def has_one_utility(spec: Spec) -> bool:
    """Whether all the alternatives that have rows share one expression, in the same columns."""
    return isinstance(spec.utility, str) and not uses_alt(spec, spec.utility)


def _beside_categories(utility: Uncoded, coefficient: str) -> Node:
    for term, column in utility.terms.items():
        if not term.inner and set(term.product) - set(utility.categories) == {coefficient}:
            return substitute(column, {Name(name): value for name, value in utility.values.items()})
    return 0.0


def _multiplied_out(spec: Spec, table: Table, label: str, changes: Mapping[str, str]) -> Uncoded:
    """Multiply out one alternative's utility, under a scenario's changes for that alternative."""
    if isinstance(spec.utility, dict):
        key = f"utility.{label}"
        text = spec.utility.get(label, "0")  # the outside option need have none
    else:
        key = "utility"
        text = spec.utility

    by_name = {template.replace(ALT, label): category for template, category in spec.categories.items()}
    categories = {KEPT + name: category for name, category in by_name.items()}
    has_own_text = isinstance(spec.utility, dict) or label != spec.data.outside
    try:
        if has_own_text:
            node = expand(spec, table, key, text, label, changes, kept=by_name)
        else:  # most of the expression is about columns that the outside option lacks
            node = Scope(spec, label, changes, kept=by_name).expand(text)
        terms = multiply_out(node, spec.coefficients, categories)
        if spec.data.outside and isinstance(spec.utility, str):
            terms = decided_for(spec, terms, label)
        used = {name for term, column in terms.items() for name in (*term.product, *distinct_names(column))}
        values = {
            name: expand(spec, table, key, quote(name.removeprefix(KEPT)), label, changes)
            for name in categories
            if name in used
        }
        utility = Uncoded(terms, categories, values)
        list(utility.all_terms(spec.coefficients))  # what is inside its curves has to keep to the limits too
    except ExpressionError as error:
        raise spec_error(key, f"{key} {error}.") from None
    return utility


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
