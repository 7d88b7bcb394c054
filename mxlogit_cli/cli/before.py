"""Commands for before a fit."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, listing
from ..output import terminal
from ..platform.console import quoted
from ..runs.directory.protection import protect
from ..runs.directory.writing import replace_with
from . import options

_EXAMPLE_FOLDER = Path(__file__).parent.parent / "example"
# A name with one of these endings is meant as data even if there is no such file, so no folder is made of it.
_DATA_ENDINGS = (
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".ngd",
    ".gz",
    ".parquet",
    ".xlsx",
    ".dta",
    ".sav",
    ".rds",
    ".rdata",
    ".rda",
    ".sas7bdat",
    ".xpt",
)


def _write_new_files(contents: dict[Path, bytes], force: bool) -> None:
    """Write the files. If any exists already, none is written without `force`."""
    existing = [path for path in contents if path.exists()]
    if existing and not force:
        raise InputError(f"{listing(existing)} already exists. Choose another place, or pass --force to replace it.")
    for path, content in contents.items():
        replace_with(path, content)


def _names_data(target: Path) -> bool:
    """Return whether the argument of `init` is data, and not a folder for the example."""
    if target.is_file() or target.suffix.lower() in _DATA_ENDINGS:
        return True
    return target.is_dir() and any(target.glob("part*.parquet"))


def _draft_spec(data: list[Path], out: Path | None, sheet: str | None, force: bool) -> None:
    from ..drafting.draft import draft

    name_without_endings = data[0].name.split(".")[0]
    spec = out or Path(f"{name_without_endings}.yaml")
    protect(data, outputs=[spec])
    drafted = draft(data, spec.parent, sheet)
    _write_new_files({spec: drafted.text.encode()}, force)
    source = f" from the sheet `{drafted.sheet}`" if drafted.sheet else ""
    verdict = (
        ", but `init` is unsure of it" if drafted.doubts else "" if drafted.trouble else ", and it passes the checks"
    )
    command = (drafted.advice or "mxlogit check {spec}").format(spec=quoted(spec), files=" ".join(map(quoted, data)))
    terminal.say(f"Drafted {spec}{source}{verdict}. Look over the lines marked `guessed`, then run:")
    terminal.say(f"  {command}")
    terminal.warn(drafted.doubts)
    if drafted.trouble:
        terminal.warn([f"The draft does not pass the checks yet: {drafted.trouble}"])


def _copy_example(folder: Path, force: bool) -> None:
    spec = folder / "spec.yaml"
    data = folder / "trips.csv"
    _write_new_files({path: (_EXAMPLE_FOLDER / path.name).read_bytes() for path in (spec, data)}, force)
    terminal.say(f"Wrote {spec} and simulated data, {data}. Now run:\n  mxlogit estimate {quoted(spec)}")


def init(
    target: Annotated[
        Path,
        typer.Argument(metavar="PATH", help="A data file, or a folder for the example; by default this one."),
    ] = Path(),
    others: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="Files to join to it, such as the answers to a design."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option("-o", "--out", metavar="PATH", help="The drafted spec, or the example's folder."),
    ] = None,
    sheet: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The sheet of a workbook, or the frame in an .RData file."),
    ] = None,
    force: Annotated[
        bool,
        typer.Option("--force", help="Replace files of the same name."),
    ] = False,
) -> None:
    """Write a runnable example, or draft a spec from data files.

    Examples:
      mxlogit init example
      mxlogit init example/trips.csv -o draft.yaml
    """
    if len({path.resolve() for path in (target, *(others or ()))}) <= len(others or ()):
        raise InputError("a file is named twice. Name each once.")
    if others or _names_data(target):
        _draft_spec([target, *(others or ())], out, sheet, force)
    elif sheet:
        raise InputError(f"--sheet goes with a data file, and there is none at {target}.")
    else:
        _copy_example(out or target, force)


def check(spec: options.SpecFile, data: options.Data = None, settings: options.Settings = None) -> None:
    """Check the spec and the data, and show the model as it was understood.

    Examples:
      mxlogit check specs/mixed.yaml
    """
    from ..estimation.inputs import read_inputs
    from ..estimation.study import prepare
    from ..output.content import understood
    from ..platform import threads

    with threads.using(None):
        study = prepare(read_inputs(spec, settings or (), data))
    terminal.say(f"{spec} is ready to estimate.", terminal.Style.GOOD)
    terminal.show(understood.sheets(study))
    terminal.warn(study.warnings)


def schema() -> None:
    """Print the spec's JSON Schema, for editors.

    Examples:
      mxlogit schema > schema.json
    """
    from ..estimation.spec_checks import json_schema

    print(json.dumps(json_schema(), indent=2))
