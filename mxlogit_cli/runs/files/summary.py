"""The contents of results.json. docs/reference/run-directory.md describes them."""

import contextlib
import functools
import importlib.metadata
import math
import platform
import sys
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ... import version
from ...estimation.estimators.base import Outcome
from ...estimation.study import Study
from ...fitting import budget
from ...inference import bootstrap, criteria, functions
from ...inference.findings.caveats import Caveat
from ...inference.findings.sample_findings import robust_errors_warning
from ...inference.findings.simulation_findings import WORST_PEOPLE
from ...inference.fit_measures import constants_log_likelihood
from ...inference.nulls import null_values
from ...inference.replicates import Replicates
from ...results.entry import FullEntry, make_entry
from ...results.parameter import ParameterEntry, Role
from ...results.record import FORMAT
from ...results.run import (
    ChoiceFit,
    Classes,
    Correlation,
    EffectiveDraws,
    Moments,
    Results,
    Simulation,
    StandardErrors,
    Starts,
)
from ...spec.expression import Node

_SMALLEST_PROBABILITY = 1e-300  # makes 0 log 0 come out as 0
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "pyarrow")


class Sections(NamedTuple):
    parameters: dict[str, ParameterEntry]
    implied: dict[str, Moments]
    correlations: list[Correlation]
    derived: dict[str, FullEntry]
    standardised_loadings: dict[str, FullEntry]


def _entries(outcome: Outcome) -> list[FullEntry]:
    """Return one for each quantity."""
    quantities = outcome.quantities
    uncertainty = outcome.uncertainty
    entries = []
    values = quantities.at(outcome.solution.estimate, outcome.order) if uncertainty.means is None else uncertainty.means
    for k, value in enumerate(values.tolist()):
        interval = None if uncertainty.intervals is None else uncertainty.intervals[k]
        variance = uncertainty.covariance[k, k]
        entries.append(make_entry(value, variance, uncertainty.reasons[k], interval, quantities.bounds(k)))
    return [entry.of_posterior() for entry in entries] if outcome.draws else entries


def _parameters(outcome: Outcome, entries: list[FullEntry]) -> dict[str, ParameterEntry]:
    robust = outcome.uncertainty.robust
    parameters = {}
    for k, meaning in enumerate(outcome.model.reported):
        entry = outcome.quantities.described(k, ParameterEntry.of(meaning, entries[k]))
        parameters[meaning.name] = entry.replaced(robust_std_error=float(robust.errors[k])) if robust else entry
    return parameters


def _moments(outcome: Outcome, mean: FullEntry, sd: FullEntry) -> Moments:
    moments = Moments(mean=mean.estimate, mean_std_error=mean.std_error, sd=sd.estimate, sd_std_error=sd.std_error)
    intervals = {"mean": [mean.ci_low, mean.ci_high], "sd": [sd.ci_low, sd.ci_high]}
    return moments.replaced(intervals=intervals) if outcome.draws else moments


def _correlation(pair: tuple[str, str], entry: FullEntry) -> Correlation:
    if math.isnan(entry.estimate):
        entry = entry.replaced(reason="a coefficient has no spread")
    return Correlation(first=pair[0], second=pair[1], **entry.as_dict())


def _estimates(outcome: Outcome, parameters: dict[str, ParameterEntry]) -> functions.Estimates:
    places = outcome.quantities.parameters
    converged = [replicate for replicate in outcome.replicates if replicate.converged]
    replicates = (
        Replicates(bootstrap.parameter_values(outcome.model, converged)) if len(converged) > 1 else outcome.draws
    )
    return functions.Estimates(parameters, outcome.uncertainty.covariance[places, places], replicates)


def estimated_sections(outcome: Outcome, derived: Mapping[str, Node]) -> tuple[Sections, list[str]]:
    """Return the sections, and the warnings about the derived values."""
    quantities = outcome.quantities
    entries = _entries(outcome)
    parameters = _parameters(outcome, entries)
    moments = entries[quantities.moments]
    estimates = _estimates(outcome, parameters)
    nulls = null_values(outcome.model, derived)
    parameters = {name: entry.tested_against(nulls.get(name)) for name, entry in parameters.items()}
    loadings = [name for name, entry in parameters.items() if entry.role is Role.LOADING]
    sections = Sections(
        standardised_loadings=dict(zip(loadings, entries[quantities.loadings], strict=True)),
        parameters=parameters,
        implied=dict(
            zip(quantities.varying, map(functools.partial(_moments, outcome), moments[::2], moments[1::2]), strict=True)
        ),
        correlations=list(map(_correlation, quantities.pairs, entries[quantities.correlations])),
        derived={
            name: functions.estimate_of(node, estimates).tested_against(nulls.get(name))
            for name, node in derived.items()
        },
    )
    warnings = [text for name, node in derived.items() for text in functions.warnings_about(name, node, estimates)]
    return sections, warnings


def _log_likelihood(outcome: Outcome) -> tuple[float, float]:
    """Return the figure that is reported, and its simulation error if that is known."""
    model = outcome.model
    accuracy = outcome.accuracy
    maximised = outcome.solution.value * model.weight_scale
    if outcome.log_likelihood:
        return outcome.log_likelihood
    if not model.is_simulated:
        return maximised, 0.0
    if accuracy is None:
        return maximised, math.nan
    if model.spec.draws.type == "adaptive":
        return accuracy.value * model.weight_scale, accuracy.error * model.weight_scale
    return maximised, accuracy.fitted_error * model.weight_scale  # so that published figures can be reproduced


def _simulation(outcome: Outcome) -> Simulation:
    model = outcome.model
    simulation = Simulation(
        type=model.spec.draws.type,
        count=outcome.solution.count,
        mean_count=float(np.mean(outcome.solution.draws)),
        seed=model.spec.draws.seed,
        maximised_log_likelihood=outcome.solution.value * model.weight_scale,
        budget=model.spec.draws.budget,
        work=outcome.solution.work / budget.unit(model),
        wanted_budget=outcome.solution.wanted_budget,
    )
    accuracy = outcome.accuracy
    if accuracy is None:
        return simulation
    noise = outcome.std_error_noise
    effective = accuracy.effective_draws
    worst = {model.data.person_ids[n]: effective[n] for n in np.argsort(effective, kind="stable")[:WORST_PEOPLE]}
    return simulation.replaced(
        accurate_log_likelihood=accuracy.value * model.weight_scale,
        accurate_error=accuracy.error * model.weight_scale,
        movement=accuracy.movement,
        most_moved=model.parameters.names[accuracy.most_moved],
        std_error_noise=noise.largest if noise else math.nan,
        noisiest_std_error=model.parameters.names[noise.noisiest] if noise else None,
        effective_draws=EffectiveDraws(median=float(np.median(effective)), minimum=effective.min(), worst=worst),
    )


def standard_errors(outcome: Outcome) -> StandardErrors:
    model = outcome.model
    clusters = model.data.cluster_count if model.spec.data.cluster else None
    errors = StandardErrors(type=model.spec.standard_errors.type, clusters=clusters)
    if outcome.uncertainty.robust:
        return errors.replaced(robust_noise=outcome.uncertainty.robust.noise)
    if not outcome.replicates:
        return errors
    return errors.replaced(
        replications=len(outcome.replicates),
        failed=sum(not replicate.converged for replicate in outcome.replicates),
        with_losses=bootstrap.count_with_losses(model, outcome.replicates),
        lost=bootstrap.losses(model, outcome.replicates),
    )


def _classes(outcome: Outcome) -> Classes | None:
    posterior = outcome.posterior
    if posterior is None:
        return None
    weights = outcome.model.data.weights
    count = posterior.shape[1]
    entropy = -float(weights @ (posterior * np.log(np.maximum(posterior, _SMALLEST_PROBABILITY))).sum(axis=1))
    return Classes(count=count, entropy=entropy, relative_entropy=1 - entropy / (weights.sum() * math.log(count)))


@functools.cache
def _library_version(name: str) -> str:
    """Return a library's version. One that this run had no need of is not imported just for that."""
    if name not in sys.modules:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            return importlib.metadata.version(name)
    return importlib.import_module(name).__version__


def _versions() -> dict[str, str]:
    libraries = {name: _library_version(name) for name in _LIBRARIES}
    return {"mxlogit": version.__version__, "python": platform.python_version(), **libraries}


def summary(study: Study, outcome: Outcome, carried_over: bool, files: list[str]) -> Results:
    """Return the results, but for any section of the estimator's own."""
    model = outcome.model
    solution = outcome.solution
    fit = outcome.fit
    mixture = model.at(solution.estimate)
    sections, later_warnings = estimated_sections(outcome, study.derived)
    later_warnings += robust_errors_warning(model.spec, sections.parameters, study.sample.weights)
    log_likelihood, simulation_error = _log_likelihood(outcome)
    given = model.data.as_given
    choosers = criteria.choosers(model.spec, given.people, study.sample)
    size = criteria.sample_size(model.spec, choosers, study.sample.weights)
    aic, bic = criteria.information_criteria(log_likelihood, mixture.free_count, size).values()
    serious_findings = [finding.warning for finding in outcome.findings if finding.is_serious]
    estimated = sections._asdict()
    if model.spec.indicators:
        estimated["choices"] = outcome.choice_fit or ChoiceFit()
    else:
        del estimated["standardised_loadings"]
    return Results(
        format=FORMAT,
        complete=outcome.complete,
        identity=study.identity.to_store(),
        files=files,
        method=version.METHOD,
        carried_over=carried_over,
        converged=solution.converged,
        caveats=[kind.value for kind in Caveat if any(finding.caveat is kind for finding in outcome.findings)],
        algorithm=model.spec.algorithm.name,
        finish="msl" if model.spec.algorithm.finish == "msl" or solution.handed_over else None,
        kernel=model.response.name,
        log_likelihood=log_likelihood,
        simulation_error=simulation_error,
        simulation=_simulation(outcome) if model.is_simulated else None,
        null_log_likelihood=model.null_log_likelihood,
        constants_log_likelihood=constants_log_likelihood(model) if outcome.complete else math.nan,
        free_parameters=mixture.free_count,
        aic=aic,
        bic=bic,
        people=given.people,
        situations=given.situations,
        iterations=solution.iterations,
        convergence_measure=solution.measure,
        seconds=outcome.seconds,
        warnings=[*study.warnings, *(finding.warning for finding in outcome.findings), *later_warnings],
        serious_warnings=[*study.serious_warnings, *serious_findings, *later_warnings],
        **estimated,
        standard_errors=standard_errors(outcome),
        starts=Starts(
            count=fit.starts, best=fit.start, reached_best=fit.reached_best, log_likelihoods=fit.log_likelihoods
        ),
        classes=_classes(outcome),
        grid=None,
        holdout=outcome.holdout_score,
        distributions=dict(outcome.quantities.marginals(mixture)),
        data=study.sample,
        versions=_versions(),
    ).with_rho_squared()
