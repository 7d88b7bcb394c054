"""Refusing rows of a table, with a message that goes down to the cell at fault."""

import numpy as np

from ...errors import InputError
from ...spec.expression import Apply, Name, Node, distinct_names, excerpt
from ...spec.schema import Data
from ...tables.readers.error_cells import ERROR_VALUE
from ...tables.table import Table
from ..expressions.evaluate import evaluate
from . import advice

# A cell may hold a whole comment, and its start is enough to know it by.
_CELL_CHARACTERS_SHOWN = 40
# Where most cells are not numbers, the column is probably a category, and not numbers with a slip among them.
_TEXT_COLUMN_SHARE = 0.5
_MISSING_ADVICE = f"Mend the data, or set {advice.DROP} to leave such situations out."
# A fit adds up the squares of differences between a column's values, with weights. Those need room below a float's
# limit of 1.8e308.
_LARGEST_SUM_OF_SQUARES = 1e306


def more_like_it(count: int) -> str:
    """Write the sentence that follows the first of `count` faults, with a space before it."""
    others = count - 1
    if others < 1:
        return ""
    return " 1 more is like it." if others == 1 else f" {others:,} more are like it."


def refuse_missing(table: Table, options: Data, rows: np.ndarray, node: Node, remedy: str = _MISSING_ADVICE) -> None:
    """Refuse these rows, on which `node` has no value, unless the spec says to drop them."""
    if not len(rows) or options.missing != "error":
        return
    row = rows.min()
    part = _innermost_without_value(node, table, row)
    if isinstance(part, Name) and _is_text_column(table, part.name, row):  # dropping its rows would leave too few
        category = advice.mapping_in_yaml({part.name: table.cell(part.name, row)})
        remedy = f"To use a column of text, name its base level: `categories: {category}`."
    raise InputError(f"{table.name}: {_why_not_finite(node, table, row)}.{more_like_it(len(np.unique(rows)))} {remedy}")


def is_computable(values: np.ndarray) -> bool:
    """Return whether some values are all finite, and none too large to fit with."""
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(values @ values < _LARGEST_SUM_OF_SQUARES)


def refuse_huge(table: Table, rows: np.ndarray, cells: np.ndarray, node: Node, values: np.ndarray) -> None:
    """Refuse the values of `node` at some cells if they are too large to fit with. `rows` has every cell's row."""
    if is_computable(values):
        return
    sizes = np.where(np.isfinite(values), np.abs(values), 0.0)
    if is_computable(sizes):
        return
    row = rows[cells[sizes.argmax()]]
    subject = f"column `{node.name}`" if isinstance(node, Name) else f"`{excerpt(node)}`"
    inputs = "" if isinstance(node, Name) else _inputs(node, table, row)
    raise InputError(
        f"{table.name}: {subject} is {values[sizes.argmax()]:.3g} on {table.where([row])}{inputs}, which is too large "
        "to compute with. Mend the cell, or if the whole column is so large, divide it by a power of ten."
    )


def refuse_no_values(table: Table, rows: np.ndarray, node: Node) -> None:
    """Refuse the mean of an expression that has no value on any of these rows."""
    reason = _why_not_finite(node, table, rows.min())
    raise InputError(f"{table.name}: `{excerpt(node)}` has no values to take the mean of: {reason}. Mend the data.")


def refuse_error_cells(table: Table, rows: np.ndarray) -> None:
    """Refuse a spreadsheet's error, such as `#REF!`, where it would pass for an id or a level on one of these rows."""
    for column, labels in table.read_as_labels().items():
        if table.is_converted(column):  # there it is no number, and is dealt with as such
            continue
        every_label = "".join(labels.names)
        if "#" not in every_label and "Err:" not in every_label:  # which is quick to see, even among many ids
            continue
        codes = [code for code, name in enumerate(labels.names) if ERROR_VALUE.fullmatch(name)]
        faulty_rows = np.unique(rows[np.isin(labels.codes[rows], codes)])
        if len(faulty_rows):
            raise InputError(
                f"{table.name}: column `{column}` holds the spreadsheet error `{table.cell(column, faulty_rows[0])}` "
                f"on {table.where(faulty_rows[:1])}.{more_like_it(len(faulty_rows))} Mend the formula, or "
                f"{advice.as_missing(table, [column], table.cell(column, faulty_rows[0]))}."
            )


def _innermost_without_value(node: Node, table: Table, row: int) -> Node:
    """Return the innermost part of an expression that has no finite value on a row."""
    for argument in node.arguments if isinstance(node, Apply) else ():
        if not isinstance(argument, str) and not np.isfinite(evaluate(argument, table, np.array([row]))[0]):
            return _innermost_without_value(argument, table, row)
    return node


def _inputs(node: Node, table: Table, row: int) -> str:
    """Return a clause with the cells that an expression reads on a row."""
    inputs = [f"{name} = {table.cell(name, row)}" for name in distinct_names(node)]
    return f", where {', '.join(inputs)}" if inputs else ""


def _why_not_finite(node: Node, table: Table, row: int) -> str:
    part = _innermost_without_value(node, table, row)
    where = table.where([row])
    if not isinstance(part, Name):
        return f"`{excerpt(part)}` is not a finite number on {where}{_inputs(part, table, row)}"
    column = table.source_of(part.name, row)
    if not table.has(column):
        return f"there is no column `{column}`, which `{part.name}` stands for on {where}"
    cell = table.cell(column, row)
    if table.is_missing(column)[row]:
        return f"column `{column}` has a missing value on {where}"
    spells_infinity = cell.lower().lstrip("+-") in ("inf", "infinity")
    if spells_infinity or np.isinf(table.numbers(column)[row]):
        return f"column `{column}` is infinite on {where}"
    return f"column `{column}` holds `{cell[:_CELL_CHARACTERS_SHOWN]}` on {where}, which is not a number"


def _is_text_column(table: Table, column: str, row: int) -> bool:
    """Say whether a column is filled on this row, and holds mostly text."""
    is_filled = ~table.is_missing(column)
    return bool(is_filled[row] and np.isnan(table.numbers(column)[is_filled]).mean() > _TEXT_COLUMN_SHARE)
