"""Commands that compute a table from a fitted run."""

import enum
import functools
from pathlib import Path
from typing import Annotated

import typer

from ..runs.directory.protection import protect
from . import options
from .delivery import Outputs, deliver, open_protected_run, spec_or_run, table_style

Label = Annotated[
    str | None,
    typer.Option(metavar="COLUMN", help="The column that names unlabelled alternatives."),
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
    cost: options.Cost = None,
    price: options.Price = None,
    summary: options.Summary = None,
    requested_format: options.DocumentFormat = None,
    digits: options.Digits = None,
    decimals: options.Decimals = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Predict choice probabilities and market shares, as they are or in a scenario.

    Examples:
      mxlogit predict runs/mixed -o probabilities.csv
      mxlogit predict runs/mixed --change "car: cost = cost + 3" --cost cost
    """
    stored = open_protected_run(run, outputs=[out, summary])
    protect([data], outputs=[out, summary])
    from ..analysis.markets.predict import Request
    from ..analysis.markets.predict import predict as compute_predictions
    from ..output.content.analyses import markets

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
    outputs = Outputs(out, summary, requested_format, table_style(digits, decimals), quiet, as_json)
    deliver(analyse, markets.predictions, stored, outputs, threads)


def conditionals(
    run: options.RunFolder,
    out: options.OutTable = None,
    summary: options.Summary = None,
    requested_format: options.DocumentFormat = None,
    digits: options.Digits = None,
    decimals: options.Decimals = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Work out each person's tastes, given their choices.

    Examples:
      mxlogit conditionals runs/mixed -o tastes.csv
    """
    stored = open_protected_run(run, outputs=[out, summary])
    from ..analysis.conditionals import conditionals as compute_conditionals
    from ..output.content.analyses import people

    analyse = functools.partial(compute_conditionals, stored)
    outputs = Outputs(out, summary, requested_format, table_style(digits, decimals), quiet)
    deliver(analyse, people.conditionals, stored, outputs, threads)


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
    requested_format: options.DocumentFormat = None,
    digits: options.Digits = None,
    decimals: options.Decimals = None,
    stars: options.Stars = False,
    t_ratios: options.TRatios = False,
    beside: options.Beside = False,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Work out own and cross elasticities, and marginal effects.

    Examples:
      mxlogit elasticities runs/mixed --variable cost
    """
    stored = open_protected_run(run, outputs=[out])
    protect([data], outputs=[out])
    from ..analysis.markets.elasticities import elasticities as compute_elasticities
    from ..output.content.analyses.elasticities import sheets

    analyse = functools.partial(
        compute_elasticities,
        stored,
        variables=variable or (),
        alternatives=alternative or (),
        data=data,
        label=label,
    )
    outputs = Outputs(out, None, requested_format, table_style(digits, decimals, stars, t_ratios, beside), quiet)
    deliver(analyse, sheets, stored, outputs, threads)


def wtp(
    run: options.RunFolder,
    out: options.OutTable = None,
    cost: options.Cost = None,
    attribute: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="What to value; with --cost, by default every attribute."),
    ] = None,
    price: options.Price = None,
    coefficient: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A term to value; with --price, by default every coefficient's."),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Also give it for each group of people with one value of this."),
    ] = None,
    method: Annotated[
        IntervalMethod | None,
        typer.Option(metavar="NAME", help="Find the intervals by delta or krinsky-robb, and not as the fit did."),
    ] = None,
    replications: Annotated[
        int | None,
        typer.Option(metavar="N", help="Krinsky-Robb draws; 500 by default."),
    ] = None,
    scale: options.Scale = None,
    requested_format: options.DocumentFormat = None,
    digits: options.Digits = None,
    decimals: options.Decimals = None,
    stars: options.Stars = False,
    t_ratios: options.TRatios = False,
    beside: options.Beside = False,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Work out willingness to pay, and how it varies over people.

    Examples:
      mxlogit wtp runs/mixed --cost cost --scale time=60
      mxlogit wtp runs/mixed --cost cost --by area -o wtp.tex
    """
    stored = open_protected_run(run, outputs=[out])
    from ..analysis.money.wtp import Request
    from ..analysis.money.wtp import wtp as compute_wtp
    from ..analysis.money.wtp_scales import Scales
    from ..output.content.analyses import money

    request = Request(
        price=price,
        cost=cost or (),
        coefficients=coefficient or (),
        attributes=attribute or (),
        by=by,
        scales=Scales.from_texts(scale or ()),
        method=method,
        replications=replications,
    )
    outputs = Outputs(out, None, requested_format, table_style(digits, decimals, stars, t_ratios, beside), quiet)
    deliver(functools.partial(compute_wtp, stored, request), money.wtp, stored, outputs, threads)


def importance(
    run: options.RunFolder,
    out: options.OutTable = None,
    group: Annotated[
        list[str] | None,
        typer.Option(metavar="'NAME = COLUMN, ...'", help="Count these columns, such as dummies, as one attribute."),
    ] = None,
    requested_format: options.DocumentFormat = None,
    digits: options.Digits = None,
    decimals: options.Decimals = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Work out each attribute's range of utility, as a share of all.

    Examples:
      mxlogit importance runs/mixed
    """
    stored = open_protected_run(run, outputs=[out])
    from ..analysis.money.importance import importance as compute_importance
    from ..output.content.analyses import money

    outputs = Outputs(out, None, requested_format, table_style(digits, decimals), quiet)
    deliver(functools.partial(compute_importance, stored, group or ()), money.importance, stored, outputs, threads)


def simulate(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="MODEL", help="A spec with every value in `start` or `hold`, or a run.", callback=options.one_path
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option("-o", "--out", metavar="FILE", help="Write the data as .csv or .parquet."),
    ] = None,
    data: options.Data = None,
    settings: options.Settings = None,
    seed: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="The seed of the draws; by default the spec's `draws.seed`."),
    ] = None,
    people: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Give the design to so many people."),
    ] = None,
    versions: options.Versions = None,
    quiet: options.Quiet = False,
) -> None:
    """Draw choices from stated parameter values, on the design in the data.

    Examples:
      mxlogit simulate runs/mixed --seed 7 -o simulated.csv
      mxlogit simulate runs/mixed --people 50 -o pilot.csv
    """
    from ..analysis.simulate.simulation import simulate as simulate_choices
    from ..output.content.analyses import markets
    from ..runs.tables import check_table_path

    check_table_path(out)
    origin, stored = spec_or_run(source, data, settings or (), outputs=[out])

    analyse = functools.partial(
        simulate_choices,
        origin,
        data=data,
        settings=settings or (),
        seed=seed,
        people=people,
        versions=versions,
    )
    deliver(analyse, markets.simulated, stored, Outputs(out, quiet=quiet), threads=1)
