"""Running an analysis on a stored run, and sending its tables to the screen, to files or to standard output."""

import contextlib
import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..errors import InputError
from ..output import terminal
from ..output.formats import Format, format_for, written_as
from ..output.style import TableStyle
from ..runs.directory.protection import protect, require_distinct
from ..runs.directory.writing import replace_with

if TYPE_CHECKING:
    from ..analysis.common import Analysis
    from ..analysis.money.wtp import Request
    from ..output.content.analyses.any_analysis import Describe
    from ..output.document import Document
    from ..output.sheet import Sheet
    from ..runs.files.stored import StoredRun

# A longer table is cut short on the screen. A file gets every row.
_MOST_ROWS_SHOWN = 60


def table_style(
    digits: int | None,
    decimals: int | None,
    stars: bool = False,
    t_ratios: bool = False,
    beside: bool = False,
) -> TableStyle:
    if digits is not None and decimals is not None:
        raise InputError("give --digits or --decimals, not both.")
    return TableStyle(digits, decimals, stars, t_ratios, beside)


class Destination(NamedTuple):
    """Where a document goes, and in what format."""

    format: Format
    path: Path | None  # None for standard output

    def send(self, document: "Document") -> None:
        contents = written_as(self.format, document)
        if self.path:
            replace_with(self.path, contents)
        else:
            print(contents.decode())
        if self.format is Format.LATEX:
            from ..output.writers.latex_text import foreign_warnings

            terminal.warn(foreign_warnings(contents.decode()))


def destination(path: Path | None, requested: Format | None, other_endings: str = "") -> Destination | None:
    """Return where a document goes, or None if neither a file nor a format is asked for."""
    chosen = format_for(path, requested, other_endings)
    return Destination(chosen, path) if chosen else None


def refuse_idle(style: TableStyle, documents: Sequence[Destination | None], as_json: bool, quiet: bool = False) -> None:
    """Refuse options that cannot work together, or that would have nothing to work on."""
    wanted = [one for one in documents if one]
    if as_json and any(one.path is None for one in wanted):
        raise InputError("--json and --format both print to standard output. Give just one, or name a file with -o.")
    if style != TableStyle() and not wanted and (as_json or quiet):
        given = next(name for name, value in style._asdict().items() if value is not None and value is not False)
        raise InputError(
            f"--{given.replace('_', '-')} sets how a table looks, and with {'--json' if as_json else '--quiet'} none "
            "is shown. Leave it out, or write a table for a paper, as in `-o table.tex`."
        )


def open_protected_run(
    folder: Path, outputs: Sequence[Path | None], errors: str | None = None, threads: int | None = None
) -> "StoredRun":
    """Open a run, and refuse an output that would replace one of its files, its data, or another output.

    It gets any other kind of `errors`, which are worked out on so many threads.
    """
    from ..runs.files.stored import CHECKPOINT_FILE, open_run

    require_distinct(outputs)
    run = open_run(folder)
    run_files = [folder / name for name in (*run.results.files, CHECKPOINT_FILE)]
    protect([run.data_source, *run.join_paths, *run_files], outputs)
    if errors is None:
        return run
    from ..analysis.other_errors import with_errors

    with computing(threads, quiet=True):
        return with_errors(run, errors)


def money_request(cost: list[str] | None, price: str | None, scale: list[str] | None) -> "Request | None":
    """Return what to value, for a command that values things only if it is given one of these options."""
    if not (cost or price or scale):
        return None
    from ..analysis.money.wtp import Request
    from ..analysis.money.wtp_scales import Scales

    return Request(price=price, cost=cost or (), scales=Scales.from_texts(scale or ()))


def _data_of_spec(spec_file: Path, settings: Sequence[str]) -> list[Path]:
    """Return the data files that a spec names."""
    from ..spec.loading.load import read_spec

    try:
        spec, source, _ = read_spec(spec_file, settings)
    except InputError:  # --set may complete the spec, and otherwise the command says what is wrong
        return []
    main_file = [source.folder / Path(spec.data.path).expanduser()] if spec.data.path else []
    return [*main_file, *spec.data.join_paths(source.folder)]


def spec_or_run(
    source: Path, data: Path | None, settings: Sequence[str], outputs: Sequence[Path | None]
) -> tuple["Path | StoredRun", "StoredRun | None"]:
    """Return the spec's path or else the run, and then any run. An output that would replace an input is refused."""
    protect([data], outputs)
    if source.is_dir():
        run = open_protected_run(source, outputs)
        return run, run
    require_distinct(outputs)
    # The spec's own data are kept even when --data or --set names others.
    protect([source, *_data_of_spec(source, settings), *_data_of_spec(source, ())], outputs)
    return source, None


class Outputs(NamedTuple):
    """The command's options that say where its results go, and how they look."""

    out: Path | None
    summary: Path | None = None
    requested_format: Format | None = None
    style: TableStyle = TableStyle()
    quiet: bool = False
    as_json: bool = False
    by_person: Path | None = None


def document_for(path: Path | None, requested: Format | None) -> Destination | None:
    """Return where a document goes, or None if the path is that of a table for programs, or nothing is asked for."""
    from ..runs.tables import is_table_path

    if not path or not is_table_path(path):
        return destination(path, requested, other_endings=".csv or .parquet, or for a paper in ")
    if requested:
        raise InputError(f"--format {requested} does not go with {path}, which is a file for programs. Leave one out.")
    return None


@contextlib.contextmanager
def computing(threads: int | None, quiet: bool) -> Iterator[None]:
    """Use so many threads, and explain the wait if anything has to be compiled."""
    from ..output import progress
    from ..platform import threads as kernel_threads

    with progress.watching(quiet, live=False), kernel_threads.using(threads):
        yield


def _cut_short(sheet: "Sheet") -> "Sheet":
    hidden = len(sheet.rows) - _MOST_ROWS_SHOWN
    if hidden <= 0:
        return sheet
    return sheet._replace(rows=sheet.rows[:_MOST_ROWS_SHOWN], notes=[f"... and {hidden:,} more rows", *sheet.notes])


def _say_what_was_written(outputs: Outputs, rows: int) -> None:
    from ..runs.tables import is_table_path

    terminal.say()
    if outputs.summary:
        terminal.say(f"Wrote {outputs.summary}")
    if outputs.by_person:
        terminal.say(f"Wrote {outputs.by_person}")
    if not outputs.out:
        terminal.say(f"Add -o FILE.csv to write all {rows:,} rows.")
    elif is_table_path(outputs.out):
        terminal.say(f"Wrote {rows:,} rows to {outputs.out}")
    else:
        terminal.say(f"Wrote {outputs.out}")


def deliver(
    analyse: Callable[[], "Analysis"],
    describe: "Describe",
    run: "StoredRun | None",
    outputs: Outputs,
    threads: int | None,
) -> None:
    """Run an analysis. A file for programs gets its table or first summary, and a document its sheets."""
    from ..output.content.analyses import any_analysis
    from ..output.document import Document
    from ..runs import tables

    main_document = document_for(outputs.out, outputs.requested_format)
    summary_document = document_for(outputs.summary, None)
    tables.check_table_path(outputs.by_person)
    refuse_idle(outputs.style, [main_document, summary_document], outputs.as_json, outputs.quiet)
    with computing(threads, outputs.quiet):
        analysis = analyse()
    sheets = any_analysis.annotated(describe, analysis, run, outputs.style)

    document = any_analysis.for_a_paper(sheets, run) if run else Document.of_sheets(sheets[0].title, sheets)
    if main_document:
        main_document.send(document._replace(all_rows=analysis.table))
    elif outputs.out:
        tables.write_table(outputs.out, analysis.table)
    if summary_document:
        summary_document.send(document)
    elif outputs.summary:
        tables.write_table(outputs.summary, next(iter(analysis.summaries.values())))
    if outputs.by_person and analysis.by_person:
        tables.write_table(outputs.by_person, analysis.by_person)

    is_printed = main_document and not main_document.path
    is_shown = not (outputs.as_json or outputs.quiet or is_printed)
    if outputs.as_json:
        remarks = {"notes": analysis.notes, "warnings": analysis.warnings}
        print(json.dumps(tables.as_strict_json(analysis.as_json | remarks), indent=2))
    elif is_shown:
        terminal.show([_cut_short(sheet) for sheet in sheets])
        _say_what_was_written(outputs, tables.row_count(analysis.table))
    if not (is_shown and terminal.streams_go_together()):  # where they stand under the table already
        terminal.warn(analysis.notes, label="note")
    terminal.warn(analysis.warnings)
