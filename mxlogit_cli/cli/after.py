"""Commands that compute a table from a fitted run."""

import enum
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..runs.protection import protect
from . import options
from .delivery import deliver
from .protection import open_protected_run

Price = Annotated[
    str | None,
    typer.Option(metavar="COEFFICIENT", help="The price coefficient, in place of --cost."),
]
Cost = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN", help="The column of costs; repeat it if each alternative has its own."),
]
Label = Annotated[
    str | None,
    typer.Option(metavar="COLUMN", help="The column that names unlabelled alternatives."),
]
Summary = Annotated[
    Path | None,
    typer.Option("--summary", metavar="FILE", help="Also write the table shown on screen."),
]


class IntervalMethod(enum.StrEnum):
    DELTA = "delta"
    KRINSKY_ROBB = "krinsky-robb"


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
    add: Annotated[
        list[str] | None,
        typer.Option(metavar="'NEW [like ALT]: NAME = VALUE, ...'", help="Scenario: add a product."),
    ] = None,
    over: Annotated[
        str | None,
        typer.Option(metavar="'[ALT:] NAME = LOW..HIGH'", help="A demand curve over a range or a list of values."),
    ] = None,
    label: Label = None,
    cost: Cost = None,
    price: Price = None,
    summary: Summary = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Choice probabilities and market shares, as they are or in a scenario."""
    stored = open_protected_run(run, outputs=[out, summary])
    protect([data], outputs=[out, summary])
    from ..analysis.predict import Request
    from ..analysis.predict import predict as compute_predictions

    request = Request(
        data=data,
        conditional=conditional,
        change=change or (),
        remove=remove or (),
        add=add or (),
        over=over,
        label=label,
        price=price,
        cost=cost or (),
    )
    analyse = functools.partial(compute_predictions, stored, request)
    deliver(analyse, out=out, summary=summary, threads=threads, quiet=quiet, as_json=as_json)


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
    deliver(analyse, out=out, summary=summary, threads=threads, quiet=quiet)


def elasticities(
    run: options.RunFolder,
    out: options.OutTable = None,
    variable: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="A column, or else a variable; by default every column."),
    ] = None,
    alternative: Annotated[
        list[str] | None,
        typer.Option(metavar="ALT", help="Whose value changes; by default each."),
    ] = None,
    data: options.Data = None,
    label: Label = None,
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
        label=label,
    )
    deliver(analyse, out=out, threads=threads, quiet=quiet)


def wtp(
    run: options.RunFolder,
    out: options.OutTable = None,
    cost: Cost = None,
    attribute: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="What to value; with --cost, by default every attribute."),
    ] = None,
    price: Price = None,
    coefficient: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A term to value; with --price, by default every coefficient's."),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Also give it for each group of people with one value of this."),
    ] = None,
    method: Annotated[
        IntervalMethod,
        typer.Option(help="For the intervals."),
    ] = IntervalMethod.DELTA,
    replications: Annotated[
        int | None,
        typer.Option(metavar="N", help="Krinsky-Robb draws; 500 by default."),
    ] = None,
    scale: Annotated[
        float,
        typer.Option(help="Multiply by this, such as 60 for minutes to hours."),
    ] = 1.0,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """The distribution of willingness to pay."""
    stored = open_protected_run(run, outputs=[out])
    from ..analysis.wtp import Request
    from ..analysis.wtp import wtp as compute_wtp

    request = Request(
        price=price,
        cost=cost or (),
        coefficients=coefficient or (),
        attributes=attribute or (),
        by=by,
        scale=scale,
        method=method,
        replications=replications,
    )
    deliver(functools.partial(compute_wtp, stored, request), out=out, threads=threads, quiet=quiet)


def importance(
    run: options.RunFolder,
    out: options.OutTable = None,
    group: Annotated[
        list[str] | None,
        typer.Option(metavar="'NAME = COLUMN, ...'", help="Count these columns, such as dummies, as one attribute."),
    ] = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Each attribute's range of utility, as a share of all."""
    stored = open_protected_run(run, outputs=[out])
    from ..analysis.importance import importance as compute_importance

    deliver(functools.partial(compute_importance, stored, group or ()), out=out, threads=threads, quiet=quiet)


def _data_of_spec(spec_file: Path, settings: Sequence[str]) -> list[Path]:
    """The data files that a spec names."""
    from ..spec.load import read_spec

    try:
        spec, source, _ = read_spec(spec_file, settings)
    except InputError:  # --set may complete the spec, and otherwise the simulation says what is wrong
        return []
    main_file = [source.folder / Path(spec.data.path).expanduser()] if spec.data.path else []
    return [*main_file, *spec.data.join_paths(source.folder)]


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

    stored = open_protected_run(source, outputs=[out]) if source.is_dir() else None
    if not stored:  # the spec's own data are kept even when --data or --set names others
        protect([source, *_data_of_spec(source, settings or ()), *_data_of_spec(source, ())], outputs=[out])
    protect([data], outputs=[out])

    analyse = functools.partial(
        simulate_choices,
        stored or source,
        data=data,
        settings=settings or (),
        seed=seed,
    )
    deliver(analyse, out=out, threads=1, quiet=quiet)
