"""Categories: finding their levels, and the column that stands for each level."""

import functools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ... import limits
from ...errors import listing, spec_error, suggestion
from ...spec.expression import ALT, Apply, ExpressionError, Name, Node, names, quote
from ...spec.schema import Category, Spec
from ...spec.scope import Scope
from ...spec.terms import coefficients_in
from ...tables.table import Table
from ...tables.values.cells import as_text
from ...tables.values.labels import natural_order
from ...tables.values.matching import ABSENT, Matcher, Values, match_labels
from ...tables.values.spelling import fold
from ..layout import Layout
from ..outside_option import Outside
from .evaluate import CodedLevel, evaluate
from .expansion import has_median, means_in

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
    spec = layout.spec
    if not spec.categories:
        return spec
    # The cells of each category, by what it is of there. Most often that is one column for all the alternatives.
    cells_by_value: dict[str, dict[Node, list[np.ndarray]]] = {name: defaultdict(list) for name in spec.categories}
    labels = layout.labels or [ALT]
    for label, cells in zip(labels, layout.cells_by_utility(len(labels)), strict=True):
        if label != spec.data.outside and label not in layout.scenario.added:
            values = category_values(spec, label)
            for template in spec.categories:
                cells_by_value[template][values[template.replace(ALT, label)][1]].append(cells)

    categories = {}
    for template, category in spec.categories.items():
        found = [
            _found_in(layout, template, node, layout.row[np.concatenate(parts)])
            for node, parts in cells_by_value[template].items()
        ]
        if spec.data.outside:
            found += _outside_level(Outside(spec), template, category, found)
        categories[template] = _completed(template, category, found, layout.table)
    return spec.model_copy(update={"categories": categories})


class _Found(NamedTuple):
    """The values that a category takes in one column or expression."""

    values: Values  # all of them, since one on a row that is left out still keeps another from a lenient match
    in_use: np.ndarray  # the places of those that are on the cells in use
    # Gives [values]: each one's place among some levels. Its second argument says whether `yes` may match 1.
    match: Callable[[Sequence[str], bool], np.ndarray]
    usual_spellings: Mapping[str, str]  # for each value, the commonest of those that differ only in letter case

    @classmethod
    def of_texts(cls, texts: Sequence[str]) -> "_Found":
        return cls(Values(texts, {}, are_ids=False), np.arange(len(texts)), Matcher(texts).places, {})


def _found_in(layout: Layout, template: str, node: Node, rows: np.ndarray) -> _Found:
    table = layout.table
    if coefficients_in(node, layout.spec.unobserved) or means_in(node) or has_median(node):
        message = f"`{template}` is a category, so it can hold neither a coefficient nor a mean or median."
        raise spec_error(f"categories.{template}", message)
    # A name with {alt} need not have a column for every alternative.
    if not all(map(table.has, names(node))) or not len(rows):
        return _Found.of_texts([])
    if isinstance(node, Name):
        labels = table.labels(node.name)
        in_use = np.flatnonzero(np.bincount(labels.codes[rows] + 1, minlength=1)[1:])
        values = table.values(node.name)
        commonest = {} if values.are_ids else {fold(text): text for text in labels.ignoring_case().names}
        usual_spellings = {text: commonest.get(fold(text), text) for text in labels.names}
        return _Found(values, in_use, functools.partial(table.places_of_values, node.name), usual_spellings)
    if isinstance(node, str):
        return _Found.of_texts([node])
    numbers = evaluate(Outside(layout.spec).on_products(node) if layout.spec.data.outside else node, table, rows)
    return _Found.of_texts([as_text(number) for number in np.unique(numbers[np.isfinite(numbers)]).tolist()])


def _outside_level(outside: Outside, template: str, category: Category, found: list[_Found]) -> list[_Found]:
    """Return the outside option's level if the category names it, or would have only one level without it.

    Otherwise it depends on the rest of the utility whether that level is needed.
    """
    level = outside.level_in(template)
    if level is None:
        return []
    for named in (category.base or "", *(category.ignore or ()), *(category.levels or ())):
        if outside.is_level(named, level):
            return [_Found.of_texts([named])]
    of_products = {one.values.stored[place] for one in found for place in one.in_use.tolist()}
    is_needed = len(of_products) < _LEAST_LEVELS and category.coding != "full" and not category.levels
    return [_Found.of_texts([level])] if is_needed else []


def _is_ignored(category: Category, found: _Found) -> np.ndarray:
    """Return a mask [values] of the ignored ones. A word such as `No` is a level, and never an opt-out's 0."""
    levels = _declared_levels(category)
    return found.match([*levels, *(category.ignore or ())], False) >= len(levels)


def _declared_levels(category: Category) -> list[str]:
    ignored = set(map(fold, category.ignore or ()))
    return [level for level in category.levels or () if fold(level) not in ignored]


def _refuse_absent_ignored(name: str, category: Category, found: list[_Found]) -> None:
    """Refuse an ignored level that never occurs. Where the levels are still to be found, it may be misspelt."""
    ignored = category.ignore or ()
    places = {place for one in found for place in one.match(ignored, False).tolist()} if ignored else set()
    for place, level in enumerate(ignored):
        if place not in places:
            advice = suggestion(level, [text for one in found for text in one.values.shown])
            raise spec_error(f"categories.{name}", f"`{name}` has no level `{level}` to ignore. {advice}")


def _levels_present(category: Category, found: list[_Found]) -> list[str]:
    """Return the levels in use, in natural order. They go by their value labels, unless the base is given as a code."""
    base = category.base or ""
    labels = [label for one in found for label in one.values.value_labels.values()]
    is_labelled_code = any(base in one.values.value_labels for one in found)
    by_codes = is_labelled_code and match_labels([base], labels)[0] == ABSENT

    spelling_of: dict[str, str] = {}
    for one in found:
        texts = one.values.stored if by_codes else one.values.shown
        is_ignored = _is_ignored(category, one) if category.ignore else np.zeros(len(texts), dtype=bool)
        for place in one.in_use[~is_ignored[one.in_use]].tolist():
            text = one.usual_spellings.get(texts[place], texts[place])
            spelling_of[text if one.values.are_ids else fold(text)] = text
    present = list(spelling_of.values())
    return [present[place] for place in natural_order(present)]


def _completed(name: str, category: Category, found: list[_Found], table: Table) -> Category:
    """Check a category against the values found. Return it with all its levels, and its base spelled as one."""
    key = f"categories.{name}"
    if category.levels:
        levels = _declared_levels(category)
    else:
        _refuse_absent_ignored(name, category, found)
        levels = _levels_present(category, found)
    if len(levels) > limits.CATEGORY_LEVELS:
        raise spec_error(key, f"`{name}` has {len(levels):,} levels, past the limit of {limits.CATEGORY_LEVELS:,}.")

    undeclared: dict[str, None] = {}
    for one in found if category.levels else ():
        places = one.match([*levels, *(category.ignore or ())], True)
        is_known = ((places != ABSENT) & (places < len(levels))) | _is_ignored(category, one)
        undeclared |= dict.fromkeys(one.values.shown[place] for place in one.in_use[~is_known[one.in_use]])
    if undeclared:
        raise spec_error(
            key,
            f"`{name}` holds {listing(undeclared)} in {table.name}; its levels are {listing(levels)}. A level that "
            "adds nothing, as on an opt-out's row, goes in `ignore`. Any other goes in `levels`, for a new fit.",
        )

    base = category.base
    if base is not None:
        matches = np.flatnonzero(match_labels(levels, [base]) != ABSENT)
        if not len(matches):
            raise spec_error(key, f"`{name}` has no level `{base}`. {suggestion(base, levels)}")
        if base not in levels:
            table.note(f"the base `{base}` of `{name}` as `{levels[matches[0]]}`")
            base = levels[matches[0]]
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
    among = (*(category.levels or ()), *(category.ignore or ()))
    is_level: dict[str, Node] = {
        level: Apply("==", (value, CodedLevel(level, among))) for level in coded_levels(category)
    }
    if category.coding != "effects":
        return is_level
    at_base = Apply("-", (Apply("==", (value, CodedLevel(str(category.base), among))),))
    return {level: Apply("+", (dummy, at_base)) for level, dummy in is_level.items()}
