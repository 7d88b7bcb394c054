"""Commands for a survey: judging its design, checking its answers, and describing its sample."""

import functools
from pathlib import Path
from typing import Annotated

import typer

from . import options
from .delivery import Outputs, deliver, spec_or_run, table_style

Source = Annotated[
    Path,
    typer.Argument(metavar="SPEC", help="The YAML spec, or a run directory.", callback=options.one_path),
]


def power(
    source: Source,
    people: Annotated[
        int,
        typer.Option(min=1, metavar="N", help="Give the standard errors for so many people; 100 by default."),
    ] = 100,
    versions: options.Versions = None,
    alpha: Annotated[
        float,
        typer.Option(metavar="NUMBER", help="The size of each two-sided test; 0.05 by default."),
    ] = 0.05,
    wanted_power: Annotated[
        float,
        typer.Option(
            "--power", metavar="NUMBER", help="The chance of detecting an effect to plan for; 0.8 by default."
        ),
    ] = 0.8,
    out: options.OutTable = None,
    data: options.Data = None,
    settings: options.Settings = None,
    requested_format: options.DocumentFormat = None,
    digits: options.Digits = None,
    decimals: options.Decimals = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Judge a design before it is fielded, at the values in `start` or at a pilot's estimates.

    Examples:
      mxlogit power specs/logit.yaml --set start.b_time=-0.05 --people 300
    """
    origin, stored = spec_or_run(source, data, settings or (), outputs=[out])
    from ..analysis.simulate.power import Request
    from ..analysis.simulate.power import power as compute_power
    from ..output.content.analyses import surveys

    request = Request(data, settings or (), people, versions, alpha, wanted_power)
    outputs = Outputs(out, None, requested_format, table_style(digits, decimals), quiet, as_json)
    deliver(functools.partial(compute_power, origin, request), surveys.power, stored, outputs, threads)


def quality(
    source: Source,
    out: options.OutTable = None,
    data: options.Data = None,
    settings: options.Settings = None,
    summary: options.Summary = None,
    requested_format: options.DocumentFormat = None,
    digits: options.Digits = None,
    decimals: options.Decimals = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Look for careless answers, and say how many chance would give.

    Given a run, it also shows how well each person's choices fit. It excludes nobody; `data.exclude` does that.

    Examples:
      mxlogit quality specs/logit.yaml -o people.csv
    """
    origin, stored = spec_or_run(source, data, settings or (), outputs=[out, summary])
    from ..analysis.surveys.quality import quality as compute_quality
    from ..output.content.analyses import surveys

    analyse = functools.partial(compute_quality, origin, data, settings or ())
    outputs = Outputs(out, summary, requested_format, table_style(digits, decimals), quiet, as_json)
    deliver(analyse, surveys.quality, stored, outputs, threads)


def describe(
    source: Source,
    out: options.OutTable = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Describe people by this column; by default by all that can. Repeatable."),
    ] = None,
    data: options.Data = None,
    settings: options.Settings = None,
    requested_format: options.DocumentFormat = None,
    digits: options.Digits = None,
    decimals: options.Decimals = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Set out the flow of respondents, the sample, and the attributes with their levels.

    Examples:
      mxlogit describe specs/logit.yaml --column income -o sample.tex
    """
    origin, stored = spec_or_run(source, data, settings or (), outputs=[out])
    from ..analysis.surveys.description import describe as compute_description
    from ..output.content.analyses import surveys

    analyse = functools.partial(compute_description, origin, data, settings or (), column or ())
    outputs = Outputs(out, None, requested_format, table_style(digits, decimals), quiet, as_json)
    deliver(analyse, surveys.description, stored, outputs, threads=1)
