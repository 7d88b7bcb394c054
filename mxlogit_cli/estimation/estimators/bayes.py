"""Hierarchical Bayes. Its estimates are posterior means, and its errors and intervals come from the same draws."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...data.choice_data import ChoiceData
from ...engines.solution import Solution
from ...errors import Problem, listing
from ...fitting import budget
from ...fitting.fit import Fit
from ...fitting.journal.tasks import Runner
from ...fitting.starts.starting import Classes
from ...inference import fit_measures
from ...inference.findings.caveats import Finding
from ...inference.parametric_quantities import ParametricQuantities
from ...inference.posterior import Summary
from ...model.model import Model
from ...model.parameters.values import point_of
from ...results.posterior import (
    DRAWS_FILE,
    PEOPLE_DRAWS_FILE,
    PEOPLE_FILE,
    PLACE_COLUMNS,
    draws_as_parquet,
    people_draws_as_parquet,
)
from ...results.run import Holdout, Results
from ...sampling.chains import LEAST_EFFECTIVE_DRAWS, MOST_R_HAT, Sample, sample_posterior
from ...sampling.passes import CHAINS
from ...spec.schema import ErrorType, Spec
from .base import Outcome, Rows
from .parametric import Parametric

_DRAW_KEYS = {"seed", "budget", "memory_mb"}  # those that the sampler, or the analyses of its run, take


def _prior_problems(spec: Spec) -> Iterator[Problem]:
    if spec.prior and spec.prior.means.type == "flat" and spec.prior.means.scale:
        yield Problem(("prior", "means", "scale"), "a flat prior has no `scale`. Remove it, or use `type: normal`.")
    if spec.prior and "covariance" in spec.prior.model_fields_set and not spec.has_random:
        yield Problem(("prior", "covariance"), "`prior.covariance` needs random coefficients, and there are none.")


def _files_of_people(model: Model, sample: Sample) -> dict[str, Rows | bytes]:
    names = model.parameters.random
    tastes = sample.tastes
    header = [model.spec.data.person_column, *(f"{name}.{part}" for name in names for part in ("mean", "sd"))]
    moments = np.stack([tastes.means, np.sqrt(tastes.variances)], axis=2).reshape(model.data.people, -1)
    rows = [[name, *own] for name, own in zip(model.data.person_ids.tolist(), moments.tolist(), strict=True)]
    draws = people_draws_as_parquet(names, sample.draws_with_tastes, np.array(tastes.draws))
    return {PEOPLE_FILE: [header, *rows], PEOPLE_DRAWS_FILE: draws}


def _summary(outcome: Outcome) -> Summary:
    assert isinstance(outcome.fit.own, Summary)
    return outcome.fit.own


class BayesianEstimator(Parametric):
    def takes(self, spec: Spec) -> bool:
        return spec.is_bayesian

    def spec_problems(self, spec: Spec) -> Iterator[Problem]:
        for key in spec.draws.model_dump(exclude_defaults=True, exclude=_DRAW_KEYS):
            message = f"`bayes` does not use `draws.{key}`, since its chains run until they agree. Remove it."
            yield Problem(("draws", key), message)
        if spec.standard_errors.type not in (None, "posterior"):
            message = "`bayes` takes its errors and intervals from the posterior. Remove `standard_errors`."
            yield Problem(("standard_errors",), message)
        yield from _prior_problems(spec)

    def draw_defaults(self, spec: Spec) -> dict[str, Any]:
        return {} if spec.algorithm.max_iterations else {"budget": budget.USUAL}

    def usual_errors(self, spec: Spec) -> ErrorType:
        return "posterior"

    def model_problems(self, model: Model) -> Iterator[Problem]:
        assert model.spec.prior
        options = model.spec.prior.covariance
        largest = max(map(len, model.parameters.blocks), default=0)
        if options.type == "inverse_wishart" and options.df and options.df <= largest - 1:
            yield Problem(
                ("prior", "covariance", "df"),
                f"an inverse Wishart of {largest} correlated coefficients needs a `df` above {largest - 1}, or it is "
                f"no distribution. Train takes {largest}, and bayesm {largest + 3}.",
            )
        if taken := set(PLACE_COLUMNS).intersection([*model.reported_names, *model.parameters.random]):
            yield Problem(
                ("coefficients",), f"the files of draws have their own column {listing(taken)}. Rename the coefficient."
            )

    def facts(self, model: Model) -> dict[str, str]:
        until = f"until every R-hat is under {MOST_R_HAT}, with {LEAST_EFFECTIVE_DRAWS} effective draws"
        return {"Algorithm": f"{model.spec.algorithm.name}, {CHAINS} chains", "Draws": until}

    def fit(self, model: Model, typical: np.ndarray, runner: Runner, smaller: Classes | None = None) -> Fit:
        sample = sample_posterior(model, typical, runner)
        posterior = Summary(model, sample)
        point = point_of(model.parameters, posterior.means)
        solution = Solution(
            point,
            measure=posterior.record.r_hat - 1,
            converged=posterior.has_converged,
            iterations=sample.warm_up + sample.sweeps,
        )
        return Fit(solution, starts=1, start=1, log_likelihoods=[], reached_best=1, check=None, own=posterior)

    def first_outcome(self, model: Model, fitted: Fit) -> Outcome:
        outcome = super().first_outcome(model, fitted)
        outcome.draws = _summary(outcome).replicates
        outcome.log_likelihood = fit_measures.log_likelihood_at(model, fitted.solution.point)
        return outcome

    def assess(self, outcome: Outcome, runner: Runner) -> None:
        assert isinstance(outcome.quantities, ParametricQuantities)
        with outcome.timed():
            outcome.uncertainty = _summary(outcome).uncertainty(outcome.quantities)

    def about_convergence(self, outcome: Outcome) -> Iterator[Finding]:
        return _summary(outcome).findings()

    def holdout_score(self, outcome: Outcome, held_out: ChoiceData) -> Holdout:
        return fit_measures.holdout_score(
            outcome.model, outcome.solution.estimate, held_out, _summary(outcome).with_tastes
        )

    def files(self, spec: Spec) -> tuple[str, ...]:
        return (DRAWS_FILE, PEOPLE_FILE, PEOPLE_DRAWS_FILE) if spec.has_random else (DRAWS_FILE,)

    def written(self, outcome: Outcome, results: Results) -> tuple[Results, dict[str, Rows | bytes]]:
        posterior = _summary(outcome)
        parameters = {
            name: entry.replaced(r_hat=float(r_hat), effective_draws=float(effective))
            for (name, entry), r_hat, effective in zip(
                results.parameters.items(), posterior.r_hat, posterior.effective_draws, strict=True
            )
        }
        results = results.replaced(
            parameters=parameters, posterior=posterior.record, simulation=None, aic=math.nan, bic=math.nan
        )
        model = outcome.model
        files: dict[str, Rows | bytes] = {DRAWS_FILE: draws_as_parquet(model.reported_names, posterior.by_chain)}
        return results.with_rho_squared(), files | (
            _files_of_people(model, posterior.sample) if model.spec.has_random else {}
        )
