"""Commands that set out what runs already hold, and fit nothing."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..output import terminal
from ..output.formats import Format, format_for
from . import options
from .protection import open_protected_run


def _write_document(text: str, out: Path | None) -> None:
    """Write the text to `out`, or else to standard output."""
    from ..runs.writing import replace_file

    if out:
        replace_file(out, lambda temporary: temporary.write_text(text, "utf-8"))
        terminal.say(f"Wrote {out}")
    else:
        print(text)


def _default_page(run_folder: Path) -> Path:
    """Where a run's HTML report goes. An earlier report may be replaced, but not a user's own page of that name."""
    from ..runs import own_files

    page = run_folder / own_files.REPORT
    if page.exists() and not own_files.is_report(page):
        raise InputError(f"{page} was not written by mxlogit, and will not be replaced. Name a file with -o.")
    return page


def report(
    run: options.RunFolder,
    out: options.OutDocument = None,
    requested_format: options.DocumentFormat = None,
) -> None:
    """One HTML page (by default RUN/report.html), or Markdown or LaTeX tables."""
    from ..output.report import of_run

    stored = open_protected_run(run, outputs=[out])
    document_format = format_for(out, requested_format) or Format.HTML
    if not out and document_format is Format.HTML:
        out = _default_page(run)
    _write_document(of_run(stored, document_format), out)


def compare(
    runs: Annotated[
        list[Path],
        typer.Argument(metavar="RUN...", help="Run directories."),
    ],
    out: options.OutDocument = None,
    requested_format: options.DocumentFormat = None,
    force: Annotated[
        bool,
        typer.Option("--force", help="Show runs on different data, without tests."),
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Runs side by side, with AIC, BIC and likelihood-ratio tests."""
    from ..analysis.compare import compare as compare_runs
    from ..output import comparison as comparison_content
    from ..output.report import of_comparison

    stored_runs = [open_protected_run(run, outputs=[out]) for run in runs]
    comparison = compare_runs(stored_runs, force)
    document_format = format_for(out, requested_format)
    sheets = comparison_content.sheets(comparison)
    if as_json and document_format:
        raise InputError("--json prints to standard output, and goes with neither -o nor --format.")

    if as_json:
        print(json.dumps(comparison_content.as_json(comparison), indent=2))
    elif document_format:
        _write_document(of_comparison(sheets, comparison.warnings, document_format), out)
    else:
        for sheet in sheets:
            terminal.show(sheet)
    terminal.warn(comparison.warnings)
