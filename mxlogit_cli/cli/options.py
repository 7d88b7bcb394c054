"""Arguments and options that several commands share."""

import enum
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, listing
from ..output.formats import ENDINGS, Format
from ..platform.console import matching_paths

# More threads or workers than this on one machine is taken for a slip of the keyboard.
_MOST_IN_PARALLEL = 1024
# Long enough for workers to start from a slow shared disk, and short enough to waste little of a job's allowance.
USUAL_WORKER_TIMEOUT = "2m"
_MOST_DIGITS = 15  # a float holds no more


def one_path(pattern: Path) -> Path:
    """Return the one path that an argument with wildcards matches, or the argument itself."""
    first, *others = matching_paths(pattern)
    if others:
        raise InputError(f"{pattern} matches {listing(map(str, [first, *others]))}. Name one of them.")
    return first


# What a command reads.
SpecFile = Annotated[
    Path,
    typer.Argument(metavar="SPEC", help="The YAML spec.", show_default=False, callback=one_path),
]
RunFolder = Annotated[
    Path,
    typer.Argument(metavar="RUN", help="A run directory.", show_default=False, callback=one_path),
]
Data = Annotated[
    Path | None,
    typer.Option("--data", metavar="FILE", help="Use this data file instead."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY.PATH=VALUE", help="Change a key of the spec; repeatable."),
]
Versions = Annotated[
    str | None,
    typer.Option(metavar="COLUMN", help="The column of the design's versions or blocks. Each person answers one."),
]


class IntervalMethod(enum.StrEnum):
    DELTA = "delta"
    KRINSKY_ROBB = "krinsky-robb"


# Whom it averages over, and where its errors come from.
Where = Annotated[
    str | None,
    typer.Option(metavar="EXPRESSION", help="Keep just the situations where this is true."),
]
Weight = Annotated[
    str | None,
    typer.Option(metavar="EXPRESSION", help="Weight the situations by this, in place of the fit's weights."),
]
By = Annotated[
    str | None,
    typer.Option(metavar="COLUMN", help="Also give the figures for each value of this, or with `class`, each class."),
]
Errors = Annotated[
    str | None,
    typer.Option(metavar="KIND", help="Use hessian, bhhh or robust standard errors, with no new fit."),
]
Method = Annotated[
    IntervalMethod | None,
    typer.Option(metavar="NAME", help="Find the intervals by delta or krinsky-robb, and not as the fit did."),
]
Replications = Annotated[
    int | None,
    typer.Option(metavar="N", help="Krinsky-Robb draws; by default 500 for `wtp`, and 10,000 for `derive`."),
]

# What it writes.
OutFolder = Annotated[
    Path | None,
    typer.Option("-o", "--out", metavar="DIR", help="Where to write; by default under runs/."),
]
OutTable = Annotated[
    Path | None,
    typer.Option(
        "-o",
        "--out",
        metavar="FILE",
        help=f"Write every row as .csv or .parquet, or the tables that are shown as {ENDINGS}.",
    ),
]
OutDocument = Annotated[
    Path | None,
    typer.Option("-o", "--out", metavar="FILE", help=f"Write the tables as {ENDINGS}."),
]
Summary = Annotated[
    Path | None,
    typer.Option("--summary", metavar="FILE", help="Also write the table that is shown, in any of those formats."),
]
DocumentFormat = Annotated[
    Format | None,
    typer.Option("--format", metavar="FORMAT", help="Print latex, markdown or html. With -o, also word or excel."),
]
Force = Annotated[
    bool,
    typer.Option("--force", help="Replace what mxlogit wrote there before."),
]
Quiet = Annotated[
    bool,
    typer.Option("--quiet", "-q", help="Show only warnings and errors."),
]
Json = Annotated[
    bool,
    typer.Option("--json", help="Print JSON instead of tables."),
]

# How its tables look.
Digits = Annotated[
    int | None,
    typer.Option(min=1, max=_MOST_DIGITS, metavar="N", help="Show so many significant digits."),
]
Decimals = Annotated[
    int | None,
    typer.Option(min=0, max=_MOST_DIGITS, metavar="N", help="Show so many decimals instead."),
]
Stars = Annotated[
    bool,
    typer.Option("--stars", help="Mark significance at 10%, 5% and 1%."),
]
TRatios = Annotated[
    bool,
    typer.Option("--t-ratios", help="Show t-ratios in place of standard errors."),
]
Beside = Annotated[
    bool,
    typer.Option("--beside", help="Put errors beside the estimates, not beneath."),
]
OddsRatios = Annotated[
    bool,
    typer.Option("--odds-ratios", help="Give the odds ratio of each coefficient that has one."),
]

# How it values things in money.
Price = Annotated[
    str | None,
    typer.Option(metavar="COEFFICIENT", help="The price coefficient, in place of --cost."),
]
Cost = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN", help="The column of costs; repeat it if each alternative has its own."),
]
Scale = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[NAME=]NUMBER",
        help="Multiply willingness to pay, or just one attribute's: time=60 gives it per hour. Repeatable.",
    ),
]
Group = Annotated[
    list[str] | None,
    typer.Option(metavar="'NAME = COLUMN, ...'", help="Count these columns, such as dummies, as one attribute."),
]

# Where it runs, and for how long.
Threads = Annotated[
    int | None,
    typer.Option(
        "--threads",
        min=1,
        max=_MOST_IN_PARALLEL,
        metavar="N",
        help="Threads; by default, the cores this job may use.",
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        "--workers",
        min=1,
        max=_MOST_IN_PARALLEL,
        metavar="N",
        help="Share the work among N local Dask workers.",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Join a Dask cluster: an address or a scheduler file."),
]
WorkerTimeout = Annotated[
    str | None,
    typer.Option(
        "--worker-timeout",
        metavar="TIME",
        help=f"Give up when Dask has had no workers for this long; {USUAL_WORKER_TIMEOUT} by default.",
    ),
]
Resume = Annotated[
    bool,
    typer.Option("--resume", help="Continue from the checkpoint, if there is one."),
]
MaxTime = Annotated[
    str | None,
    typer.Option("--max-time", metavar="TIME", help="Save and stop after this long: 90, 30m, 2h or 1:30:00."),
]
