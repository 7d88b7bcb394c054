"""Commands that fit."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError
from ..output import terminal
from ..output.style import TableStyle
from ..output.terminal import Style
from ..platform.console import quoted
from . import options
from .exit_status import ExitStatus
from .time_limit import seconds_of, start_clock

if TYPE_CHECKING:
    from ..estimation.study import Study
    from ..results.sweep import Sweep
    from ..runs.estimate import MakeRunner
    from ..runs.files.stored import StoredRun
    from ..spec.loading.source import Source

# Each fold is a further fit for every value, so a larger number is taken for a mistake.
_MOST_FOLDS = 1000
_STYLE_OF_MOOD = {"good": Style.GOOD, "doubtful": Style.DOUBTFUL, "bad": Style.BAD}


def _note(text: str) -> None:
    terminal.warn([text], label="note")


@contextlib.contextmanager
def _ready_to_fit(
    threads: int | None,
    workers: int | None,
    scheduler: str | None,
    worker_timeout: str | None,
) -> Iterator["MakeRunner"]:
    """Set up the threads or the cluster, for as long as the block lasts."""
    from ..runs import cluster

    if worker_timeout is not None and not workers and not scheduler:
        raise InputError("--worker-timeout goes with --scheduler or --workers.")
    timeout = options.USUAL_WORKER_TIMEOUT if worker_timeout is None else worker_timeout
    patience = cluster.Patience(seconds_of("--worker-timeout", timeout), lambda text: terminal.warn([text]), _note)
    with cluster.runners(threads, workers, scheduler, patience) as make_runner:
        yield make_runner


def _exit_after_fit(converged: bool) -> typer.Exit:
    return typer.Exit(ExitStatus.DONE if converged else ExitStatus.NOT_CONVERGED)


def _read_study(spec: Path, settings: Sequence[str], data: Path | None, has_workers: bool) -> tuple["Study", "Source"]:
    """Return the study, and the spec's source, which gives later errors their lines."""
    from ..estimation.inputs import read_inputs
    from ..estimation.study import prepare

    if has_workers:
        from ..estimation.by_workers.reading import read_by_workers

        if found := read_by_workers(spec, settings, data, _note):
            return prepare(*found), found[0].source
    inputs = read_inputs(spec, settings, data)
    return prepare(inputs), inputs.source


def _tell_what_was_read(study: "Study") -> None:
    file_name = terminal.one_line(study.sample.name)
    detected = "; ".join(study.sample.detected)
    choices = study.model.data.as_given
    terminal.tell(f"Read {file_name} ({detected}): {choices.people:,} people, {choices.situations:,} situations.")


def _show_fit(run: "StoredRun", folder: Path) -> None:
    from ..output.content import estimates, fit

    verdict = fit.verdict(run.results)
    terminal.say(verdict.text, _STYLE_OF_MOOD[verdict.mood])
    terminal.show(estimates.for_screen(run))
    terminal.say(f"\nWritten to {folder}")


def estimate(
    spec: options.SpecFile,
    out: options.OutFolder = None,
    data: options.Data = None,
    settings: options.Settings = None,
    threads: options.Threads = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    worker_timeout: options.WorkerTimeout = None,
    resume: options.Resume = False,
    force: options.Force = False,
    max_time: options.MaxTime = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Fit the model and write a run directory.

    Examples:
      mxlogit estimate specs/mixed.yaml -o runs/mixed
      mxlogit estimate specs/logit.yaml --set standard_errors=hessian
    """
    start_clock(max_time)
    from ..output.progress import watching
    from ..runs.directory.run_folder import default_folder
    from ..runs.estimate import into_folder

    with _ready_to_fit(threads, workers, scheduler, worker_timeout) as make_runner:
        study, source = _read_study(spec, settings or (), data, has_workers=bool(workers or scheduler))
        terminal.warn(study.warnings)
        if not quiet:
            _tell_what_was_read(study)
        with watching(quiet, live=True) as watcher, source.locating():
            folder = out or default_folder(spec.stem, resume)
            run = into_folder(
                study,
                folder,
                spec_file=spec,
                resume=resume,
                force=force,
                make_runner=make_runner,
                watcher=watcher,
            )

    if as_json:
        print(run.texts["results.json"], end="")
    elif not quiet:
        _show_fit(run, folder)
    # The study's own warnings were given before the fit.
    terminal.warn(warning for warning in run.results.warnings if warning not in study.warnings)
    raise _exit_after_fit(run.results.converged)


def _show_sweep(summary: "Sweep", folder: Path) -> None:
    from ..output.content.sweep import sheets

    terminal.show(sheets(summary, TableStyle()))
    terminal.say(f"\nWritten to {folder}. For a plot, run `mxlogit report {quoted(folder)}`.")


def sweep(
    spec: options.SpecFile,
    over: Annotated[
        str,
        typer.Option(metavar="KEY=VALUES", help="A range, mixing.classes=1..6, or a list, draws.count=100,500."),
    ],
    folds: Annotated[
        int | None,
        typer.Option("--folds", "--cv", min=2, max=_MOST_FOLDS, metavar="K", help="Cross-validate by person."),
    ] = None,
    out: options.OutFolder = None,
    data: options.Data = None,
    settings: options.Settings = None,
    threads: options.Threads = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    worker_timeout: options.WorkerTimeout = None,
    resume: options.Resume = False,
    force: options.Force = False,
    max_time: options.MaxTime = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Fit once for each value of a key, and compare the fits.

    Examples:
      mxlogit sweep specs/logit.yaml --over mixing.classes=1..2 -o runs/classes
    """
    start_clock(max_time)
    from ..output.progress import watching
    from ..runs.sweep.sweeping import run as run_sweep

    with (
        _ready_to_fit(threads, workers, scheduler, worker_timeout) as make_runner,
        watching(quiet, live=True) as watcher,
    ):
        folder, summary = run_sweep(
            spec,
            over,
            out,
            settings=settings or (),
            data=data,
            folds=folds,
            resume=resume,
            force=force,
            make_runner=make_runner,
            watcher=watcher,
        )

    if as_json:
        print(summary.as_json(), end="")
    elif not quiet:
        _show_sweep(summary, folder)
    terminal.warn(summary.warnings)
    raise _exit_after_fit(summary.converged)


def _show_verification(outcome: dict[str, Any], folder: Path, quiet: bool) -> None:
    """Show what `verify --json` would print. Differences are shown even when `quiet`."""
    from ..output.content.model import differences_sheet

    differences = outcome["differences"]
    compared = outcome["compared"]
    if differences:
        terminal.say(f"{folder} is NOT reproduced: {len(differences)} of {compared} comparisons differ.", Style.BAD)
        terminal.show([differences_sheet(differences)])
    elif not quiet:
        terminal.say(
            f"{folder} is reproduced: the data are the same, and all {compared} comparisons agree.",
            Style.GOOD,
        )
    if outcome["note"] and quiet:
        terminal.warn([outcome["note"]], label="note")
    elif outcome["note"]:
        terminal.say(outcome["note"])


def verify(
    run: options.RunFolder,
    data: options.Data = None,
    estimate_tolerance: Annotated[
        float | None,
        typer.Option(min=0, metavar="X", help="For estimates, in standard errors."),
    ] = None,
    std_error_tolerance: Annotated[
        float | None,
        typer.Option(min=0, metavar="X", help="For standard errors, relative."),
    ] = None,
    log_likelihood_tolerance: Annotated[
        float | None,
        typer.Option(min=0, metavar="X", help="For the log-likelihood, absolute."),
    ] = None,
    threads: options.Threads = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    worker_timeout: options.WorkerTimeout = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Fit again and compare with the stored run. The exit status is 1 if they differ.

    Each tolerance is 0.01 by default. For a run that another numerical method fitted, simulation error is allowed too.

    Examples:
      mxlogit verify runs/mixed
    """
    from ..output.progress import watching
    from ..runs.files.stored import read_run
    from ..runs.verify import Tolerances
    from ..runs.verify import verify as verify_run

    stored = read_run(run)
    tolerances = Tolerances(
        estimates=estimate_tolerance,
        std_errors=std_error_tolerance,
        log_likelihood=log_likelihood_tolerance,
    )
    with _ready_to_fit(threads, workers, scheduler, worker_timeout) as make_runner, watching(quiet, live=False):
        outcome = verify_run(stored, data, tolerances, make_runner)

    if as_json:
        print(json.dumps(outcome, indent=2))
    else:
        _show_verification(outcome, run, quiet)
    raise typer.Exit(ExitStatus.DONE if outcome["same"] else ExitStatus.NOT_REPRODUCED)
