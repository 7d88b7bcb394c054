"""Commands that set out what runs already hold, and fit nothing."""

import enum
import functools
import json
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from ..output import terminal
from ..output.formats import Format
from ..output.style import TableStyle
from ..platform.console import matching_paths
from ..runs.directory.writing import replace_with
from . import options
from .delivery import Destination, computing, destination, money_request, open_protected_run, refuse_idle, table_style

if TYPE_CHECKING:
    from ..output.document import Document, Picture
    from ..output.run_report import Request


class FigureFormat(enum.StrEnum):
    PDF = "pdf"
    SVG = "svg"
    PNG = "png"


def _default_page(folder: Path) -> Path:
    """Return where an HTML report goes. An earlier report may be replaced, but not a user's own page of that name."""
    from ..runs.directory import own_files

    page = folder / own_files.REPORT
    if page.exists() and not own_files.is_report(page):
        raise InputError(f"{page} was not written by mxlogit, and will not be replaced. Name a file with -o.")
    return page


def _save_figures(pictures: Sequence["Picture"], folder: Path, formats: Sequence[FigureFormat]) -> list[Path]:
    paths = []
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        for picture in pictures:
            for file_format in dict.fromkeys(formats):
                paths.append(folder / f"{picture.name}.{file_format}")
                replace_with(paths[-1], picture.saved_as(file_format.value))
    if any("Glyph" in str(complaint.message) for complaint in complaints):
        terminal.warn(["The figures' font lacks some characters of your labels. They show only in the SVG files."])
    return paths


def _makers(
    folder: Path, out: Path | None, style: TableStyle, asked: "Request", errors: str | None, threads: int | None
) -> tuple[Callable[[], "Document"], Callable[[], "Document"]]:
    """Return what makes the page of a run or a sweep, and what makes its tables for a paper."""
    from ..runs.sweep import stored_sweep

    if not stored_sweep.is_sweep(folder):
        from ..output import run_report

        run = open_protected_run(folder, [out], errors, threads)
        return (
            functools.partial(run_report.page, run, style, asked),
            functools.partial(run_report.tables, run, style, asked),
        )
    from ..output import sweep_report

    if any(asked) or errors or style.stars or style.t_ratios or style.beside:
        raise InputError(f"{folder} is a sweep, whose report has no estimates. Name one of its runs, or use `compare`.")
    summary = stored_sweep.open_sweep(folder, outputs=[out])
    return (
        functools.partial(sweep_report.page, str(folder), summary, style),
        functools.partial(sweep_report.tables, str(folder), summary, style),
    )


def report(
    run: Annotated[
        Path,
        typer.Argument(metavar="RUN", help="The directory of a run, or of a sweep.", callback=options.one_path),
    ],
    out: options.OutDocument = None,
    requested_format: options.DocumentFormat = None,
    figures: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also save each figure in this folder."),
    ] = None,
    figure_format: Annotated[
        list[FigureFormat] | None,
        typer.Option(metavar="KIND", help="Save the figures only as pdf, svg or png; by default as all three."),
    ] = None,
    cost: options.Cost = None,
    price: options.Price = None,
    scale: options.Scale = None,
    members: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Describe each class's members by this column; repeatable."),
    ] = None,
    odds_ratios: options.OddsRatios = False,
    errors: options.Errors = None,
    digits: options.Digits = None,
    decimals: options.Decimals = None,
    stars: options.Stars = False,
    t_ratios: options.TRatios = False,
    beside: options.Beside = False,
    threads: options.Threads = None,
) -> None:
    """Write a page of results, or tables for a paper.

    The page goes to RUN/report.html unless -o names a file. With --cost or --price, the tables include willingness
    to pay.

    Examples:
      mxlogit report runs/mixed --cost cost --scale time=60 --figures figures
      mxlogit report runs/mixed --stars -o estimates.tex
    """
    from ..output.run_report import Request

    style = table_style(digits, decimals, stars, t_ratios, beside)
    if figure_format and not figures:
        raise InputError("--figure-format goes with --figures, which names the folder for them.")
    asked = Request(money_request(cost, price, scale), members or (), odds_ratios)
    make_page, make_tables = _makers(run, out, style, asked, errors, threads)
    target = destination(out, requested_format) or Destination(Format.HTML, None)
    if target.format is Format.HTML and not out:
        target = Destination(Format.HTML, _default_page(run))

    make_page = functools.cache(make_page)
    with computing(threads, quiet=False):
        document = make_page() if target.format is Format.HTML else make_tables()
        pictures = make_page().pictures if figures else []
    target.send(document)
    announce = terminal.say if target.path else terminal.tell  # so as not to add to a document that is printed
    if target.path:
        announce(f"Wrote {target.path}")
    if figures:
        paths = _save_figures(pictures, figures, figure_format or list(FigureFormat))
        announce(f"Wrote {len(paths)} files to {figures}: {', '.join(picture.name for picture in pictures)}")
    terminal.warn(document.omissions, label="note")


def compare(
    runs: Annotated[
        list[Path],
        typer.Argument(metavar="RUN...", help="Run directories."),
    ],
    out: options.OutDocument = None,
    requested_format: options.DocumentFormat = None,
    title: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="The table's caption."),
    ] = None,
    cost: options.Cost = None,
    price: options.Price = None,
    scale: options.Scale = None,
    errors: options.Errors = None,
    digits: options.Digits = None,
    decimals: options.Decimals = None,
    stars: options.Stars = False,
    t_ratios: options.TRatios = False,
    beside: options.Beside = False,
    force: Annotated[
        bool,
        typer.Option("--force", help="Show runs on different data, without tests."),
    ] = False,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Set runs side by side, with AIC, BIC and likelihood-ratio tests.

    With --cost or --price, their willingness to pay is compared too, and they may be of different samples.

    Examples:
      mxlogit compare runs/logit runs/mixed
      mxlogit compare runs/logit runs/mixed --stars --digits 3 -o table.tex
    """
    from ..analysis.compare import compare as compare_runs
    from ..output.content import comparison as content
    from ..output.document import Document

    style = table_style(digits, decimals, stars, t_ratios, beside)
    stored_runs = [
        open_protected_run(run, [out], errors, threads) for pattern in runs for run in matching_paths(pattern)
    ]
    target = destination(out, requested_format)
    if as_json and (target or title):
        raise InputError("--json prints to standard output, and goes with none of -o, --format and --title.")
    refuse_idle(style, [target], as_json)
    with computing(threads, quiet=True):
        comparison = compare_runs(stored_runs, force, money_request(cost, price, scale))
    sheets = content.sheets(comparison, title or "Estimates", style)

    if as_json:
        print(json.dumps(content.as_json(comparison), indent=2))
    elif target:
        target.send(Document.of_sheets(title or "Model comparison", sheets))
        if out:
            terminal.say(f"Wrote {out}")
    else:
        terminal.show(sheets)
    terminal.warn(comparison.warnings)
