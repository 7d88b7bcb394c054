"""The main job: have a study fitted, and keep the run in a folder or in memory."""

from collections.abc import Callable, Sequence
from pathlib import Path

from ..errors import InputError
from ..estimation.estimators.base import Outcome
from ..estimation.study import Study
from ..fitting.journal.tasks import Journal, Runner
from ..model.model import Model
from . import going_on
from .directory import run_folder
from .files import iteration_log, run_files
from .files.stored import StoredRun, open_run, read_run
from .watcher import Watcher

MakeRunner = Callable[[Journal, Sequence[Model]], Runner]
"""Gives a runner for the tasks that fit these models."""


def in_this_process(journal: Journal, models: Sequence[Model]) -> Runner:
    return Runner(journal)


def result_files(study: Study, make_runner: MakeRunner = in_this_process) -> dict[str, str | bytes]:
    """Fit, and give the contents of each of the run's files but its spec."""
    journal = Journal()
    outcome = study.work_out(make_runner(journal, [study.model]))
    log = iteration_log.header(study.model.reported_names) + iteration_log.lines(journal.rows)
    return run_files.result_files(study, outcome) | {iteration_log.FILE: log}


def in_memory(study: Study, make_runner: MakeRunner = in_this_process) -> StoredRun:
    contents = result_files(study, make_runner) | {"spec.yaml": run_files.spec_text(study, None)}
    texts = {name: own for name, own in contents.items() if isinstance(own, str)}
    binaries = {name: own for name, own in contents.items() if isinstance(own, bytes)}
    return StoredRun("run", texts, origin=study.origin, binaries=binaries)


def is_intact(folder: Path, force: bool) -> bool:
    """Return whether a finished run is as it was written. If it is not, that is an error unless it may be replaced."""
    try:
        open_run(folder).check_complete()
    except InputError:
        if not force:
            raise
        return False
    return True


def into_folder(
    study: Study,
    folder: Path,
    *,
    spec_file: Path | None = None,
    resume: bool = False,
    force: bool = False,
    make_runner: MakeRunner = in_this_process,
    watcher: Watcher | None = None,
) -> StoredRun:
    """Fit, and return the run. Its results are written twice: as soon as there are estimates, and at the end."""
    with run_folder.claimed(folder, inputs=run_files.input_paths(study, spec_file)) as place:
        if resume and place.is_finished(study.identity) and is_intact(folder, force):
            run_files.update_wording(folder, study.model.spec)
            return read_run(folder)
        run_files.protect_inputs(study, folder, spec_file)
        names = run_files.file_names(study)
        earlier = None
        if resume and going_on.has_only_larger_budget(study, place) and is_intact(folder, force):
            earlier = going_on.earlier_run(study, folder)
        place.check_writable(study.identity, names, resume, force or earlier is not None)
        journal = place.journal(study.identity, names, resume, force, watcher or Watcher(), study.model)
        if earlier:
            earlier.hand_to(journal)
        earlier_seconds = journal.header.seconds

        def publish(outcome: Outcome) -> None:
            results = run_files.result_files(study, outcome, journal.header.carried_over)
            files = {**results, **run_files.input_files(study, folder, spec_file)}
            place.publish(files, None if outcome.complete else journal)  # at the end it is about to be removed

        with journal.saving(earlier.log if earlier else iteration_log.header(study.model.reported_names)):
            runner = make_runner(journal, [study.model])
            publish(study.work_out(runner, publish, earlier_seconds))
    return read_run(folder)
