"""Commands that work from a fitted run."""

import enum
import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from ..output import terminal
from . import options as o

if TYPE_CHECKING:
    from ..analysis.fitted import Analysis
    from ..runs.stored import StoredRun

Price = Annotated[str | None, typer.Option(metavar="COEFFICIENT", help="The price coefficient.")]
Summary = Annotated[
    Path | None, typer.Option("--summary", metavar="FILE", help="Also write the table shown on screen.")
]


class Method(enum.StrEnum):
    delta = "delta"
    krinsky_robb = "krinsky-robb"


def _open(folder: Path, *outputs: Path | None) -> "StoredRun":
    """The run, unless an output would replace its files or its data."""
    from ..runs.stored import open_run

    run = open_run(folder)
    _protect([run.data_source, *(folder / name for name in run.results["files"])], *outputs)
    return run


def _protect(inputs: list[Path | None], *outputs: Path | None) -> None:
    for out in filter(None, outputs):
        if out.resolve() in [path.resolve() for path in inputs if path]:
            raise InputError(f"{out} is an input of this command, and will not be replaced. Choose another name.")


def _deliver(
    work: Callable[[], "Analysis"], out: Path | None, threads: int | None, quiet: bool, summary: Path | None = None
) -> None:
    from ..kernels import threads as pool
    from ..output import content, progress
    from ..runs import tables

    tables.check_table_path(out)
    tables.check_table_path(summary)
    pool.use(threads)
    with progress.watching(quiet, live=False), pool.single_blas():
        found = work()
    for path, table in ((out, found.table), (summary, next(iter(found.summaries.values())))):
        if path:
            tables.write_table(path, table)
    if not quiet:
        for title, columns in found.summaries.items():
            terminal.show(content.sheet(title, columns), 60)
        rows = len(next(iter(found.table.values())))
        terminal.say(f"\nWrote {rows:,} rows to {out}" if out else f"\nAdd -o FILE to write all {rows:,} rows.")
    terminal.warn(found.notes, "note")


def predict(
    run: o.RunFolder,
    out: o.OutTable = None,
    data: o.Data = None,
    conditional: Annotated[
        bool, typer.Option("--conditional", help="Use each known person's choices in the fit.")
    ] = False,
    change: Annotated[
        list[str] | None, typer.Option(metavar="'[ALT:] NAME = VALUE'", help="Scenario: change a variable.")
    ] = None,
    remove: Annotated[list[str] | None, typer.Option(metavar="ALT", help="Scenario: take an alternative away.")] = None,
    price: Price = None,
    summary: Summary = None,
    threads: o.Threads = None,
    quiet: o.Quiet = False,
) -> None:
    """Choice probabilities and market shares, as they are or in a scenario."""
    stored = _open(run, out, summary)
    _protect([data], out, summary)
    from ..analysis.predict import predict

    _deliver(
        lambda: predict(stored, data, conditional, change or (), remove or (), price), out, threads, quiet, summary
    )


def conditionals(
    run: o.RunFolder, out: o.OutTable = None, summary: Summary = None, threads: o.Threads = None, quiet: o.Quiet = False
) -> None:
    """Each person's tastes, given their choices."""
    stored = _open(run, out, summary)
    from ..analysis.conditionals import conditionals

    _deliver(lambda: conditionals(stored), out, threads, quiet, summary)


def elasticities(
    run: o.RunFolder,
    out: o.OutTable = None,
    variable: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="A data column; by default all.")] = None,
    alternative: Annotated[
        list[str] | None, typer.Option(metavar="ALT", help="Whose value changes; by default each.")
    ] = None,
    data: o.Data = None,
    threads: o.Threads = None,
    quiet: o.Quiet = False,
) -> None:
    """Own and cross elasticities, and marginal effects."""
    stored = _open(run, out)
    _protect([data], out)
    from ..analysis.elasticities import elasticities

    _deliver(lambda: elasticities(stored, variable or (), alternative or (), data), out, threads, quiet)


def wtp(
    run: o.RunFolder,
    out: o.OutTable = None,
    price: Price = None,
    coefficient: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="What to value; by default all.")
    ] = None,
    method: Annotated[Method, typer.Option(help="For the intervals.")] = Method.delta,
    replications: Annotated[
        int | None, typer.Option(min=20, max=100_000, help="Krinsky-Robb draws; 500 by default.")
    ] = None,
    scale: Annotated[float, typer.Option(help="Multiply by this, such as 60 for minutes to hours.")] = 1.0,
    threads: o.Threads = None,
    quiet: o.Quiet = False,
) -> None:
    """The distribution of willingness to pay."""
    if replications and method == Method.delta:
        raise InputError("--replications goes with --method krinsky-robb.")
    stored = _open(run, out)
    from ..analysis.ratios import wtp

    _deliver(lambda: wtp(stored, price, coefficient or (), method, replications or 500, scale), out, threads, quiet)


def simulate(
    source: Annotated[
        Path, typer.Argument(metavar="SPEC|RUN", help="A spec with every value in `start` or `hold`, or a run.")
    ],
    out: o.OutTable = None,
    data: o.Data = None,
    settings: o.Settings = None,
    seed: Annotated[int | None, typer.Option(min=0, help="By default, draws.seed.")] = None,
    quiet: o.Quiet = False,
) -> None:
    """Draw choices from stated parameter values, on the design in the data."""
    from ..analysis.simulate import simulate
    from ..spec.load import read_spec

    if source.is_dir():
        _open(source, out)
    elif not data:
        spec, where, _ = read_spec(source, settings or ())
        data_path = where.folder / spec.data.path if spec.data.path else None
        _protect([data_path], out)
    _protect([data], out)
    _deliver(lambda: simulate(source, data, settings or (), seed), out, 1, quiet)


def _write_document(text: str, out: Path | None) -> None:
    from ..runs.tables import replace_file

    if out:
        replace_file(out, lambda temporary: temporary.write_text(text, "utf-8"))
        terminal.say(f"Wrote {out}")
    else:
        print(text)


def report(run: o.RunFolder, out: o.OutDocument = None, kind: o.DocumentFormat = None) -> None:
    """One HTML page (by default RUN/report.html), or Markdown or LaTeX tables."""
    from ..output import report

    stored, chosen = _open(run, out), report.format_for(out, kind) or "html"
    if not out and chosen == "html":
        out = run / "report.html"
        if out.exists() and "· mxlogit</title>".encode() not in out.read_bytes()[:5000]:
            raise InputError(f"{out} was not written by mxlogit, and will not be replaced. Name a file with -o.")
    _write_document(report.of_run(stored, chosen), out)


def compare(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Run directories.")],
    out: o.OutDocument = None,
    kind: o.DocumentFormat = None,
    force: Annotated[bool, typer.Option("--force", help="Show runs on different data, without tests.")] = False,
    as_json: o.Json = False,
) -> None:
    """Runs side by side, with AIC, BIC and likelihood-ratio tests."""
    from ..analysis.compare import compare
    from ..output import content, report
    from ..runs.tables import strict

    found, chosen = compare([_open(run, out) for run in runs], force), report.format_for(out, kind)
    sheets = content.comparison(found.runs, found.tests)
    if as_json and chosen:
        raise InputError("--json prints to standard output, and goes with neither -o nor --format.")
    if as_json:
        keys = ("converged", "log_likelihood", "simulation_error", "free_parameters", "aic", "bic")
        about = [{"run": run.name} | {key: run.results[key] for key in keys} for run in found.runs]
        print(json.dumps(strict({"runs": about, "tests": found.tests, "warnings": found.warnings}), indent=2))
    elif chosen:
        _write_document(report.of_comparison(sheets, found.warnings, chosen), out)
    else:
        for sheet in sheets:
            terminal.show(sheet)
    terminal.warn(found.warnings)
