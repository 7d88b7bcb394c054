"""The main job: have a study fitted, and keep the run in a folder or in memory."""

from collections.abc import Callable
from pathlib import Path

from ..fitting.tasks import Journal, Runner
from ..inference.outcome import Outcome, work_out
from . import directory, iteration_log, run_files
from .stored import StoredRun, open_run
from .study import Study
from .watcher import Watcher

MakeRunner = Callable[[Journal], Runner]


def result_texts(study: Study, make_runner: MakeRunner = Runner) -> dict[str, str]:
    """Fit, and give the text of each of the run's files but its spec."""
    journal = Journal()
    outcome = work_out(study.model, study.typical, study.held_out, make_runner(journal))
    log = iteration_log.header(study.model.reported_names) + iteration_log.lines(journal.rows)
    return run_files.result_files(study, outcome) | {iteration_log.FILE: log}


def in_memory(study: Study, make_runner: MakeRunner = Runner) -> StoredRun:
    texts = result_texts(study, make_runner) | {"spec.yaml": run_files.spec_text(study, None)}
    return StoredRun("run", texts, origin=study.origin)


def into_folder(
    study: Study,
    folder: Path,
    *,
    resume: bool = False,
    force: bool = False,
    make_runner: MakeRunner = Runner,
    watcher: Watcher | None = None,
) -> StoredRun:
    """The results are written twice: as soon as there are estimates, and again at the end."""
    with directory.claimed(folder) as place:
        if resume and place.is_finished(study.identity):
            return open_run(folder)
        names = run_files.file_names(study)
        place.check_writable(study.identity, names, resume, force)
        journal = place.journal(study.identity, names, resume, watcher or Watcher(), study.model)
        earlier_seconds = journal.header.seconds

        def publish(outcome: Outcome) -> None:
            results = run_files.result_files(study, outcome, journal.header.carried_over)
            place.publish({**results, **run_files.input_files(study, folder)}, journal)

        with journal.saving(iteration_log.header(study.model.reported_names)):
            runner = make_runner(journal)
            publish(work_out(study.model, study.typical, study.held_out, runner, publish, earlier_seconds))
    return open_run(folder)
