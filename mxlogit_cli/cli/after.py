"""Commands that compute a table from a fitted run."""

import enum
import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from ..output import terminal
from ..runs.protection import protect
from . import options
from .protection import open_protected_run

if TYPE_CHECKING:
    from ..analysis.common import Analysis

# A longer summary is cut short on the screen. A file gets every row.
_MOST_ROWS_SHOWN = 60
# Krinsky-Robb draws. Too few cannot place the ends of a 95% interval, and each one adds to the time.
_FEWEST_REPLICATIONS = 20
_USUAL_REPLICATIONS = 500
_MOST_REPLICATIONS = 100_000

Price = Annotated[
    str | None,
    typer.Option(metavar="COEFFICIENT", help="The price coefficient."),
]
Summary = Annotated[
    Path | None,
    typer.Option("--summary", metavar="FILE", help="Also write the table shown on screen."),
]


class IntervalMethod(enum.StrEnum):
    DELTA = "delta"
    KRINSKY_ROBB = "krinsky-robb"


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


def _deliver(
    analyse: Callable[[], "Analysis"],
    *,
    out: Path | None,
    summary: Path | None = None,
    threads: int | None,
    quiet: bool,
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
    if not quiet:
        _show(analysis, out)
    terminal.warn(analysis.notes, label="note")


def predict(
    run: options.RunFolder,
    out: options.OutTable = None,
    data: options.Data = None,
    conditional: Annotated[
        bool,
        typer.Option("--conditional", help="Use each known person's choices in the fit."),
    ] = False,
    change: Annotated[
        list[str] | None,
        typer.Option(metavar="'[ALT:] NAME = VALUE'", help="Scenario: change a variable."),
    ] = None,
    remove: Annotated[
        list[str] | None,
        typer.Option(metavar="ALT", help="Scenario: take an alternative away."),
    ] = None,
    price: Price = None,
    summary: Summary = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Choice probabilities and market shares, as they are or in a scenario."""
    stored = open_protected_run(run, outputs=[out, summary])
    protect([data], outputs=[out, summary])
    from ..analysis.predict import predict as compute_predictions

    analyse = functools.partial(
        compute_predictions,
        stored,
        data=data,
        conditional=conditional,
        change=change or (),
        remove=remove or (),
        price=price,
    )
    _deliver(analyse, out=out, summary=summary, threads=threads, quiet=quiet)


def conditionals(
    run: options.RunFolder,
    out: options.OutTable = None,
    summary: Summary = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Each person's tastes, given their choices."""
    stored = open_protected_run(run, outputs=[out, summary])
    from ..analysis.conditionals import conditionals as compute_conditionals

    analyse = functools.partial(compute_conditionals, stored)
    _deliver(analyse, out=out, summary=summary, threads=threads, quiet=quiet)


def elasticities(
    run: options.RunFolder,
    out: options.OutTable = None,
    variable: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="A data column; by default all."),
    ] = None,
    alternative: Annotated[
        list[str] | None,
        typer.Option(metavar="ALT", help="Whose value changes; by default each."),
    ] = None,
    data: options.Data = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Own and cross elasticities, and marginal effects."""
    stored = open_protected_run(run, outputs=[out])
    protect([data], outputs=[out])
    from ..analysis.elasticities import elasticities as compute_elasticities

    analyse = functools.partial(
        compute_elasticities,
        stored,
        variables=variable or (),
        alternatives=alternative or (),
        data=data,
    )
    _deliver(analyse, out=out, threads=threads, quiet=quiet)


def wtp(
    run: options.RunFolder,
    out: options.OutTable = None,
    price: Price = None,
    coefficient: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="What to value; by default all."),
    ] = None,
    method: Annotated[
        IntervalMethod,
        typer.Option(help="For the intervals."),
    ] = IntervalMethod.DELTA,
    replications: Annotated[
        int | None,
        typer.Option(
            min=_FEWEST_REPLICATIONS,
            max=_MOST_REPLICATIONS,
            help=f"Krinsky-Robb draws; {_USUAL_REPLICATIONS} by default.",
        ),
    ] = None,
    scale: Annotated[
        float,
        typer.Option(help="Multiply by this, such as 60 for minutes to hours."),
    ] = 1.0,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """The distribution of willingness to pay."""
    if replications and method == IntervalMethod.DELTA:
        raise InputError("--replications goes with --method krinsky-robb.")
    stored = open_protected_run(run, outputs=[out])
    from ..analysis.wtp import wtp as compute_wtp

    analyse = functools.partial(
        compute_wtp,
        stored,
        price=price,
        coefficients=coefficient or (),
        method=method,
        replications=replications or _USUAL_REPLICATIONS,
        scale=scale,
    )
    _deliver(analyse, out=out, threads=threads, quiet=quiet)


def _data_of_spec(spec_file: Path, settings: Sequence[str]) -> Path | None:
    """The data file that a spec names, if it names one."""
    from ..spec.load import read_spec

    try:
        spec, source, _ = read_spec(spec_file, settings)
    except InputError:  # --set may complete the spec, and otherwise the simulation says what is wrong
        return None
    return source.folder / Path(spec.data.path).expanduser() if spec.data.path else None


def simulate(
    source: Annotated[
        Path,
        typer.Argument(metavar="SPEC|RUN", help="A spec with every value in `start` or `hold`, or a run."),
    ],
    out: options.OutTable = None,
    data: options.Data = None,
    settings: options.Settings = None,
    seed: Annotated[
        int | None,
        typer.Option(min=0, help="By default, draws.seed."),
    ] = None,
    quiet: options.Quiet = False,
) -> None:
    """Draw choices from stated parameter values, on the design in the data."""
    from ..analysis.simulate import simulate as simulate_choices

    if source.is_dir():
        open_protected_run(source, outputs=[out])  # only for the refusal: the simulation opens the run itself
    else:  # the spec's own data are kept even when --data or --set names others
        protect([source, _data_of_spec(source, settings or ()), _data_of_spec(source, ())], outputs=[out])
    protect([data], outputs=[out])

    analyse = functools.partial(
        simulate_choices,
        source,
        data=data,
        settings=settings or (),
        seed=seed,
    )
    _deliver(analyse, out=out, threads=1, quiet=quiet)
