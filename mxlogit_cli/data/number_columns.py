"""Which of a table's columns the spec uses as numbers, and the numbers that it compares them with."""

from collections.abc import Iterator, Sequence

from ..spec.expression import ALT, COMPARISONS, Apply, Name, Node, parse
from ..spec.schema import Spec
from ..spec.uses import covariates, expressions
from ..tables.table import Table

_MATCHING = ("==", "!=", "in")
# These set some of a column's values apart from the others.
_SEPARATING = (*COMPARISONS, "in", "min", "max")


def number_columns(spec: Spec, table: Table, labels: Sequence[str]) -> dict[str, set[float]]:
    """Map each column that is used as a number, as the header spells it, to the numbers it is compared with."""
    uses: list[tuple[str, list[float], str | None]] = [(name, [], None) for _, name in covariates(spec)]
    for expression in expressions(spec):
        own_name = expression.key[-1] if expression.key[0] == "variables" else None
        for name, thresholds in _numeric_uses(parse(expression.text), []):
            # Inside its own definition, a variable's name means the column.
            if name not in spec.variables or name == own_name or thresholds:
                uses.append((name, thresholds, expression.alternative))

    if spec.data.count:
        uses.append((spec.data.count, [], None))

    not_numbers = set(spec.coefficients)
    for template in spec.categories:
        not_numbers.update(_spellings(template, labels))
    columns: dict[str, set[float]] = {}
    for template, thresholds, alternative in uses:
        for name in _spellings(template, [alternative] if alternative else labels):
            if name not in not_numbers and table.has_one(name):
                columns.setdefault(table.header[table.place(name)], set()).update(thresholds)
    return columns


def _spellings(template: str, labels: Sequence[str]) -> list[str]:
    return [template.replace(ALT, label) for label in labels] if ALT in template else [template]


def _numeric_uses(node: Node, thresholds: list[float]) -> Iterator[tuple[str, list[float]]]:
    """Yield each name that is not merely matched with text or another column, with the numbers set against it."""
    if isinstance(node, Name):
        yield node.name, thresholds
    elif isinstance(node, Apply):
        constants = [number for argument in node.arguments if (number := _constant(argument)) is not None]
        may_be_labels = node.operator in _MATCHING and not constants
        for argument in node.arguments:
            if not (may_be_labels and isinstance(argument, Name)):
                yield from _numeric_uses(argument, constants if node.operator in _SEPARATING else [])


def _constant(node: Node) -> float | None:
    match node:
        case float():
            return node
        case Apply("-", (float(size),)):
            return -size
    return None
