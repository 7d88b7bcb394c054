"""A finished run, read back. This module imports nothing heavy."""

import csv
import functools
import io
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError, refuse
from ..spec.load import validate
from ..spec.schema import Spec
from ..spec.source import Source, read_yaml
from ..tables.spelling import unguard_formula

FORMAT = 1
FRAME_FILE = "data.parquet"  # holds data that came from memory
ESTIMATE_COLUMNS = ("estimate", "std_error", "z", "p_value", "ci_low", "ci_high")
_NEEDED_KEYS = ("converged", "log_likelihood", "parameters", "warnings", "data", "files", "implied", "free_parameters")
_LATER_KEYS = {"method": 1, "carried_over": False}  # with their values for a run that was written without them


def person_column(spec: Spec) -> str:
    """The name for a column of people's ids in a table of results."""
    return spec.data.person or spec.data.situation or "row"


@dataclass
class StoredRun:
    name: str
    texts: Mapping[str, str]  # its files
    folder: Path | None = None
    origin: Any = None  # its data, if they are not where its spec says

    def _damaged(self, file: str, what: object) -> InputError:
        return InputError(f"{self.name}: {file} is damaged ({what}). Run `mxlogit estimate` again.")

    def _text(self, file: str) -> str:
        if file not in self.texts:
            raise self._damaged(file, "it is missing")
        return self.texts[file]

    @functools.cached_property
    def results(self) -> dict[str, Any]:
        """The contents of results.json."""
        try:
            results = json.loads(self._text("results.json"))
            if results["format"] > FORMAT:
                raise InputError(
                    f"{self.name} has format {results['format']}, from a later mxlogit. Upgrade to read it."
                )
        except (ValueError, KeyError, TypeError) as error:
            raise self._damaged("results.json", error) from None
        for key in _NEEDED_KEYS:
            if key not in results:
                raise self._damaged("results.json", f"it has no `{key}`")
        for key, value in _LATER_KEYS.items():
            results.setdefault(key, value)
        return results

    @functools.cached_property
    def spec(self) -> Spec:
        source = Source(f"{self.name}/spec.yaml", text=self._text("spec.yaml"))
        with source.locating():
            values, _duplicates = read_yaml(source)
            spec, problems = validate(values)
            refuse(problems)
        return spec

    @property
    def data_source(self) -> Any:
        """A path, or a frame."""
        if self.origin is not None:
            return self.origin
        return (self.folder or Path()) / (self.spec.data.path or "")

    def rows(self, file: str) -> list[list[str]]:
        """The rows of one of its CSV files, below the header."""
        rows = list(csv.reader(io.StringIO(self._text(file), newline="")))
        if not rows or any(len(row) != len(rows[0]) for row in rows):
            raise self._damaged(file, "its rows differ in length")
        return [[unguard_formula(cell) for cell in row] for row in rows[1:]]

    def numbers(self, file: str, columns: slice) -> list[list[float]]:
        """Some columns of those rows. A blank is NaN."""
        try:
            return [[float(cell or "nan") for cell in row[columns]] for row in self.rows(file)]
        except ValueError as error:
            raise self._damaged(file, error) from None


def open_run(folder: Path) -> StoredRun:
    if not (folder / "results.json").is_file():
        advice = "Give the folder that `mxlogit estimate` wrote."
        if (folder / "checkpoint.npz").exists():
            advice = "It is unfinished: continue it with `estimate --resume`."
        raise InputError(f"{folder} is not a run directory: it has no results.json. {advice}")
    try:
        run = StoredRun(str(folder), {"results.json": (folder / "results.json").read_text("utf-8")}, folder)
        present = [name for name in run.results["files"] if name != FRAME_FILE and (folder / name).is_file()]
        run.texts = {name: (folder / name).read_text("utf-8") for name in present}
    except (OSError, UnicodeError) as error:
        raise InputError(f"{folder}: cannot read the run: {error}.") from None
    return run
