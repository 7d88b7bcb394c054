"""Commands about functions of a run's parameters."""

import json
from typing import Annotated

import typer

from ..output import terminal
from . import options
from .protection import open_protected_run


def derive(
    run: options.RunFolder,
    definitions: Annotated[
        list[str] | None,
        typer.Argument(metavar="'NAME = EXPRESSION'...", help="In parameters' names; by default the spec's `derived`."),
    ] = None,
    out: options.OutTable = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Any function of the parameters, with its standard error."""
    from ..analysis import derive as analysis
    from ..output.content import entries_sheet
    from ..runs import tables

    tables.check_table_path(out)
    derived = analysis.derive(open_protected_run(run, outputs=[out]), definitions or ())
    columns = analysis.as_columns(derived.entries)
    if out:
        tables.write_table(out, columns)
    if as_json:
        print(json.dumps(tables.as_strict_json(tables.as_records(columns)), indent=2))
    elif not quiet:
        terminal.show(entries_sheet("Derived values", "name", derived.entries, [f"Errors are from {derived.method}."]))
        if out:
            terminal.say(f"\nWrote {out}")
    terminal.warn(derived.warnings)


def test(
    run: options.RunFolder,
    restrictions: Annotated[
        list[str],
        typer.Argument(metavar="'LEFT = RIGHT'...", help="In parameters' names. They are tested together."),
    ],
    as_json: options.Json = False,
) -> None:
    """The Wald test of restrictions on the parameters."""
    from ..analysis.derive import wald_test
    from ..output import cells
    from ..output.content import entries_sheet
    from ..output.sheet import Sheet
    from ..runs.tables import as_strict_json

    tested = wald_test(open_protected_run(run, outputs=[]), restrictions)
    if as_json:
        print(json.dumps(as_strict_json(tested._asdict()), indent=2))
    else:
        facts = {
            "Chi-square": cells.fixed(tested.statistic, decimals=2),
            "Degrees of freedom": str(tested.df),
            "p": cells.p_value(tested.p_value),
        }
        terminal.show(Sheet.of_facts("Wald test", facts))
        note = f"Errors are from {tested.method}."
        terminal.show(entries_sheet("Each left side less its right", "restriction", tested.restrictions, [note]))
    terminal.warn(tested.warnings)
