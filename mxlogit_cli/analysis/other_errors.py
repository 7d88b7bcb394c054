"""A stored run with another kind of standard errors. Its Hessian and scores are worked out again, at its estimates."""

import copy
import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from ..engines.solution import Solution
from ..errors import InputError, listing
from ..estimation.defaults import with_defaults
from ..estimation.estimators import estimator_of
from ..estimation.estimators.base import Outcome
from ..estimation.study import model_to_fit
from ..fitting import verdict
from ..fitting.accuracy import std_errors
from ..fitting.accuracy.fresh_draws import FreshDraws
from ..fitting.fit import Fit
from ..inference import covariance
from ..inference.findings import leverage
from ..inference.findings.sample_findings import robust_errors_warning, sample_warnings
from ..inference.functions import Vocabulary, functions_in_spec
from ..inference.parametric_quantities import ParametricQuantities
from ..model.boundary import reached_boundary
from ..model.model import Model
from ..model.parameters.values import Point
from ..optimize.differences import jacobian
from ..platform import threads
from ..runs.files import run_files, summary
from ..runs.files.stored import StoredRun
from .fitted import Fitted


def _model(run: StoredRun, kind: str) -> Model:
    """Return the model as it was fitted, but with this kind of standard errors."""
    bound = Fitted(run).as_fitted
    spec = with_defaults(bound.layout.spec).updated(standard_errors={"type": kind, "replications": None})
    return model_to_fit(spec, bound.model.formulas, bound.model.data, bound.layout.table)


def _top(run: StoredRun, model: Model) -> verdict.Top:
    """Return the likelihood at the run's estimates: on the draws that its spec fixes, or else on enough fresh ones."""
    results = run.results
    estimate = estimator_of(model.spec).stored_estimate(model, results, run.numbers)
    assert isinstance(estimate, Point)
    point, boundary = reached_boundary(model.parameters, estimate, model.has_floor)
    solution = Solution(point, converged=results.converged, boundary=boundary)
    if not results.simulation:
        return verdict.judge_curvature(model, solution, check=None)
    if model.has_set_draws:
        by_em = results.algorithm != "msl" and not results.finish
        solution = dataclasses.replace(solution, count=results.simulation.count, by_em=by_em)
        return verdict.judge_curvature(model, solution, check=None)
    count = results.simulation.mean_count or results.simulation.count
    solution = dataclasses.replace(solution, count=2 ** int(math.log2(count)))  # Sobol sets come in powers of 2
    information = verdict.accurate_information(FreshDraws(model, solution))
    return verdict.Top(solution, information, information.curvature(model, boundary.is_free))


def _about_noise(model: Model, top: verdict.Top) -> Iterator[str]:
    noise = std_errors.std_error_noise(model, top.solution, top.information) if top.information.is_noisy else None
    if noise and math.isfinite(noise.largest) and not verdict.std_errors_are_accurate(top, noise):
        name = model.parameters.names[noise.noisiest]
        yield f"Simulation moves the standard error of `{name}` by {noise.largest:.0%}."


def _check(run: StoredRun, kind: str) -> None:
    if run.results.posterior:
        raise InputError(f"--errors {kind}: {run.name} is a posterior, whose draws give its intervals. Leave it out.")
    if run.results.grid:
        raise InputError(
            f"--errors {kind}: {run.name} has a grid, which has no Hessian. Only a bootstrap gives it errors."
        )
    if kind == "bootstrap":
        raise InputError("--errors bootstrap: that takes many new fits. Estimate with `standard_errors: bootstrap`.")
    if kind not in std_errors.ANALYTIC_TYPES:
        raise InputError(f"--errors {kind}: the kinds are {listing(std_errors.ANALYTIC_TYPES)}.")


def with_errors(run: StoredRun, kind: str | None) -> StoredRun:
    """Return the run as it would be with this kind of standard errors. Its files stay as they are."""
    results = run.results
    if kind is None or (kind == results.standard_errors.type and results.complete):
        return run
    _check(run, kind)
    with threads.single_blas():
        model = _model(run, kind)
        top = _top(run, model)
        quantities = ParametricQuantities(model)
        fit = Fit(top.solution, starts=1, start=1, log_likelihoods=[], reached_best=1, check=None)
        order = np.arange(model.spec.classes)  # the estimates were stored in the order of their labels
        outcome = Outcome(model, fit, quantities, order, None, covariance.analytic(quantities, top, order))
        derived = functions_in_spec(model.spec, Vocabulary(model.reported_names, model.spec.classes))
        sections, warnings = summary.estimated_sections(outcome, derived)
        warnings += [finding.warning for finding in leverage.about_few_clusters(model, top, outcome.uncertainty)]
        warnings += _about_noise(model, top)
    warnings += [*sample_warnings(model), *robust_errors_warning(model.spec, sections.parameters, results.data.weights)]

    as_it_was = copy.copy(model)
    as_it_was.spec = model.spec.updated(standard_errors={"type": results.standard_errors.type})
    outdated = [*sample_warnings(as_it_was), *robust_errors_warning(run.spec, results.parameters, results.data.weights)]

    def brought_up_to_date(texts: list[str]) -> list[str]:
        return list(dict.fromkeys([*(text for text in texts if text not in outdated), *warnings]))

    other = dataclasses.replace(
        run,
        texts={**run.texts, "covariance.csv": run_files.covariance_table(outcome)},
        notes=[f"The standard errors are of the kind `{kind}`, and not the run's own."],
        warnings=[text for text in warnings if text not in results.warnings],
    )
    other.spec = run.spec.updated(standard_errors={"type": kind, "replications": None})
    other.results = results.replaced(
        **sections._asdict(),
        standard_errors=summary.standard_errors(outcome),
        files=[name for name in results.files if name != "bootstrap.csv"],
        warnings=brought_up_to_date(results.warnings),
        serious_warnings=brought_up_to_date(results.serious_warnings),
    )
    return other


def influences(run: StoredRun) -> tuple[np.ndarray, np.ndarray]:
    """Return the people's ids, and how far each person moves each reported parameter, as [people, parameters].

    The sum of their squares over clusters is the robust covariance.
    """
    with threads.single_blas():
        model = _model(run, "robust")
        top = _top(run, model)
        point = top.solution.point
        slopes = jacobian(
            lambda theta: model.at(point.moved_to(theta)).reported(np.arange(model.spec.classes)), point.theta
        )
    by_person = top.information.scores @ (slopes @ top.curvature.inverse()).T * model.weights[:, None]
    return model.data.person_ids, by_person
