"""Running an analysis, and sending its tables to files and to the screen."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ..output import terminal

if TYPE_CHECKING:
    from ..analysis.common import Analysis

# A longer summary is cut short on the screen. A file gets every row.
_MOST_ROWS_SHOWN = 60


def _compute(analyse: Callable[[], "Analysis"], threads: int | None, quiet: bool) -> "Analysis":
    """Run an analysis on so many threads, and explain the wait if it has to compile."""
    from ..native import threads as kernel_threads
    from ..output import progress

    kernel_threads.use(threads)
    with progress.watching(quiet, live=False), kernel_threads.single_blas():
        return analyse()


def _show(analysis: "Analysis", out: Path | None) -> None:
    from ..output.sheet import Sheet
    from ..runs.tables import row_count

    for title, columns in analysis.summaries.items():
        shown = {name: column[:_MOST_ROWS_SHOWN] for name, column in columns.items()}
        terminal.show(Sheet.of_columns(title, shown))
        if row_count(columns) > _MOST_ROWS_SHOWN:
            terminal.say(f"... and {row_count(columns) - _MOST_ROWS_SHOWN:,} more rows")
    rows = row_count(analysis.table)
    if out:
        terminal.say(f"\nWrote {rows:,} rows to {out}")
    else:
        terminal.say(f"\nAdd -o FILE to write all {rows:,} rows.")


def deliver(
    analyse: Callable[[], "Analysis"],
    *,
    out: Path | None,
    summary: Path | None = None,
    threads: int | None,
    quiet: bool,
    as_json: bool = False,
) -> None:
    """Run an analysis, write its table to `out` and its first summary to `summary`, and show every summary."""
    from ..runs import tables

    tables.check_table_path(out)
    tables.check_table_path(summary)
    analysis = _compute(analyse, threads, quiet)
    if out:
        tables.write_table(out, analysis.table)
    if summary:
        first_summary = next(iter(analysis.summaries.values()))
        tables.write_table(summary, first_summary)
    if as_json:
        remarks = {"notes": analysis.notes, "warnings": analysis.warnings}
        print(json.dumps(tables.as_strict_json(analysis.as_json | remarks), indent=2))
    elif not quiet:
        _show(analysis, out)
    terminal.warn(analysis.notes, label="note")
    terminal.warn(analysis.warnings)
