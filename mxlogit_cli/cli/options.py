"""Options that several commands share."""

import enum
import re
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..runs import signals

SpecFile = Annotated[Path, typer.Argument(metavar="SPEC", help="The YAML spec.", show_default=False)]
RunFolder = Annotated[Path, typer.Argument(metavar="RUN", help="A run directory.", show_default=False)]
OutFolder = Annotated[
    Path | None, typer.Option("-o", "--out", metavar="DIR", help="Where to write; by default under runs/.")
]
OutTable = Annotated[
    Path | None, typer.Option("-o", "--out", metavar="FILE", help="Write the table to this .csv or .parquet file.")
]
OutDocument = Annotated[
    Path | None, typer.Option("-o", "--out", metavar="FILE", help="Write to this .html, .md or .tex file.")
]
Data = Annotated[Path | None, typer.Option("--data", metavar="FILE", help="Use this data file instead.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY.PATH=VALUE", help="Change a key of the spec; repeatable.")
]
Threads = Annotated[
    int | None,
    typer.Option("--threads", min=1, max=1024, metavar="N", help="Threads; by default, the cores this job may use."),
]
Workers = Annotated[
    int | None,
    typer.Option("--workers", min=1, max=1024, metavar="N", help="Run starts and replicates on a local Dask cluster."),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Join a Dask cluster: an address or a scheduler file."),
]
Resume = Annotated[bool, typer.Option("--resume", help="Continue from the checkpoint, if there is one.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what mxlogit wrote there before.")]
MaxTime = Annotated[
    str | None,
    typer.Option("--max-time", metavar="TIME", help="Save and stop after this long: 90, 30m, 2h or 1:30:00."),
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show only warnings and errors.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]


class Format(enum.StrEnum):
    html = "html"
    markdown = "markdown"
    latex = "latex"


DocumentFormat = Annotated[Format | None, typer.Option("--format", help="By default, from the ending of -o.")]


def start_clock(max_time: str | None) -> None:
    if max_time is None:
        return
    seconds = 0.0
    if found := re.fullmatch(r"(\d{1,7}\.?\d*|\.\d+)([smh]?)", max_time):
        seconds = float(found[1]) * {"m": 60, "h": 3600}.get(found[2], 1)
    elif found := re.fullmatch(r"(\d{1,4}):(\d\d):(\d\d)", max_time):
        seconds = 3600 * int(found[1]) + 60 * int(found[2]) + int(found[3])
    if seconds <= 0:
        raise InputError(f"--max-time {max_time}: write seconds, or a time such as 30m, 2h or 1:30:00.")
    signals.limit_time(seconds)
