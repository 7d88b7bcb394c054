"""One fit for each value of a key, and cross-validation by person."""

import hashlib
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from .. import limits
from ..engines.fit import fit
from ..engines.loop import Journal, Runner, State
from ..errors import InputError
from ..inference.holdout import draws_for
from ..kernels import threads
from ..model import starting
from ..model.population import Posterior
from . import checkpoint, directory, estimate, results, tables
from .stored import FORMAT
from .study import Inputs, Study, prepare, read_inputs

INDEX, TABLE = "sweep.json", "sweep.csv"


def parse_values(over: str) -> tuple[str, list[str]]:
    """KEY=1..10, KEY=a,b,c or KEY=[a, {b: c}], as the key and each value's YAML."""
    key, equals, text = (part.strip() for part in over.partition("="))
    values: Sequence[Any] = []
    if span := re.fullmatch(r"(-?\d{1,9})\.\.(-?\d{1,9})", text):
        values = range(int(span[1]), int(span[2]) + 1)
    elif equals:
        for listed in (text, f"[{text}]"):
            try:
                node = yaml.compose(listed, Loader=yaml.SafeLoader)
            except (yaml.YAMLError, RecursionError):
                continue
            if isinstance(node, yaml.SequenceNode):
                values = [listed[item.start_mark.index : item.end_mark.index] for item in node.value]
                break
    if len(values) > limits.SWEEP_VALUES:
        raise InputError(f"--over {over}: {len(values):,} values are past the limit of {limits.SWEEP_VALUES:,}.")
    if not key or not values or len(set(values)) < len(values):
        raise InputError(
            f"--over {over}: write a key and distinct values, such as mixing.classes=1..6 or draws.count=100,500."
        )
    return key, list(map(str, values))


def _fit_task(inputs: list[Inputs], number: int, journal: Journal, path: str) -> State:
    return dict(estimate.in_memory(prepare(inputs[number])).texts)


def _fold_task(inputs: list[Inputs], item: tuple[int, int, int], journal: Journal, path: str) -> State:
    """The log-likelihood of one fold's people, under the fit to the others."""
    number, fold, folds = item
    study = prepare(inputs[number])
    model, clusters = study.model, study.model.data.clusters
    left_out = (starting.seeded(model, starting.FOLDS).permutation(clusters.max() + 1) % folds == fold)[clusters]
    with threads.single_blas():
        solution = fit(model.reweighted(~left_out), study.typical, Runner()).solution
        posterior = Posterior(
            model.pivoted(solution.pivots), solution.theta, solution.points, draws_for(model.data.people)
        )
        value = (model.data.weights * left_out) @ posterior.at(solution.theta).people
    return {"value": float(value), "converged": bool(solution.converged)}


def _read_all(spec: Path, settings: Sequence[str], data: Path | None, key: str, values: list[str]) -> list[Inputs]:
    """Values that read the same columns share one table, so that it travels to a worker once."""
    found: list[Inputs] = []
    for value in values:
        own = read_inputs(spec, [*settings, f"{key}={value}"], data)
        alike = (
            i
            for i in found
            if (i.sha256, i.spec.data, list(i.table.columns)) == (own.sha256, own.spec.data, list(own.table.columns))
        )
        own.table = next(alike, own).table
        found.append(own)
    return found


def _rows(values: list[str], names: list[str], fits: list[State], folds: list[list[State]]) -> list[dict[str, Any]]:
    rows, samples = [], set()
    for value, name, texts, parts in zip(values, names, fits, folds, strict=True):
        found = json.loads(texts["results.json"])
        samples.add(found["data"]["sample_sha256"])
        row = {
            "value": value,
            "log_likelihood": found["log_likelihood"],
            "parameters": found["free_parameters"],
            "aic": found["aic"],
            "bic": found["bic"],
        }
        row |= {"cv_log_likelihood": sum(part["value"] for part in parts)} if parts else {}
        rows.append(
            row
            | {"converged": found["converged"] and all(part["converged"] for part in parts), "best": "", "run": name}
        )
    for column, sign in (("aic", 1), ("bic", 1), ("cv_log_likelihood", -1)):
        if column in rows[0] and len(samples) == 1:  # fits to different data cannot be ranked
            best = rows[int(np.argmin([sign * row[column] for row in rows]))]
            best["best"] = f"{best['best']} {column.split('_')[0]}".strip()
    return rows


def run(
    spec: Path,
    over: str,
    folder: Path | None,
    *,
    settings: Sequence[str],
    data: Path | None,
    folds: int | None,
    resume: bool,
    force: bool,
    make_runner: estimate.MakeRunner,
    watcher: checkpoint.Watcher,
) -> tuple[Path, dict[str, Any]]:
    """Gives the folder and the contents of its sweep.json."""
    key, values = parse_values(over)
    inputs = _read_all(spec, settings, data, key, values)
    studies: list[Study] = [prepare(one) for one in inputs]
    if folds and folds > min(study.model.data.clusters.max() + 1 for study in studies):
        raise InputError(f"--folds {folds}: there are fewer people or clusters than that.")
    names = [re.sub(r"[^\w.=-]+", "_", f"{key.rpartition('.')[2]}={value}")[:80] for value in values]
    names = (
        names
        if len({name.lower() for name in names}) == len(names)
        else [f"{k}_{name}" for k, name in enumerate(names, 1)]
    )
    identity = {
        part: hashlib.sha256(str([folds, *(s.identity[part] for s in studies)]).encode()).hexdigest()
        for part in ("spec", "data")
    }
    folder = folder or directory.default_folder(f"{spec.stem}-sweep", resume)
    with directory.claimed(folder, INDEX) as place:
        if resume and place.is_finished(identity):
            return folder, place.finished
        journal = place.journal(identity, [INDEX, TABLE], resume, force, watcher)
        for name, study in zip(names, studies, strict=True):  # refuse now what could not be written later
            directory.Directory(folder / name).journal(
                study.identity, results.file_names(study), resume, force, watcher
            )
        with directory.checkpointed(journal, []):
            runner = make_runner(journal)
            fits = runner.map("values", _fit_task, inputs, range(len(values)))
            for name, study, texts in zip(names, studies, fits, strict=True):
                with directory.claimed(folder / name) as own:
                    own.publish(texts | estimate.spec_files(study, own.folder))
            count = folds or 0
            parts = runner.map(
                "folds", _fold_task, inputs, [(k, fold, count) for k in range(len(values)) for fold in range(count)]
            )
            rows = _rows(values, names, fits, [parts[k * count : (k + 1) * count] for k in range(len(values))])
            warnings = [
                f"{key}={value}: {text}"
                for value, texts in zip(values, fits, strict=True)
                for text in json.loads(texts["results.json"])["warnings"]
            ]
            warnings += (
                [] if any(row["best"] for row in rows) else ["The fits use different data, so none is marked best."]
            )
            summary = {
                "format": FORMAT,
                "complete": True,
                "key": key,
                "rows": rows,
                "warnings": warnings,
                "identity": identity,
                "files": [INDEX, TABLE],
            }
            table = tables.rows_as_text([list(rows[0]), *(list(row.values()) for row in rows)])
            place.publish({TABLE: table, INDEX: json.dumps(tables.strict(summary), indent=2) + "\n"})
    return folder, summary
