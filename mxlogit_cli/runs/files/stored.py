"""A finished run, read back. This module imports nothing heavy."""

import csv
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import InputError, refuse
from ...estimation.identity import is_spec_with_hash
from ...platform.console import quoted
from ...results.posterior import DRAWS_FILE, PEOPLE_DRAWS_FILE, draws_in_parquet, people_draws_in_parquet
from ...results.record import DamagedError
from ...results.run import Results
from ...spec.loading.load import validate
from ...spec.loading.source import Source, read_yaml
from ...spec.schema import Spec
from ...tables.values.spelling import unguard_formula
from ..tables import rows_of_csv
from . import table_checks

if TYPE_CHECKING:
    import numpy as np

    from ...inference.replicates import Replicates

FRAME_FILE = "data.parquet"  # holds data that came from memory
CHECKPOINT_FILE = "checkpoint.npz"
_ALL = slice(None)


def read_stored_spec(name: str, text: str) -> Spec:
    """Return the spec in a run's spec.yaml, given the file's name and text."""
    source = Source(name, text=text)
    with source.locating():
        values, duplicates = read_yaml(source)
        spec, problems = validate(values)
        refuse(duplicates + problems)
    return spec


@dataclass
class StoredRun:
    name: str
    texts: Mapping[str, str]  # its files
    folder: Path | None = None
    origin: Any = None  # its data, if they are not where its spec says
    binaries: Mapping[str, bytes] = field(default_factory=dict)  # its files of draws, if it has no folder
    notes: Sequence[str] = ()  # on how it differs from what was stored
    warnings: Sequence[str] = ()  # that only this difference gives cause for

    def _remedy(self) -> str:
        if self.folder and (self.folder / CHECKPOINT_FILE).exists():
            return "The run is unfinished: continue it with `estimate --resume`, or replace it with `estimate --force`."
        return f"Restore the file, or fit again with `mxlogit estimate SPEC -o {quoted(Path(self.name))} --force`."

    def _damaged(self, file: str, what: object) -> InputError:
        return InputError(f"{self.name}: {file} is damaged ({what}). {self._remedy()}")

    def _text(self, file: str) -> str:
        if file not in self.texts:
            raise self._damaged(file, "it is missing")
        return self.texts[file]

    @functools.cached_property
    def results(self) -> Results:
        try:
            return Results.from_json(self._text("results.json"), self.name)
        except DamagedError as error:
            raise self._damaged("results.json", error) from None

    @functools.cached_property
    def spec(self) -> Spec:
        text = self._text("spec.yaml")
        try:
            return read_stored_spec(f"{self.name}/spec.yaml", text).of_a_run()
        except InputError as error:
            raise InputError(f"{error}\n{self.name}: spec.yaml is damaged. {self._remedy()}") from None

    @property
    def spec_is_edited(self) -> bool:
        """Whether spec.yaml has changed since the fit, in a way that could change a result."""
        return not is_spec_with_hash(self._text("spec.yaml"), self.spec, self.results.identity.spec)

    @property
    def data_source(self) -> Any:
        """A path, or a frame."""
        if self.origin is not None:
            return self.origin
        return (self.folder or Path()) / Path(self.spec.data.path or "").expanduser()

    @property
    def join_paths(self) -> list[Path]:
        return self.spec.data.join_paths(self.folder or Path())

    def rows(self, file: str) -> list[list[str]]:
        """Return the rows of one of its CSV files, below the header."""
        try:
            rows = rows_of_csv(self._text(file))
        except csv.Error as error:
            raise self._damaged(file, error) from None
        if not rows or not rows[0]:
            raise self._damaged(file, "it has no header")
        if any(len(row) != len(rows[0]) for row in rows):
            raise self._damaged(file, "its rows differ in length")
        return [[unguard_formula(cell) for cell in row] for row in rows[1:]]

    def numbers(self, file: str, columns: slice = _ALL) -> list[list[float]]:
        """Return some columns of a CSV file's rows, as numbers. A blank is NaN."""
        try:
            rows = [row[columns] for row in self.rows(file)]
            if rows and len(rows[0]) < (columns.stop or 0) - (columns.start or 0):
                raise ValueError("it lacks columns")
            return [[float(cell or "nan") for cell in row] for row in rows]
        except ValueError as error:
            raise self._damaged(file, error) from None

    def binary(self, file: str) -> bytes:
        """Return the contents of one of its files of draws."""
        if not self.results.posterior:
            raise InputError(f"{self.name} has no posterior draws, since it was not fitted by `algorithm: bayes`.")
        try:
            return self.binaries.get(file) or ((self.folder or Path()) / file).read_bytes()
        except OSError as error:
            raise self._damaged(
                file, "it is missing" if isinstance(error, FileNotFoundError) else error.strerror
            ) from None

    @functools.cached_property
    def posterior_draws(self) -> "np.ndarray":
        """[draws of a chain, chains, parameters]."""
        contents = self.binary(DRAWS_FILE)
        assert self.results.posterior
        try:
            draws = draws_in_parquet(contents, list(self.results.parameters), self.results.posterior)
            table_checks.same_means(self.results, draws.mean(axis=(0, 1)).tolist())
        except ValueError as error:
            raise self._damaged(DRAWS_FILE, error) from None
        return draws

    @functools.cached_property
    def with_tastes(self) -> "Replicates | None":
        """Its `replicates`, or if it keeps people's tastes with some of its draws, just those."""
        from ...inference.replicates import Replicates

        results = self.results
        if not results.posterior or not results.posterior.people_draws:
            return self.replicates
        contents = self.binary(PEOPLE_DRAWS_FILE)
        try:
            numbers, tastes = people_draws_in_parquet(
                contents, list(results.implied), results.posterior, results.people
            )
        except ValueError as error:
            raise self._damaged(PEOPLE_DRAWS_FILE, error) from None
        return Replicates.of_chains(self.posterior_draws[numbers], tastes)

    @functools.cached_property
    def replicates(self) -> "Replicates | None":
        """Its posterior draws, or those of its bootstrap's replicates that converged, if there are at least two."""
        import numpy as np

        from ...inference.replicates import Replicates

        if self.results.posterior:
            return Replicates.of_chains(self.posterior_draws)
        if "bootstrap.csv" not in self.results.files:
            return None
        converged = np.array([row[1].lower() == "true" for row in self.rows("bootstrap.csv")])
        values = np.array(self.numbers("bootstrap.csv", slice(2, None)))
        return Replicates(values[converged]) if converged.sum() > 1 else None

    def check_tables(self, checks: Mapping[str, table_checks.Check]) -> None:
        """Refuse a table that fails its check. One that is missing is refused only by whatever needs it."""
        for file, check in checks.items():
            if file in self.texts:
                try:
                    check(self.results, self.rows(file))
                except ValueError as error:
                    raise self._damaged(file, error) from None

    def check_sound(self) -> None:
        """Refuse a run that is damaged or edited."""
        if "spec.yaml" in self.texts and self.spec_is_edited:
            raise InputError(
                f"{self.name}: spec.yaml has been edited since the fit, so the estimates are not those of its model. "
                "Only `title`, `labels`, the paths of data, `draws.memory_mb`, comments and layout may change. "
                + self._remedy()
            )
        self.check_tables(table_checks.WHOLENESS)
        self.check_tables(table_checks.AGREEMENT)

    def check_complete(self) -> None:
        """Refuse a run that lacks any of its files, or has a table that is cut short within a row."""
        for file in self.results.files:
            if file.endswith(".csv"):
                self.rows(file)
            elif not file.endswith(".parquet"):
                self._text(file)
        if self.results.posterior:
            _ = self.with_tastes  # which reads every file of draws


def read_text(folder: Path, name: str) -> str:
    """Return a file's text. Bytes that are not text are left for the checks to find."""
    try:
        text = (folder / name).read_bytes().decode("utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"{folder / name}: cannot be read: {error.strerror}. Check its permissions.") from None
    return text.replace("\r\n", "\n") if text.endswith("\r\n") else text  # Git has converted it, on Windows


def read_run(folder: Path) -> StoredRun:
    """Return the run as it is, with only its results.json checked."""
    if not (folder / "results.json").is_file():
        advice = "Give the folder that `mxlogit estimate` wrote."
        if (folder / "sweep.json").is_file():
            advice = "It is a sweep: give the folder of one of its values."
        elif (folder / CHECKPOINT_FILE).exists():
            advice = "It is unfinished: continue it with `estimate --resume`."
        raise InputError(f"{folder} is not a run directory: it has no results.json. {advice}")
    run = StoredRun(str(folder), {"results.json": read_text(folder, "results.json")}, folder)
    present = [name for name in run.results.files if not name.endswith(".parquet") and (folder / name).is_file()]
    run.texts = {name: read_text(folder, name) for name in present}
    return run


def open_run(folder: Path) -> StoredRun:
    """Return the run, unless it is damaged or edited."""
    run = read_run(folder)
    run.check_sound()
    return run
