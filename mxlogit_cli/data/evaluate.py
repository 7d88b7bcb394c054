"""The value of an expression on rows of a table. A missing value is NaN, and spreads to whatever depends on it."""

import functools
from typing import Any

import numpy as np

from ..errors import InputError, suggestion
from ..spec.expression import COMPARISONS, Apply, Name, Node, names, show
from ..tables.numerals import parse_number
from ..tables.table import Table

_OPERATORS: dict[str, Any] = {
    "+": np.add,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "-": np.negative,
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def evaluate(node: Node, table: Table, rows: np.ndarray) -> np.ndarray:
    """[rows] of floats."""
    with np.errstate(all="ignore"):
        return np.broadcast_to(np.asarray(_value(node, table, rows), dtype=float), rows.shape)


def _value(node: Node, table: Table, rows: np.ndarray) -> Any:
    if isinstance(node, Name):
        return table.numbers(node.name)[rows]
    if isinstance(node, str):
        if np.isnan(number := parse_number(node, ".")):
            raise InputError(f'the text "{node}" stands where a number is needed. Compare it: column == "{node}".')
        return np.float64(number)
    if not isinstance(node, Apply):
        return np.float64(node)
    operator, arguments = node.operator, node.arguments
    if operator == "in":
        return _value(Apply("or", tuple(Apply("==", (arguments[0], item)) for item in arguments[1:])), table, rows)
    if operator in ("==", "!=") and (same := _same_label(arguments[0], arguments[1], table, rows)) is not None:
        return same if operator == "==" else 1.0 - same
    values = (_value(argument, table, rows) for argument in arguments)
    if operator in ("and", "or", "not"):
        # Unknown is a half, so that `false and unknown` is false and `true or unknown` is true.
        truths = (np.where(np.isnan(value), 0.5, value != 0) for value in values)
        truth = functools.reduce(np.maximum if operator == "or" else np.minimum, truths)
        return np.where(truth == 0.5, np.nan, 1.0 - truth if operator == "not" else truth)
    if operator in COMPARISONS:
        left, right = values
        return np.where(np.isnan(left) | np.isnan(right), np.nan, _OPERATORS[operator](left, right))
    return _OPERATORS[operator](*values) if len(arguments) == 1 else functools.reduce(_OPERATORS[operator], values)


def _same_label(left: Node, right: Node, table: Table, rows: np.ndarray) -> Any:
    """The equality of two things as text, or None if they should be compared as numbers."""
    if isinstance(left, str) and isinstance(right, Name):
        left, right = right, left
    if isinstance(left, str) and isinstance(right, str):
        return np.float64(left == right)
    if not isinstance(left, Name) or not isinstance(right, str | Name):
        return None
    labels = table.labels(left.name)
    if isinstance(right, str):
        same = table.places(left.name, [right]) == 0
        if right in labels.names and right.isdigit():  # "007" is not "7" where the column has both
            same = labels.codes == labels.names.index(right)
        warning = f'`{left.name}` is never "{right}".'
        if not same.any() and not any(known.startswith(warning) for known in table.warnings):
            table.warnings.append(f"{warning} {suggestion(right, labels.names[:1000])}")
        return np.where(labels.codes < 0, np.nan, same)[rows]
    if all(np.isnan(table.numbers(name)[table.labels(name).codes >= 0]).sum() == 0 for name in (left.name, right.name)):
        return None
    mine, others = labels.ignoring_case(), table.labels(right.name)
    return np.where((mine.codes < 0) | (others.codes < 0), np.nan, others.places(mine.names) == mine.codes)[rows]


def why_not_finite(node: Node, table: Table, row: int) -> str:
    """What is wrong with an expression on one row, down to the cell if a cell is at fault."""
    where, rows = table.where([row]), np.array([row])
    if isinstance(node, Name):
        cell = table.cell(node.name, row)
        if not cell or cell in table.missing:
            return f"column `{node.name}` has a missing value on {where}"
        if cell.lower().lstrip("+-") in ("inf", "infinity") or np.isinf(table.numbers(node.name)[row]):
            return f"column `{node.name}` is infinite on {where}"
        advice = ""
        if np.isnan(table.numbers(node.name)).mean() > 0.5:
            advice = f" (to use a text column, name its base level: `categories: {{{node.name}: {cell[:40]}}}`)"
        return f"column `{node.name}` holds `{cell[:40]}` on {where}, which is not a number{advice}"
    for argument in node.arguments if isinstance(node, Apply) else ():
        if not isinstance(argument, str) and not np.isfinite(evaluate(argument, table, rows)[0]):
            return why_not_finite(argument, table, row)
    values = ", ".join(f"{name} = {table.cell(name, row)}" for name in dict.fromkeys(names(node)))
    return f"`{show(node)[:80]}` is not a finite number on {where}" + (f", where {values}" if values else "")
