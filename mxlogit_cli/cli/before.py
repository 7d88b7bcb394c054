"""Commands for before a fit."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, listing
from ..output import terminal
from . import options as o


def _write_new(files: dict[Path, bytes], force: bool) -> None:
    from ..runs.tables import replace_file

    if (taken := [path for path in files if path.exists()]) and not force:
        raise InputError(f"{listing(taken)} already exists. Choose another place, or pass --force to replace it.")
    for path, content in files.items():
        replace_file(path, lambda temporary, content=content: temporary.write_bytes(content))  # type: ignore[misc]


def init(
    target: Annotated[
        Path, typer.Argument(metavar="[FOLDER | DATA]", help="A folder for the example, or a data file.")
    ] = Path(),
    out: Annotated[Path | None, typer.Option("-o", "--out", help="The drafted spec, or the example's folder.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files of the same name.")] = False,
) -> None:
    """Write a runnable example, or draft a spec from a data file."""
    is_dataset = target.is_dir() and (target.suffix == ".parquet" or any(target.glob("part*.parquet")))
    if (
        target.is_file()
        or is_dataset
        or target.suffix.lower() in (".csv", ".tsv", ".txt", ".dat", ".gz", ".parquet", ".xlsx", ".dta", ".sav")
    ):
        from ..data.draft import draft

        spec = out or Path(target.name.split(".")[0] + ".yaml")
        _write_new({spec: draft(target, spec.parent).encode()}, force)
        terminal.say(f"Drafted {spec}. Look over the lines marked `guessed`, then run:\n  mxlogit check {spec}")
    else:
        folder, example = out or target, Path(__file__).parent.parent / "example"
        _write_new({folder / name: (example / name).read_bytes() for name in ("spec.yaml", "trips.csv")}, force)
        terminal.say(
            f"Wrote {folder / 'spec.yaml'} and simulated data, {folder / 'trips.csv'}. Now run:\n  mxlogit estimate "
            f"{folder / 'spec.yaml'}"
        )


def check(spec: o.SpecFile, data: o.Data = None, settings: o.Settings = None) -> None:
    """Validate the spec and data, and show the model as understood."""
    from ..output import understood
    from ..runs.study import prepare, read_inputs

    study = prepare(read_inputs(spec, settings or (), data))
    terminal.say(f"{spec} is ready to estimate.", 32)
    for sheet in understood.sheets(study):
        terminal.show(sheet)
    terminal.warn(study.warnings)


def schema() -> None:
    """Print the spec's JSON Schema, for editors."""
    from ..spec.schema import json_schema

    print(json.dumps(json_schema(), indent=2))
