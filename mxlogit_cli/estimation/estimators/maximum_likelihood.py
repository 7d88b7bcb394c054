"""Maximum likelihood, exact or simulated, by any of the engines. Its errors come from the curvature at the top."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...checks.identification import size_warnings
from ...engines import climber_of
from ...fitting import budget, verdict
from ...fitting.accuracy.allocation import MAX_COUNT
from ...fitting.accuracy.fresh_draws import NOISE_MULTIPLE
from ...fitting.accuracy.std_errors import ANALYTIC_TYPES
from ...fitting.fit import Fit, fit
from ...fitting.journal.tasks import Runner
from ...fitting.starts import starting
from ...inference import covariance, fit_measures, named_tastes
from ...inference.findings import fit_findings, indicator_findings, leverage, simulation_findings
from ...inference.parametric_quantities import ParametricQuantities
from ...model.model import Model
from ...model.responses import is_simulated
from ...spec.filled import FilledDraws
from ...spec.schema import ErrorType, Spec
from .base import Outcome
from .parametric import Parametric

_USUAL_DRAWS = FilledDraws.model_construct()
_MAX_PLAIN_COUNT = 16384  # everyone gets these, and past this a fit takes minutes
_HALTON_SKIP = 100  # as xlogit does; the first points of different primes are correlated


def _says_how_far_to_go(spec: Spec) -> bool:
    """Return whether the spec has its own limit on the work, or asks for more than the usual accuracy."""
    has_limit = spec.draws.max_count is not None or spec.algorithm.max_iterations is not None
    return has_limit or (spec.draws.accuracy is not None and spec.draws.accuracy < _USUAL_DRAWS.accuracy)


def _add_curvature(outcome: Outcome) -> verdict.Top:
    """Judge the fit by its Hessian, and add any analytic standard errors."""
    model = outcome.model
    outcome.findings += dict.fromkeys(fit_findings.about_estimates(model, outcome.solution, outcome.order))
    top = verdict.judge_curvature(model, outcome.solution, outcome.fit.check)
    outcome.solution = top.solution
    if top.is_hessian:
        outcome.findings += fit_findings.about_curvature(model, top, outcome.order)
    if model.spec.standard_errors.type in ANALYTIC_TYPES:
        assert isinstance(outcome.quantities, ParametricQuantities)
        outcome.uncertainty = covariance.analytic(outcome.quantities, top, outcome.order)
    return top


def _add_accuracy(outcome: Outcome, top: verdict.Top) -> None:
    """Judge the fit by fresh draws, and add its simulation errors."""
    outcome.solution, accuracy, noise = verdict.judge_accuracy(outcome.model, top, outcome.fit.check)
    outcome.accuracy = accuracy
    outcome.std_error_noise = noise
    outcome.findings += simulation_findings.about_simulation(outcome.model, top, accuracy, noise)


def _add_choice_fit(outcome: Outcome, top: verdict.Top) -> None:
    """Add the log-likelihood of a hybrid model's choices alone."""
    assert outcome.accuracy
    # In standard errors, every estimate is taken to be as noisy as the noisiest.
    noise = np.nan_to_num(outcome.accuracy.movement / NOISE_MULTIPLE) ** 2 * top.curvature.inverse()
    with outcome.timed():
        outcome.choice_fit = fit_measures.fit_of_choices(outcome.model, outcome.solution.point, noise)


class MaximumLikelihood(Parametric):
    def takes(self, spec: Spec) -> bool:
        return True

    def draw_defaults(self, spec: Spec) -> dict[str, Any]:
        if not is_simulated(spec):
            return {}
        defaults: dict[str, Any] = {"accuracy": _USUAL_DRAWS.accuracy, "memory_mb": _USUAL_DRAWS.memory_mb}
        if "halton" in spec.draws.type:
            defaults["skip"] = _HALTON_SKIP
        plain_count = climber_of(spec).plain_draw_count
        if plain_count and spec.draws.type != "adaptive":
            defaults["count"] = plain_count
        elif spec.draws.count is None:
            defaults["max_count"] = MAX_COUNT if spec.draws.type == "adaptive" else _MAX_PLAIN_COUNT
            if not _says_how_far_to_go(spec):
                defaults["budget"] = budget.USUAL
        return defaults

    def usual_errors(self, spec: Spec) -> ErrorType:
        return "robust" if spec.data.weight or spec.data.cluster else "hessian"

    def warnings(self, model: Model) -> Iterator[str]:
        return size_warnings(model)

    def fit(self, model: Model, typical: np.ndarray, runner: Runner, smaller: starting.Classes | None = None) -> Fit:
        return fit(model, typical, runner, smaller)

    def assess(self, outcome: Outcome, runner: Runner) -> None:
        model = outcome.model
        with outcome.timed():
            top = _add_curvature(outcome)
        super().assess(outcome, runner)
        if model.is_simulated:
            _add_accuracy(outcome, top)
        outcome.findings += fit_findings.about_response(model, outcome.solution, outcome.uncertainty)
        outcome.findings += fit_findings.about_spreads(model, outcome.solution, outcome.order, outcome.uncertainty)
        outcome.findings += leverage.about_few_clusters(model, top, outcome.uncertainty)
        outcome.findings += indicator_findings.about_indicators(model, outcome.solution.point, outcome.uncertainty)
        outcome.findings += named_tastes.about_tastes(model, model.at(outcome.solution.point))
        if model.spec.indicators:
            _add_choice_fit(outcome, top)
