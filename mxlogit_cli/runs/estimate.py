"""The main job: fit a study, work out what goes with the estimates, and write the run."""

import dataclasses
import os
import time
from collections.abc import Callable
from pathlib import Path

from ..engines import accuracy, ascent, rounds
from ..engines.fit import fit
from ..engines.loop import Journal, Runner
from ..engines.solution import frozen_likelihood
from ..inference import bootstrap, covariance, findings, holdout
from ..inference.quantities import Quantities, class_order
from ..kernels import threads
from ..spec.load import as_yaml
from ..tables import files
from . import checkpoint, directory, results, tables
from .stored import FRAME_FILE, StoredRun, open_run
from .study import Study

MakeRunner = Callable[[Journal], Runner]


def _fit(study: Study, runner: Runner) -> results.Outcome:
    found = fit(study.model, study.typical, runner)
    study, model, quantities = dataclasses.replace(study, model=found.model), found.model, Quantities(found.model)
    order, posterior = class_order(model, found.solution), None
    if model.parameters.classes > 1:
        posterior = frozen_likelihood(model, found.solution, False)(found.solution.theta).posterior[:, order]
    why = (
        "standard errors were not asked for"
        if model.spec.standard_errors.type == "none"
        else "the run ended before they were computed"
    )
    if model.spec.is_grid and model.spec.standard_errors.type == "none":
        why = "a grid has standard errors only by `standard_errors: bootstrap`"
    return results.Outcome(
        study,
        found,
        quantities,
        order,
        posterior,
        covariance.unknown(quantities.size, why),
        0.0,
        accuracy=found.accuracy,
    )


def _add_standard_errors(outcome: results.Outcome) -> None:
    model, solution, order = outcome.study.model, outcome.fit.solution, outcome.order
    kind, theta = model.spec.standard_errors.type, solution.theta
    outcome.warnings += findings.about_estimates(model, solution, order)
    # The papers' EM on plain draws maximises nothing, so the Hessian has no say in whether it converged.
    as_published = solution.by_em and model.spec.has_random and not rounds.is_adaptive(model)
    if as_published and kind not in ("hessian", "robust"):
        here, information = frozen_likelihood(model, solution, True)(theta), None
    else:
        here, information = (
            frozen_likelihood(model, solution, as_published)(theta),
            rounds.information_at(model, solution),
        )
        shape = ascent.curvature_of(information, here)
        outcome.warnings += findings.about_curvature(model, theta, order, shape)
        converged = solution.converged and (as_published or not solution.by_em or not shape.upward.any())
        outcome.fit = outcome.fit._replace(solution=solution.but(information=information, converged=converged))
    if kind in ("hessian", "bhhh", "robust"):
        outcome.uncertainty = covariance.analytic(kind, outcome.quantities, theta, order, here, information)


def _add_bootstrap(outcome: results.Outcome, runner: Runner) -> None:
    outcome.replicates = found = bootstrap.replicate(outcome.study.model, outcome.fit.solution, runner)
    outcome.uncertainty = bootstrap.summarise(found)
    if failed := int((~found.converged).sum()):
        outcome.warnings.append(
            f"{failed} of {len(found.converged)} bootstrap replicates did not converge, and are left out."
        )


def work_out(
    study: Study, runner: Runner, on_estimates: Callable[[results.Outcome], None] | None = None, seconds: float = 0.0
) -> results.Outcome:
    """`on_estimates` is called as soon as there are estimates. `seconds` were spent before a resumption."""
    with threads.single_blas():
        began = time.perf_counter() - seconds
        outcome = _fit(study, runner)
        outcome.seconds, model = time.perf_counter() - began, outcome.study.model
        if on_estimates:
            on_estimates(outcome)
        began = time.perf_counter() - outcome.seconds
        if not model.spec.is_grid:
            _add_standard_errors(outcome)
        if model.spec.standard_errors.type == "bootstrap":
            _add_bootstrap(outcome, runner)
        outcome.seconds, solution = time.perf_counter() - began, outcome.fit.solution
        if model.spec.is_simulated:
            outcome.accuracy = outcome.accuracy or accuracy.check(model, solution, solution.information)
            outcome.warnings += findings.about_simulation(model, solution, outcome.accuracy)
            if (
                solution.by_em
                and rounds.is_adaptive(model)
                and not model.spec.draws.count
                and outcome.accuracy.movement > 1
            ):
                outcome.fit = outcome.fit._replace(solution=solution.but(converged=False))  # a peak of the draws alone
        outcome.warnings[:0] = findings.about_convergence(model, outcome.fit)
        if study.held_out:
            outcome.holdout = holdout.score(model, solution, study.held_out)
    outcome.complete = True
    return outcome


def spec_files(study: Study, folder: Path | None) -> dict[str, str | bytes]:
    """spec.yaml, pointing at the data from `folder` in a way that survives moving both; and a frame's data."""
    if not isinstance(study.origin, Path):
        text = as_yaml(study.model.spec.updated(data={"path": FRAME_FILE}))
        return {"spec.yaml": text} | ({FRAME_FILE: files.frame_as_parquet(study.origin)} if folder else {})
    path = Path(os.path.abspath(study.origin))
    if folder:
        here = folder.resolve()
        related = [p for p in (path, study.origin.resolve()) if p.parts[:2] == here.parts[:2] and p.exists()]
        path = Path(os.path.relpath(related[0], here)) if related else study.origin.resolve()
    return {"spec.yaml": as_yaml(study.model.spec.updated(data={"path": path.as_posix()}))}


def _log_header(study: Study) -> list[str]:
    return checkpoint.log_header(Quantities(study.model).parameter_names)


def in_memory(study: Study, make_runner: MakeRunner = Runner) -> StoredRun:
    journal = Journal()
    texts = results.files(work_out(study, make_runner(journal)))
    texts[directory.LOG] = tables.rows_as_text([_log_header(study)]) + checkpoint.log_text(journal.rows)
    return StoredRun("run", texts | {"spec.yaml": str(spec_files(study, None)["spec.yaml"])}, origin=study.origin)


def into_folder(
    study: Study,
    folder: Path,
    *,
    resume: bool = False,
    force: bool = False,
    make_runner: MakeRunner = Runner,
    watcher: checkpoint.Watcher | None = None,
) -> StoredRun:
    with directory.claimed(folder) as place:
        if not (resume and place.is_finished(study.identity)):
            journal = place.journal(
                study.identity, results.file_names(study), resume, force, watcher or checkpoint.Watcher()
            )

            def publish(outcome: results.Outcome) -> None:
                place.publish({**results.files(outcome), **spec_files(study, folder)}, journal)

            with directory.checkpointed(journal, _log_header(study)):
                publish(work_out(study, make_runner(journal), publish, journal.about.get("seconds", 0.0)))
    return open_run(folder)
