"""Categorical columns: finding their levels, and replacing them with a dummy for each level but the base."""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence

import numpy as np

from .. import limits
from ..errors import listing, spec_error, suggestion
from ..spec.algebra import times
from ..spec.expression import ALT, Apply, Name, Node
from ..spec.schema import Category, Spec
from ..spec.terms import Term, TermSum, collect_terms
from ..tables.labels import ABSENT, match_labels, natural_order
from ..tables.spelling import fold
from ..tables.table import Table
from .layout import Layout

# With fewer, there is only the base.
_LEAST_LEVELS = 2


def with_levels(layout: Layout) -> Spec:
    """Return the layout's spec, with each category's levels filled in from the cells in use."""
    categories = {}
    for template, category in layout.spec.categories.items():
        present = _levels_present(layout, template)
        categories[template] = _completed(template, category, present, layout.table.name)
    return layout.spec.model_copy(update={"categories": categories})


def _levels_present(layout: Layout, template: str) -> list[str]:
    """List the levels that occur. The columns of a name with `{alt}` share one set of levels."""
    if ALT in template:
        levels = []
        for number, label in enumerate(layout.labels):
            rows = layout.row[layout.alt == number]
            levels += levels_in_column(layout.table, template.replace(ALT, label), rows)
    else:
        levels = levels_in_column(layout.table, template, layout.row)
    by_folded_name = {fold(level): level for level in levels}
    return list(by_folded_name.values())


def levels_in_column(table: Table, column: str, rows: np.ndarray) -> list[str]:
    """List the levels on these rows, by their value labels where they have any."""
    if not table.has(column):
        return []
    labels = table.labels(column).ignoring_case()
    codes = np.unique(labels.codes[rows])
    stored_names = [labels.names[code] for code in codes if code != ABSENT]
    value_labels = table.value_labels_of(column)
    return [value_labels.get(name, name) for name in stored_names]


def _completed(name: str, category: Category, present: list[str], table_name: str) -> Category:
    """Check a category against the levels present. Return it with all its levels, and its base spelled as one."""
    key = f"categories.{name}"
    levels = category.levels or tuple(present[place] for place in natural_order(present))
    if len(levels) > limits.CATEGORY_LEVELS:
        raise spec_error(key, f"`{name}` has {len(levels):,} levels, past the limit of {limits.CATEGORY_LEVELS:,}.")

    places = match_labels(present, levels)
    undeclared = [level for level, place in zip(present, places, strict=True) if place == ABSENT]
    if undeclared:
        message = f"`{name}` holds {listing(undeclared)} in {table_name}; its levels are {listing(levels)}."
        raise spec_error(key, message)

    base_place = match_labels([category.base], levels)[0]
    if base_place == ABSENT:
        raise spec_error(key, f"`{name}` has no level `{category.base}`. {suggestion(category.base, levels)}")
    if len(levels) < _LEAST_LEVELS:
        raise spec_error(key, f"`{name}` has only one level, so it cannot explain anything.")
    return Category(base=levels[base_place], levels=levels)


def coded_levels(category: Category) -> list[str]:
    """List the levels that get a dummy and a coefficient: all but the base, once each."""
    return [level for level in dict.fromkeys(category.levels or ()) if level != category.base]


def dummies(value: Node, category: Category) -> dict[str, Node]:
    """Map each coded level to the expression that is 1 where `value` is that level."""
    return {level: Apply("==", (value, level)) for level in coded_levels(category)}


def coded_coefficients(
    coefficients: Container[str],
    terms: Sequence[Term],
    categories: Mapping[str, Category],
) -> dict[str, Category]:
    """Find the coefficients that always multiply one category, and so get a value for each of its coded levels.

    `categories` are by column. Each that occurs in the terms must have exactly one such coefficient beside it.
    """
    # For each coefficient, the categories that it multiplies. None stands for a term that has no category.
    partners: dict[str, set[Category | None]] = defaultdict(set)
    for term in terms:
        columns = category_columns(term, categories)
        partner = categories[columns[0]] if columns else None
        for name in term.product:
            if name in coefficients:
                partners[name].add(partner)

    coded = {}
    for name, (partner, *other_partners) in partners.items():
        if partner is not None and not other_partners:
            coded[name] = partner

    for term in terms:
        columns = category_columns(term, categories)
        coded_factors = [name for name in term.product if name in coded]
        if columns and (len(columns) > 1 or len(coded_factors) != 1):
            raise spec_error(
                "utility",
                f"the category `{columns[0]}` must be multiplied by one coefficient of its own, used with nothing "
                f'else, and by no other category. For a single level, write `({columns[0]} == "level")`.',
                columns[0],
            )
    return coded


def category_columns(term: Term, categories: Container[str]) -> list[str]:
    return [name for name in term.product if name in categories]


def with_dummies(
    terms: TermSum,
    coded: Container[str],
    categories: Mapping[str, Category],
    new_values: Mapping[str, Node],
) -> TermSum:
    """Replace each term such as `b * colour` with `b.red * (colour == "red")` and so on, for each coded level.

    `coded` names the coefficients that go with a category. `new_values` are what a scenario puts in place of
    categorical columns.
    """
    replaced = []
    for term, factor in terms.items():
        columns = category_columns(term, categories)
        if not columns:
            replaced.append((term, factor))
            continue
        column = columns[0]
        value = new_values.get(column, Name(column))
        for level, dummy in dummies(value, categories[column]).items():
            replaced.append((_term_of_level(term, column, level, coded), times(dummy, factor)))
    return collect_terms(replaced)


def _term_of_level(term: Term, column: str, level: str, coded: Container[str]) -> Term:
    """Take the category out of a product, and give its coefficient the name of one level's."""
    coefficients = [name for name in term.product if name != column]
    renamed = [f"{name}.{level}" if name in coded else name for name in coefficients]
    return term._replace(product=tuple(sorted(renamed)))
