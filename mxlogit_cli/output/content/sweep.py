"""What is said about a sweep."""

import math

from ...results.sweep import Sweep
from .. import cells
from ..sheet import Column, Sheet, text_column
from ..style import TableStyle
from .comparison import tests_sheet

_USUAL_DECIMALS = 2
_ENTROPY_DECIMALS = 3


def _table(summary: Sweep, style: TableStyle) -> Sheet:
    rows = summary.rows
    style = style.by_default(_USUAL_DECIMALS)
    columns = {
        text_column("Value"): [row.value for row in rows],
        Column("Parameters"): [cells.count(row.parameters) for row in rows],
        Column("Log-likelihood"): [style.number(row.log_likelihood) for row in rows],
    }
    notes = []
    for key, word, *_ in rows[0].criteria:
        columns[Column(word.upper())] = [style.number(getattr(row, key)) for row in rows]
    if Column("CAIC") in columns:
        columns[Column("Entropy")] = [cells.fixed(row.relative_entropy, _ENTROPY_DECIMALS) for row in rows]
        notes.append(
            "The entropy is relative: it is 1 if everyone's class is certain, and 0 if nothing is known of it."
        )
    if Column("CV") in columns:
        notes.append("CV is the log-likelihood cross-validated by person, for which higher is better.")
    if not summary.converged:
        columns[text_column("Converged")] = ["yes" if row.converged else "NO" for row in rows]
    columns[text_column("Best by")] = [", ".join(summary.winners(row)).upper() for row in rows]
    return Sheet.of_cells(f"Sweep over {summary.key}", columns, notes)


def sheets(summary: Sweep, style: TableStyle) -> list[Sheet]:
    """Return a sheet of the criteria, and one of any tests between neighbouring values that have a p-value."""
    made = [_table(summary, style)]
    if tests := [test for test in summary.tests if not math.isnan(test.p_value)]:
        made.append(tests_sheet(tests, {row.run: row.value for row in summary.rows}))
    return made
