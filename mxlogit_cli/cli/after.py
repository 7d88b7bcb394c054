"""Commands that compute tastes, money values or simulated choices from a fitted run."""

import functools
from pathlib import Path
from typing import Annotated

import typer

from . import options
from .delivery import Outputs, deliver, money_request, open_protected_run, spec_or_run, table_style


def conditionals(
    run: options.RunFolder,
    out: options.OutTable = None,
    cost: options.Cost = None,
    price: options.Price = None,
    scale: options.Scale = None,
    part_worths: Annotated[
        bool,
        typer.Option("--part-worths", help="Give every level's part-worth and each attribute's importance."),
    ] = False,
    group: options.Group = None,
    errors: options.Errors = None,
    summary: options.Summary = None,
    requested_format: options.DocumentFormat = None,
    digits: options.Digits = None,
    decimals: options.Decimals = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Work out each person's tastes, given their choices.

    With --cost or --price, the file also has their willingness to pay.

    Examples:
      mxlogit conditionals runs/mixed -o tastes.csv
      mxlogit conditionals runs/mixed --part-worths --cost cost -o people.csv
    """
    stored = open_protected_run(run, [out, summary], errors, threads)
    from ..analysis.conditionals import conditionals as compute_conditionals
    from ..output.content.analyses import people

    analyse = functools.partial(
        compute_conditionals, stored, money_request(cost, price, scale), part_worths, group or ()
    )
    outputs = Outputs(out, summary, requested_format, table_style(digits, decimals), quiet)
    deliver(analyse, people.conditionals, stored, outputs, threads)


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
    unit: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Give trade-offs in units of this, such as a risk, and not in money."),
    ] = None,
    bundle: Annotated[
        list[str] | None,
        typer.Option(metavar="'NAME: A = 1, ...'", help="Value a whole programme; repeatable."),
    ] = None,
    base: Annotated[
        str | None,
        typer.Option(metavar="'A = 0, ...'", help="What bundles are set against; by default base levels and zeros."),
    ] = None,
    where: options.Where = None,
    weight: options.Weight = None,
    by: options.By = None,
    errors: options.Errors = None,
    method: options.Method = None,
    replications: options.Replications = None,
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
      mxlogit wtp runs/mixed --cost cost --bundle "slow: time = 20, wait = 5"
    """
    stored = open_protected_run(run, [out], errors, threads)
    from ..analysis.common import Selection
    from ..analysis.money.wtp import Request
    from ..analysis.money.wtp import wtp as compute_wtp
    from ..analysis.money.wtp_scales import Scales
    from ..output.content.analyses import money

    request = Request(
        price=price,
        cost=cost or (),
        coefficients=coefficient or (),
        attributes=attribute or (),
        unit=unit or (),
        bundles=bundle or (),
        base=base,
        selection=Selection(where, weight, by),
        scales=Scales.from_texts(scale or ()),
        method=method,
        replications=replications,
    )
    outputs = Outputs(out, None, requested_format, table_style(digits, decimals, stars, t_ratios, beside), quiet)
    deliver(functools.partial(compute_wtp, stored, request), money.wtp, stored, outputs, threads)


def importance(
    run: options.RunFolder,
    out: options.OutTable = None,
    group: options.Group = None,
    where: options.Where = None,
    weight: options.Weight = None,
    by: options.By = None,
    errors: options.Errors = None,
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
    stored = open_protected_run(run, [out], errors, threads)
    from ..analysis.common import Selection
    from ..analysis.money.importance import importance as compute_importance
    from ..output.content.analyses import money

    outputs = Outputs(out, None, requested_format, table_style(digits, decimals), quiet)
    analyse = functools.partial(compute_importance, stored, group or (), Selection(where, weight, by))
    deliver(analyse, money.importance, stored, outputs, threads)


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
