"""Categories: finding their levels, and the column that stands for each level."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .. import limits
from ..errors import listing, spec_error, suggestion
from ..spec.expression import ALT, Apply, ExpressionError, Name, Node, names, quote
from ..spec.schema import Category, Spec
from ..spec.scope import Scope
from ..spec.terms import coefficients_in
from ..tables.cells import as_text
from ..tables.labels import ABSENT, match_labels, natural_order
from ..tables.spelling import fold
from ..tables.table import Table
from .evaluate import CodedLevel, evaluate
from .layout import Layout
from .means import means_in

# With fewer, there is only the base.
_LEAST_LEVELS = 2


def category_values(spec: Spec, label: str) -> dict[str, tuple[Category, Node]]:
    """By name, each category of one alternative, and what it is of: a column, or a variable written out."""
    scope = Scope(spec, label)
    values = {}
    for template, category in spec.categories.items():
        try:
            values[template.replace(ALT, label)] = category, scope.expand(quote(template))
        except ExpressionError as error:
            raise spec_error(f"categories.{template}", f"categories.{template} {error}.") from None
    return values


def with_levels(layout: Layout) -> Spec:
    """Return the layout's spec, with each category's levels filled in from the cells in use."""
    if not layout.spec.categories:
        return layout.spec
    # The cells of each category, by what it is of there. Most often that is one column for all the alternatives.
    cells_by_value: dict[tuple[str, Node], list[np.ndarray]] = defaultdict(list)
    labels = layout.labels or [ALT]
    for label, cells in zip(labels, layout.cells_by_utility(len(labels)), strict=True):
        if label != layout.spec.data.outside and label not in layout.scenario.added:
            values = category_values(layout.spec, label)
            for template in layout.spec.categories:
                cells_by_value[template, values[template.replace(ALT, label)][1]].append(cells)
    present: dict[str, dict[str, str]] = {template: {} for template in layout.spec.categories}
    for (template, node), parts in cells_by_value.items():
        levels = _levels_of(layout, template, node, layout.row[np.concatenate(parts)])
        present[template] |= {fold(level): level for level in levels}
    categories = {
        template: _completed(template, category, list(present[template].values()), layout.table.name)
        for template, category in layout.spec.categories.items()
    }
    return layout.spec.model_copy(update={"categories": categories})


def _levels_of(layout: Layout, template: str, node: Node, rows: np.ndarray) -> list[str]:
    if coefficients_in(node, layout.spec.coefficients) or means_in(node):
        message = f"`{template}` is a category, so it can hold neither a coefficient nor a mean."
        raise spec_error(f"categories.{template}", message)
    if not all(map(layout.table.has, names(node))):  # a name with {alt} need not have a column for every alternative
        return []
    if isinstance(node, Name):
        return levels_in_column(layout.table, node.name, rows)
    if isinstance(node, str):
        return [node] if len(rows) else []
    values = evaluate(node, layout.table, rows)
    return [as_text(value) for value in np.unique(values[np.isfinite(values)]).tolist()]


def levels_in_column(table: Table, column: str, rows: np.ndarray) -> list[str]:
    """List the levels on these rows, by their value labels where they have any."""
    if not table.has(column):
        return []
    labels = table.labels(column).ignoring_case()
    codes = np.unique(labels.codes[rows])
    stored_names = [labels.names[code] for code in codes if code != ABSENT]
    value_labels = table.value_labels_of(column)
    return [value_labels.get(name, name) for name in stored_names]


def _not_ignored(name: str, category: Category, present: list[str]) -> list[str]:
    """Where the levels are still to be found, one that is ignored has to occur, or it may be misspelt."""
    ignored = category.ignore or ()
    places = match_labels(present, ignored)
    for place, level in enumerate(() if category.levels else ignored):
        if place not in places:
            message = f"`{name}` has no level `{level}` to ignore. {suggestion(level, present)}"
            raise spec_error(f"categories.{name}", message)
    return [level for level, place in zip(present, places, strict=True) if place == ABSENT]


def _completed(name: str, category: Category, present: list[str], table_name: str) -> Category:
    """Check a category against the levels present. Return it with all its levels, and its base spelled as one."""
    key = f"categories.{name}"
    present = _not_ignored(name, category, present)
    levels: Sequence[str] = [present[place] for place in natural_order(present)]
    if category.levels:
        is_kept = match_labels(category.levels, category.ignore or ()) == ABSENT
        levels = [level for level, kept in zip(category.levels, is_kept, strict=True) if kept]
    if len(levels) > limits.CATEGORY_LEVELS:
        raise spec_error(key, f"`{name}` has {len(levels):,} levels, past the limit of {limits.CATEGORY_LEVELS:,}.")

    places = match_labels(present, levels)
    undeclared = [level for level, place in zip(present, places, strict=True) if place == ABSENT]
    if undeclared:
        message = f"`{name}` holds {listing(undeclared)} in {table_name}; its levels are {listing(levels)}."
        raise spec_error(key, f"{message} A level that adds nothing, as on an opt-out's row, goes in `ignore`.")

    base = category.base
    if base is not None:
        base_place = match_labels([base], levels)[0]
        if base_place == ABSENT:
            raise spec_error(key, f"`{name}` has no level `{base}`. {suggestion(base, levels)}")
        base = levels[base_place]
    if len(levels) < (1 if category.coding == "full" else _LEAST_LEVELS):
        raise spec_error(key, f"`{name}` has only one level, so it cannot explain anything.")
    return category.model_copy(update={"base": base, "levels": tuple(levels)})


def coded_levels(category: Category) -> list[str]:
    """List the levels that get a column and a coefficient, once each. The base does so only with full coding."""
    return [
        level for level in dict.fromkeys(category.levels or ()) if level != category.base or category.coding == "full"
    ]


def dummies(value: Node, category: Category) -> dict[str, Node]:
    """Map each coded level to an expression that is 1 where `value` is that level, and with effects -1 at the base."""
    is_level: dict[str, Node] = {level: Apply("==", (value, CodedLevel(level))) for level in coded_levels(category)}
    if category.coding != "effects":
        return is_level
    at_base = Apply("-", (Apply("==", (value, CodedLevel(category.base))),))
    return {level: Apply("+", (dummy, at_base)) for level, dummy in is_level.items()}
