"""The files of a run directory. docs/reference/run-directory.md describes them."""

import os
from pathlib import Path

import numpy as np
import yaml

from ...errors import InputError
from ...estimation.estimators import estimator_of
from ...estimation.estimators.base import Outcome
from ...estimation.identity import is_spec_with_hash
from ...estimation.study import Study
from ...inference.bootstrap import parameter_values
from ...results.run import Results
from ...spec.dump import as_yaml, values_as_yaml
from ...spec.schema import WORDING_KEYS, Spec
from ...tables.readers.frames import frame_as_parquet
from .. import tables
from ..directory.protection import is_same_file, protect
from ..directory.writing import replace_with
from . import iteration_log
from .stored import CHECKPOINT_FILE, FRAME_FILE, read_stored_spec, read_text
from .summary import summary


def update_wording(folder: Path, spec: Spec) -> None:
    """Give a finished run the spec's `title` and `labels`, which change no result, and keep the rest of its spec."""
    path = folder / "spec.yaml"
    wanted = {key: getattr(spec, key) for key in WORDING_KEYS if getattr(spec, key)}
    if not wanted or not path.is_file():
        return
    text = read_text(folder, path.name)
    try:
        stored = yaml.safe_load(text)  # the very values that were hashed, whatever has become of the schema
    except yaml.YAMLError:  # someone's edit, such as a tab, which only our own reader accepts
        stored = read_stored_spec(str(path), text).model_dump(mode="json", exclude_unset=True)
    if any(stored.get(key) != value for key, value in wanted.items()):
        replace_with(path, values_as_yaml(stored | wanted).encode())


def file_names(study: Study) -> list[str]:
    """Return the names of everything that a finished run of this study consists of."""
    spec = study.model.spec
    names = ["results.json", "estimates.csv", "covariance.csv", iteration_log.FILE, "spec.yaml"]
    if spec.classes > 1:
        names.append("class_probabilities.csv")
    names += estimator_of(spec).files(spec)
    if spec.standard_errors.type == "bootstrap":
        names.append("bootstrap.csv")
    if not isinstance(study.origin, Path):
        names.append(FRAME_FILE)
    return names


def _data_path(data: Path, folder: Path | None) -> Path:
    """Return the way from a run's folder to its data: relative if they share a top-level folder, so both can move."""
    absolute = Path(os.path.abspath(data))
    if folder is None:
        return absolute
    folder = folder.resolve()
    for path in (absolute, data.resolve()):  # through the user's own links, if that will do
        if path.parts[:2] == folder.parts[:2] and path.exists():
            return Path(os.path.relpath(path, folder))
    return data.resolve()


def spec_text(study: Study, folder: Path | None) -> str:
    path = _data_path(study.origin, folder).as_posix() if isinstance(study.origin, Path) else FRAME_FILE
    spec = study.model.spec
    joins = [
        join.model_copy(update={"path": _data_path(file, folder).as_posix()})
        for join, file in zip(spec.data.join or (), study.join_paths, strict=True)
    ]
    return as_yaml(spec.updated(data={"path": path, "join": tuple(joins) or None}))


def input_paths(study: Study, spec_file: Path | None) -> list[Path]:
    """Return the files that the study was read from."""
    return [path for path in (spec_file, study.origin, *study.join_paths) if isinstance(path, Path)]


def _spec_is_in_place(study: Study, folder: Path, spec_file: Path | None) -> bool:
    """Return whether the study was read from the folder's own spec.yaml, and that says all that a new one would."""
    if not spec_file or not isinstance(study.origin, Path) or not is_same_file(spec_file, folder / "spec.yaml"):
        return False
    try:
        text = spec_file.read_text("utf-8-sig")
        spec = read_stored_spec(str(spec_file), text)
    except (OSError, UnicodeError, InputError):
        return False
    names_the_data = is_same_file(folder / Path(spec.data.path or "").expanduser(), study.origin)
    return names_the_data and is_spec_with_hash(text, spec, study.identity.spec)


def protect_inputs(study: Study, folder: Path, spec_file: Path | None) -> None:
    """Refuse a folder in which the run would replace its own spec or data."""
    names = [*file_names(study), CHECKPOINT_FILE]
    if _spec_is_in_place(study, folder, spec_file):
        names.remove("spec.yaml")
    protect(input_paths(study, spec_file), [folder / name for name in names])


def input_files(study: Study, folder: Path, spec_file: Path | None) -> dict[str, str | bytes]:
    """Return the spec, unless it was read from this very folder, and the data if they came from memory."""
    contents: dict[str, str | bytes] = {}
    if not spec_file or not is_same_file(spec_file, folder / "spec.yaml"):
        contents["spec.yaml"] = spec_text(study, folder)
    if not isinstance(study.origin, Path):
        contents[FRAME_FILE] = frame_as_parquet(study.origin)
    return contents


def _estimates(results: Results) -> str:
    columns = results.estimate_columns
    rows = [[name, *(getattr(entry, key) for key in columns)] for name, entry in results.parameters.items()]
    return tables.rows_as_csv([["parameter", *columns], *rows])


def covariance_table(outcome: Outcome) -> str:
    names = outcome.model.reported_names
    covariance = outcome.uncertainty.covariance[: len(names), : len(names)].tolist()
    rows = [[name, *row] for name, row in zip(names, covariance, strict=True)]
    return tables.rows_as_csv([["parameter", *names], *rows])


def _class_probabilities(outcome: Outcome, posterior: np.ndarray) -> str:
    data = outcome.model.data
    columns = {outcome.model.spec.data.person_column: data.as_given.person_ids}
    for label, column in enumerate(data.regrouped(posterior).T, 1):
        columns[f"class{label}"] = column
    return tables.as_csv(columns)


def _bootstrap(outcome: Outcome) -> str:
    names = outcome.model.reported_names
    values = parameter_values(outcome.model, outcome.replicates).tolist()
    rows = [[k + 1, replicate.converged, *values[k]] for k, replicate in enumerate(outcome.replicates)]
    return tables.rows_as_csv([["replicate", "converged", *names], *rows])


def result_files(study: Study, outcome: Outcome, carried_over: bool = False) -> dict[str, str | bytes]:
    """Return the contents of every file but the inputs and the iteration log."""
    files = [name for name in file_names(study) if name != "bootstrap.csv" or outcome.replicates]
    results, own_tables = estimator_of(study.model.spec).written(outcome, summary(study, outcome, carried_over, files))
    texts = {name: rows if isinstance(rows, bytes) else tables.rows_as_csv(rows) for name, rows in own_tables.items()}
    texts |= {"estimates.csv": _estimates(results), "covariance.csv": covariance_table(outcome)}
    if outcome.posterior is not None:
        texts["class_probabilities.csv"] = _class_probabilities(outcome, outcome.posterior)
    if outcome.replicates:
        texts["bootstrap.csv"] = _bootstrap(outcome)
    return texts | {"results.json": results.as_json()}
