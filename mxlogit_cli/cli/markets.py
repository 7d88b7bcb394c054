"""Commands about market shares."""

import functools
from pathlib import Path
from typing import Annotated

import typer

from ..runs.directory.protection import protect
from . import options
from .delivery import Outputs, deliver, open_protected_run, table_style

Label = Annotated[
    str | None,
    typer.Option(metavar="COLUMN", help="The column that names unlabelled alternatives."),
]
Market = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Offer these products to each person of the fit."),
]
Calibrate = Annotated[
    str | None,
    typer.Option(metavar="'ALT = SHARE, ...'", help="Shift the constants to these shares, before any scenario."),
]


def predict(
    run: options.RunFolder,
    out: options.OutTable = None,
    data: options.Data = None,
    market: Market = None,
    calibrate: Calibrate = None,
    conditional: Annotated[
        bool,
        typer.Option("--conditional", help="Use each known person's choices in the fit."),
    ] = False,
    first_choice: Annotated[
        bool,
        typer.Option("--first-choice", help="Let everyone take their best alternative, with no error."),
    ] = False,
    change: Annotated[
        list[str] | None,
        typer.Option(metavar="'[ALT:] NAME = VALUE'", help="Scenario: change a variable."),
    ] = None,
    remove: Annotated[
        list[str] | None,
        typer.Option(metavar="ALT", help="Scenario: take away an alternative, or all that meet a condition."),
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
    where: options.Where = None,
    weight: options.Weight = None,
    by: options.By = None,
    errors: options.Errors = None,
    summary: options.Summary = None,
    surplus: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write each person's consumer surplus, as .csv or .parquet."),
    ] = None,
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
      mxlogit predict runs/mixed --calibrate "car = 0.6" --by area
    """
    protect([data, market], outputs=[out, summary, surplus])
    stored = open_protected_run(run, [out, summary, surplus], errors, threads)
    from ..analysis.common import Selection
    from ..analysis.markets.market_table import Setting
    from ..analysis.markets.predict import Request
    from ..analysis.markets.predict import predict as compute_predictions
    from ..output.content.analyses import markets

    request = Request(
        setting=Setting(data, market, label, calibrate, Selection(where, weight, by)),
        conditional=conditional,
        first_choice=first_choice,
        change=change or (),
        remove=remove or (),
        add=add or (),
        over=over,
        price=price,
        cost=cost or (),
        by_person=bool(surplus),
    )
    analyse = functools.partial(compute_predictions, stored, request)
    outputs = Outputs(out, summary, requested_format, table_style(digits, decimals), quiet, as_json, surplus)
    deliver(analyse, markets.predictions, stored, outputs, threads)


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
    market: Market = None,
    calibrate: Calibrate = None,
    label: Label = None,
    where: options.Where = None,
    weight: options.Weight = None,
    by: options.By = None,
    errors: options.Errors = None,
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
    protect([data, market], outputs=[out])
    stored = open_protected_run(run, [out], errors, threads)
    from ..analysis.common import Selection
    from ..analysis.markets.elasticities import elasticities as compute_elasticities
    from ..analysis.markets.market_table import Setting
    from ..output.content.analyses.elasticities import sheets

    setting = Setting(data, market, label, calibrate, Selection(where, weight, by))
    analyse = functools.partial(compute_elasticities, stored, variable or (), alternative or (), setting)
    outputs = Outputs(out, None, requested_format, table_style(digits, decimals, stars, t_ratios, beside), quiet)
    deliver(analyse, sheets, stored, outputs, threads)
