"""Which columns a spec uses, which of them as numbers, and which alternatives it has."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..spec.expression import ALT, BRACES, COMPARISONS, Apply, ExpressionError, Name, Node, names, parse
from ..spec.schema import Spec
from ..spec.scope import Scope
from ..spec.uses import columns_in_braces, covariates, expressions, names_used
from ..tables.table import Table, Wanted
from ..tables.values.spelling import fold

_MATCHING = ("==", "!=", "in")
# These set some of a column's values apart from the others.
_SEPARATING = (*COMPARISONS, "in", "min", "max")


def wanted_columns(spec: Spec, also: Sequence[str] = ()) -> Wanted:
    """Make a test of whether a column could be one that the spec, or the expressions in `also`, use.

    The alternatives may not be known before the data are read, so `{alt}` in a name matches anything, as a
    column in braces does.
    """
    used = [*names_used(spec), *columns_in_braces(spec), *(name for text in also for name in names(parse(text)))]
    folded_names = set(map(fold, used))
    templates = [BRACES.split(name)[::2] for name in folded_names if BRACES.search(name)]
    templates = list(filter(any, templates))  # a column that stands alone in braces picks no other
    any_template = re.compile("|".join(".+".join(map(re.escape, fixed_parts)) for fixed_parts in templates))

    def is_wanted(column: str) -> bool:
        folded = fold(column)
        return folded in folded_names or bool(column.strip() and any_template.fullmatch(folded))

    return is_wanted


def number_columns(spec: Spec, table: Table, labels: Sequence[str]) -> dict[str, set[float]]:
    """Map each column that is used as a number, as the header spells it, to the numbers it is compared with."""
    uses: list[tuple[str, list[float], str | None]] = [(name, [], None) for _, name in covariates(spec)]
    definitions = spec.definitions
    for expression in expressions(spec):
        own_name = expression.key[-1] if expression.key[0] == "variables" else None
        for name, thresholds in _numeric_uses(parse(expression.text), []):
            # Inside its own definition, a variable's name means the column.
            if name not in definitions or name == own_name or thresholds:
                uses.append((name, thresholds, expression.alternative))

    for name, indicator in spec.indicators.items():
        if not indicator.is_ordered and name not in definitions:
            uses.append((name, [], None))
    if spec.data.count:
        uses.append((spec.data.count, [], None))

    not_numbers = set(spec.unobserved)
    for template in spec.categories:
        not_numbers.update(spellings_of(template, labels))
    columns: dict[str, set[float]] = {}
    for template, thresholds, alternative in uses:
        for name in spellings_of(template, [alternative] if alternative else labels):
            if name not in not_numbers and table.has_one(name):
                columns.setdefault(table.header[table.place(name)], set()).update(thresholds)
    return columns


def spellings_of(template: str, labels: Sequence[str]) -> list[str]:
    """Return a name with its `{alt}` written out for each label, or the name alone if it has no `{alt}`."""
    return [template.replace(ALT, label) for label in labels] if ALT in template else [template]


def _numeric_uses(node: Node, thresholds: list[float]) -> Iterator[tuple[str, list[float]]]:
    """Yield each name that is not merely matched with text or another column, with the numbers set against it."""
    if isinstance(node, Name):
        yield node.name, thresholds
    elif isinstance(node, Apply):
        constants = [argument for argument in node.arguments if isinstance(argument, float)]  # negative ones too
        may_be_labels = node.operator in _MATCHING and not constants
        for argument in node.arguments:
            if not (may_be_labels and isinstance(argument, Name)):
                yield from _numeric_uses(argument, constants if node.operator in _SEPARATING else [])


def with_columns(spec: Spec, labels: Sequence[str]) -> list[str]:
    """The labels of the alternatives that have data, which are all but the outside option."""
    return [label for label in labels if label != spec.data.outside]


def is_expression(spec: Spec, table: Table, text: str, labels: Sequence[str]) -> bool:
    """Whether a key that usually names a column, such as `choice`, holds a variable or an expression instead."""
    labels = with_columns(spec, labels) or [ALT]
    if all(table.has(text.replace(ALT, label)) for label in labels):
        return False
    try:
        nodes = [Scope(spec, label).expand(text) for label in labels]
    except ExpressionError:
        return False
    is_just_a_name = isinstance(parse(text), Name) and text not in spec.definitions
    return not is_just_a_name and all(any(names(node)) and all(map(table.has, names(node))) for node in nodes)


def alternative_codes(spec: Spec, table: Table) -> dict[str, str]:
    """Map each alternative's label to its code in the data, in the order that the model uses.

    The result is empty if the alternatives are unlabelled.
    """
    column = spec.data.alternative
    if spec.alternatives:
        codes = spec.alternatives
    elif isinstance(spec.utility, dict):
        codes = {label: label for label in spec.utility}
    elif column and table.has(column):
        codes = {label: label for label in table.labels(column).ignoring_case().names}
    else:
        return {}
    outside = spec.data.outside
    return codes | {outside: outside} if outside and outside not in codes else codes


def named_alternatives(table: Table, column: str, codes: Mapping[str, str], rows: np.ndarray) -> np.ndarray:
    """Return [rows]: the number of the alternative that a column names, by its code or else its label; or -1."""
    by_code = table.places(column, list(codes.values()))[rows]
    if by_code.min() >= 0:
        return by_code
    by_label = table.places(column, list(codes))[rows]
    return np.where(by_code < 0, by_label, by_code)
