"""Commands that fit."""

import json
from typing import Annotated

import typer

from ..output import terminal
from . import options as o
from .main import NOT_CONVERGED


def estimate(
    spec: o.SpecFile,
    out: o.OutFolder = None,
    data: o.Data = None,
    settings: o.Settings = None,
    threads: o.Threads = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    resume: o.Resume = False,
    force: o.Force = False,
    max_time: o.MaxTime = None,
    quiet: o.Quiet = False,
    as_json: o.Json = False,
) -> None:
    """Fit the model and write a run directory."""
    o.start_clock(max_time)
    from ..runs.study import prepare, read_inputs

    inputs = read_inputs(spec, settings or (), data)
    study, source = prepare(inputs), inputs.source
    del inputs  # the table is no longer needed, and may be large
    terminal.warn(study.warnings)
    from ..output import content, progress
    from ..runs import cluster, directory
    from ..runs.estimate import into_folder

    if not quiet:
        about, choices = study.about_data, study.model.data
        terminal.tell(
            f"Read {terminal.one_line(about['name'])} ({'; '.join(about['detected'])}): {choices.people:,} people, "
            f"{choices.situations:,} situations."
        )
    with (
        cluster.runners(threads, workers, scheduler) as make_runner,
        progress.watching(quiet) as watcher,
        source.locating(),
    ):
        folder = out or directory.default_folder(spec.stem, resume)
        run = into_folder(study, folder, resume=resume, force=force, make_runner=make_runner, watcher=watcher)
    results = run.results
    if as_json:
        print(run.texts["results.json"], end="")
    elif not quiet:
        terminal.say(content.verdict(results), 32 if results["converged"] else 31)
        fit = content.facts("", content.fit_facts(results) | content.simulation_facts(results))
        for sheet in (fit, content.estimates(results), *content.implied(results)):
            terminal.show(sheet)
        terminal.say(f"\nWritten to {folder}")
    terminal.warn(warning for warning in results["warnings"] if warning not in study.warnings)
    raise typer.Exit(0 if results["converged"] else NOT_CONVERGED)


def sweep(
    spec: o.SpecFile,
    over: Annotated[
        str, typer.Option(metavar="KEY=VALUES", help="A range, mixing.classes=1..6, or a list, draws.count=100,500.")
    ],
    folds: Annotated[
        int | None, typer.Option("--folds", "--cv", min=2, max=1000, metavar="K", help="Cross-validate by person.")
    ] = None,
    out: o.OutFolder = None,
    data: o.Data = None,
    settings: o.Settings = None,
    threads: o.Threads = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    resume: o.Resume = False,
    force: o.Force = False,
    max_time: o.MaxTime = None,
    quiet: o.Quiet = False,
    as_json: o.Json = False,
) -> None:
    """Fit once for each value of a key, and compare."""
    o.start_clock(max_time)
    from ..output import content, progress
    from ..runs import cluster
    from ..runs.sweep import run

    with cluster.runners(threads, workers, scheduler) as make_runner, progress.watching(quiet) as watcher:
        folder, summary = run(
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
    rows = summary["rows"]
    if as_json:
        print(json.dumps(summary, indent=2))
    elif not quiet:
        terminal.show(
            content.sheet(f"Sweep over {summary['key']}", {name: [row[name] for row in rows] for name in rows[0]}, 7)
        )
        terminal.say(f"\nWritten to {folder}")
    terminal.warn(summary["warnings"])
    raise typer.Exit(0 if all(row["converged"] for row in rows) else NOT_CONVERGED)


def verify(
    run: o.RunFolder,
    data: o.Data = None,
    estimate_tolerance: Annotated[float, typer.Option(min=0, help="For estimates, in standard errors.")] = 0.01,
    std_error_tolerance: Annotated[float, typer.Option(min=0, help="For standard errors, relative.")] = 0.01,
    log_likelihood_tolerance: Annotated[float, typer.Option(min=0, help="For the log-likelihood, absolute.")] = 0.01,
    threads: o.Threads = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    quiet: o.Quiet = False,
    as_json: o.Json = False,
) -> None:
    """Fit again and compare with the stored run. Exits 1 if they differ."""
    from ..output import content, progress
    from ..runs import cluster
    from ..runs.stored import open_run
    from ..runs.verify import Tolerances, verify

    stored, within = open_run(run), Tolerances(estimate_tolerance, std_error_tolerance, log_likelihood_tolerance)
    with cluster.runners(threads, workers, scheduler) as make_runner, progress.watching(quiet, live=False):
        found = verify(stored, data, within, make_runner)
    if as_json:
        print(json.dumps(found, indent=2))
    elif differences := found["differences"]:
        terminal.say(f"{run} is NOT reproduced: {len(differences)} of {found['compared']} comparisons differ.", 31)
        terminal.show(content.sheet("", {name: [row[name] for row in differences] for name in differences[0]}, 8))
    elif not quiet:
        terminal.say(f"{run} is reproduced: the data are the same, and all {found['compared']} comparisons agree.", 32)
    raise typer.Exit(0 if found["same"] else 1)
