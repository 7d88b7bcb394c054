"""One fit for each value of a key, and the folder that holds them."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ...estimation.choices import Choices, read_choices
from ...estimation.identity import Identity
from ...estimation.inputs import read_inputs, respecified
from ...estimation.study import Study, prepare
from ...fitting.journal.tasks import Journal, Kind, Record, Task
from ...inference.likelihood_ratio import NamedFit
from ...results.run import Results
from ...results.sweep import Sweep
from ...state import State
from .. import estimate, tables
from ..directory import run_folder
from ..directory.protection import protect
from ..files import run_files
from ..watcher import Watcher
from . import sweep_members
from .cross_validation import cross_validate
from .listed_values import folder_names, parse_values
from .stored_sweep import INDEX, TABLE, read_sweep
from .summary import Member, summarise


class SweepFit(State):
    """Its fields are part of the checkpoint's format; see docs/reference/versions.md."""

    files: tuple[tuple[str, str], ...]  # the name and text of each of the run's files but its spec

    def results(self) -> Results:
        return Results.from_json(dict(self.files)["results.json"])


def _fit_value(studies: list[Study], number: int, journal: Journal, task: Task) -> Record[SweepFit]:
    study = dataclasses.replace(studies[number], model=studies[number].model.with_own_cache())
    return Record(SweepFit(tuple((name, str(text)) for name, text in estimate.result_files(study).items())))


def _prepare_all(spec: Path, settings: Sequence[str], data: Path | None, key: str, values: list[str]) -> list[Study]:
    """Return a study for each value. Those with the same choices share one copy, to be held and sent only once."""
    studies: list[Study] = []
    inputs = None
    choices = None
    for value in values:
        with_value = [*settings, f"{key}={value}"]
        if inputs and Choices.serves_for(key):
            inputs = respecified(inputs, spec, with_value, has_other_data=data is not None)
        else:
            inputs = read_inputs(spec, with_value, data)
            choices = read_choices(inputs)
        if inputs.spec.is_bayesian:
            raise InputError(
                "`sweep` ranks fits by their maximised likelihoods, and `algorithm: bayes` has none. Fit each value "
                f"with `mxlogit estimate --set {key}=VALUE`, and set them side by side with `mxlogit compare`."
            )
        study = prepare(inputs, choices)
        for earlier in studies:
            if study.model.share_data_with(earlier.model):
                break
        studies.append(study)
    return studies


def _intact_sweep(folder: Path, force: bool) -> Sweep | None:
    """Return a finished sweep if it is as it was written. If it is not, that is an error unless it may be replaced.

    A value's folder that the user has removed is not missed.
    """
    try:
        summary = read_sweep(folder, "Pass --force to replace the sweep.")
    except InputError:
        if not force:
            raise
        return None
    members = [folder / row.run for row in summary.rows]
    try:
        return summary if all(estimate.is_intact(member, force) for member in members if member.exists()) else None
    except InputError as error:
        raise InputError(f"{error}\nOr pass --force to replace the whole sweep.") from None


def _claim_members(
    place: run_folder.Directory,
    studies: dict[str, Study],
    spec: Path,
    is_under_way: bool,
    resume: bool,
    force: bool,
) -> sweep_members.Claims:
    """Return the files that the sweep may replace or remove, given each folder's study.

    It refuses now what could not be written later. A sweep that is under way was allowed its folders when it began,
    and may have been killed while it was filling one.
    """
    wanted = {name: run_files.file_names(study) for name, study in studies.items()}
    earlier = sweep_members.earlier_claims(place, TABLE)
    if is_under_way:
        earlier = sweep_members.combined(earlier, wanted)
    for name, study in studies.items():
        run_files.protect_inputs(study, place.folder / name, spec)
        member = run_folder.Directory(place.folder / name, also_ours=earlier.get(name, ()))
        member.check_writable(study.identity, wanted[name], resume, force or is_under_way)
        wanted[name] = [*wanted[name], *member.files]
    return sweep_members.combined(earlier, wanted)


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
    watcher: Watcher,
) -> tuple[Path, Sweep]:
    """Return the folder, and the contents of its sweep.json."""
    key, values = parse_values(over)
    studies = _prepare_all(spec, settings, data, key, values)
    if folds and folds > min(study.model.data.cluster_count for study in studies):
        raise InputError(f"--folds {folds}: there are fewer people or clusters than that.")
    names = folder_names(key, values)
    identity = Identity.of_sweep([study.identity for study in studies], folds)
    folder = folder or run_folder.default_folder(f"{spec.stem}-sweep", resume)
    inputs = list(dict.fromkeys(path for study in studies for path in run_files.input_paths(study, spec)))

    with run_folder.claimed(folder, INDEX, inputs=inputs) as place:
        if resume and place.is_finished(identity) and (summary := _intact_sweep(folder, force)):
            for name, study in zip(names, studies, strict=True):
                run_files.update_wording(folder / name, study.model.spec)
            return folder, summary
        protect(inputs, [folder / INDEX, folder / TABLE])
        place.check_writable(identity, [INDEX, TABLE], resume, force)
        by_name = dict(zip(names, studies, strict=True))
        claims = _claim_members(place, by_name, spec, place.is_under_way(identity), resume, force)
        journal = place.journal(identity, [INDEX, TABLE], resume, force, watcher)
        journal.header.members = claims
        with journal.saving():
            runner = make_runner(journal, [study.model for study in studies])
            fits = runner.results(Kind.SWEEP_VALUE, _fit_value, studies, {k: k for k in range(len(studies))})
            for name, study, fitted in zip(names, studies, fits, strict=True):
                sweep_members.publish(folder / name, study, dict(fitted.files), claims[name], spec)
            scores = cross_validate(runner, studies, folds or 0)
            named = map(
                NamedFit,
                names,
                [fitted.results() for fitted in fits],
                [study.model.without_repeats() for study in studies],
            )
            summary = summarise(key, list(map(Member, values, named, scores)), identity)
            rows = [row.as_dict() for row in summary.rows]
            table = tables.rows_as_csv([list(rows[0]), *(list(row.values()) for row in rows)])
            place.publish({TABLE: table, INDEX: summary.as_json()})
            for stale in claims.keys() - names:
                sweep_members.remove(folder / stale, claims[stale], inputs)
    return folder, summary
