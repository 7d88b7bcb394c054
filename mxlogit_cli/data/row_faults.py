"""Refusing rows of a table, with a message that goes down to the cell at fault."""

from collections.abc import Iterable

import numpy as np

from ..errors import InputError, listing
from ..spec.expression import Apply, Name, Node, distinct_names, excerpt, quote
from ..spec.schema import Data
from ..tables.error_cells import ERROR_VALUE
from ..tables.table import Table
from .evaluate import evaluate

# A cell may hold a whole comment, and its start is enough to know it by.
_CELL_CHARACTERS_SHOWN = 40
# Where most cells are not numbers, the column is probably a category, and not numbers with a slip among them.
_TEXT_COLUMN_SHARE = 0.5
_MISSING_ADVICE = "Mend the data, or set `data.missing: drop` to leave such situations out."


def more_like_it(count: int) -> str:
    """Write the sentence that follows the first of `count` faults, with a space before it."""
    others = count - 1
    if others < 1:
        return ""
    if others == 1:
        return " 1 more is like it."
    return f" {others:,} more are like it."


def refuse_missing(table: Table, options: Data, rows: np.ndarray, node: Node, advice: str = _MISSING_ADVICE) -> None:
    """Refuse these rows, on which `node` has no value, unless the spec says to drop them."""
    if not len(rows) or options.missing != "error":
        return
    reason = _why_not_finite(node, table, rows.min())
    raise InputError(f"{table.name}: {reason}.{more_like_it(len(np.unique(rows)))} {advice}")


def refuse_no_values(table: Table, rows: np.ndarray, node: Node) -> None:
    """Refuse the mean of an expression that has no value on any of these rows."""
    reason = _why_not_finite(node, table, rows.min())
    raise InputError(f"{table.name}: `{excerpt(node)}` has no values to take the mean of: {reason}. Mend the data.")


def refuse_unknown_codes(table: Table, column: str, rows: np.ndarray, expected: str, codes: Iterable[str]) -> None:
    """Refuse these rows, on which a column holds none of the alternatives' codes. `expected` says what it should."""
    if not len(rows):
        return
    first_row = rows.min()
    cell = table.cell(column, first_row)
    text = f"'{cell}'" if '"' in cell else f'"{cell}"'
    raise InputError(
        f"{table.name}: column `{column}` holds `{cell}` on {table.where([first_row])}, "
        f"which is not {expected} ({listing(codes)}).{more_like_it(len(np.unique(rows)))} "
        "Add it to `alternatives`, and to `data.outside` if it is an opt-out that has no data. Or remove such rows "
        f"with this in `data.filter`: {quote(column)} != {text}"
    )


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
                f"on {table.where(faulty_rows[:1])}.{more_like_it(len(faulty_rows))} Mend the formula, or add the "
                "error to `data.na_values` and set `data.missing: drop`."
            )


def _why_not_finite(node: Node, table: Table, row: int) -> str:
    """Say what is wrong with the innermost part of an expression that has no finite value on a row."""
    if isinstance(node, Name):
        return _why_cell_is_not_finite(node.name, table, row)
    if isinstance(node, Apply):
        for argument in node.arguments:
            if isinstance(argument, str):
                continue
            value = evaluate(argument, table, np.array([row]))[0]
            if not np.isfinite(value):
                return _why_not_finite(argument, table, row)

    reason = f"`{excerpt(node)}` is not a finite number on {table.where([row])}"
    inputs = [f"{name} = {table.cell(name, row)}" for name in distinct_names(node)]
    if inputs:
        reason += f", where {', '.join(inputs)}"
    return reason


def _why_cell_is_not_finite(column: str, table: Table, row: int) -> str:
    where = table.where([row])
    cell = table.cell(column, row)
    if table.is_missing(column)[row]:
        return f"column `{column}` has a missing value on {where}"
    spells_infinity = cell.lower().lstrip("+-") in ("inf", "infinity")
    if spells_infinity or np.isinf(table.numbers(column)[row]):
        return f"column `{column}` is infinite on {where}"

    shown = cell[:_CELL_CHARACTERS_SHOWN]
    reason = f"column `{column}` holds `{shown}` on {where}, which is not a number"
    if np.isnan(table.numbers(column)).mean() > _TEXT_COLUMN_SHARE:
        reason += f" (to use a text column, name its base level: `categories: {{{column}: {shown}}}`)"
    return reason
