"""Each person's tastes, given their choices."""

from typing import NamedTuple

import numpy as np

from ..errors import InputError, counted
from ..inference.fit_measures import accurate_likelihood
from ..inference.population import Population
from ..likelihood.posterior import Posterior
from ..model.model import Estimate
from ..platform import threads
from ..results.posterior import PEOPLE_FILE
from ..results.run import Moments
from ..runs.files.stored import StoredRun, person_column
from ..runs.tables import Columns
from .common import Analysis
from .draw_counts import draw_plan
from .fitted import Bound, Fitted
from .uncertainty import Draws, error_of_mean

_TITLE = "The average posterior beside the population distribution"
# The simulation error that is aimed for, and that is warned of: in a person's log-likelihood, and in their moments as a
# share of their standard deviations.
_AIM = 0.02
_LIMIT = 0.1
_ROUNDING = 1e-9  # relative: a smaller spread is none
_WORK_IN_PASSES = 4  # placing the draws and weighing them takes about as long as so many predictions


class _Posteriors(NamedTuple):
    """What one set of draws gives, or the mean of several."""

    means: np.ndarray  # [coefficients, people]
    variances: np.ndarray  # [coefficients, people]
    shares: np.ndarray  # [people, components]
    log_likelihoods: np.ndarray  # [people]


def _moments(population: Population, estimate: Estimate, coefficients: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each person's means and variances, both [coefficients, people]."""
    model = population.model
    places = [list(model.parameters.coefficients).index(name) for name in coefficients]
    sampler = population.sampler(estimate)
    means = np.zeros((len(places), model.data.people))
    variances = np.zeros_like(means)

    def work(people: np.ndarray) -> None:
        components = sampler.components(people)
        for row, k in enumerate(places):
            mean = sum((component.weights * component.values[k]).sum(axis=1) for component in components)
            means[row, people] = mean
            for component in components:
                squares = (component.values[k] - means[row, people, None]) ** 2
                variances[row, people] += (component.weights * squares).sum(axis=1)

    threads.for_each(work, population.pieces(sampler.mixture))
    return means, variances


def _on_draws(bound: Bound, coefficients: list[str], draws: Draws) -> _Posteriors:
    posterior = Posterior(bound.model, bound.estimate, draws.size, draws.stream)
    population = Population(bound.model, draws.size, posterior)
    beliefs = posterior.at(bound.estimate)
    return _Posteriors(*_moments(population, bound.estimate, coefficients), beliefs.shares, beliefs.log_likelihoods)


def _posteriors(fitted: Fitted, coefficients: list[str]) -> _Posteriors:
    """Return the posteriors' mean over a few sets of draws, which are raised until they agree for everyone."""
    bound = fitted.as_fitted
    plan = draw_plan(bound.model, directions=0, passes=_WORK_IN_PASSES)
    for count in plan.precise:
        sets = [_on_draws(bound, coefficients, Draws(count, number)) for number in range(plan.rough_sets)]
        by_set = _Posteriors(*map(np.array, zip(*sets, strict=True)))
        mean = _Posteriors(*(part.mean(axis=0) for part in by_set))
        variances = mean.variances + by_set.means.var(axis=0)
        errors = np.maximum(error_of_mean(by_set.means), error_of_mean(np.sqrt(by_set.variances)))
        spreads = np.sqrt(variances) + _ROUNDING * np.abs(mean.means) + np.finfo(float).tiny
        noise = np.maximum((errors / spreads).max(axis=0), error_of_mean(by_set.log_likelihoods))
        if noise.max() <= _AIM:
            break
    if doubtful := int((noise > _LIMIT).sum()):
        worst = bound.model.data.person_ids[noise.argmax()]
        fitted.warnings.append(
            f"For {counted(doubtful, 'people')}, simulation may move a moment by over {_LIMIT} standard deviations, "
            f"or the log-likelihood by over {_LIMIT}. The worst, at {noise.max():.1f}, has the id {worst}."
        )
    return mean._replace(variances=variances)


def _of_sampler(fitted: Fitted) -> _Posteriors:
    """Return the moments that a Bayesian run has kept, which allow for what is not known of the parameters."""
    bound = fitted.as_fitted
    people = bound.model.data.people
    moments = np.array(fitted.run.numbers(PEOPLE_FILE, slice(1, 1 + 2 * len(bound.model.parameters.random)))).T
    if moments.shape[1] != people:
        raise InputError(
            f"{fitted.run.name} has the tastes of {moments.shape[1]:,} people, and its data have {people:,}."
        )
    evaluation = accurate_likelihood(bound.model, bound.estimate)
    noise = np.sqrt(np.mean(error_of_mean(evaluation.by_set.T) ** 2))
    fitted.notes.append(
        "Each person's means and standard deviations are those of the sampler's draws. Their `log_likelihood` is at "
        f"the posterior means of the parameters, with a simulation error of about {noise:.1g}."
    )
    return _Posteriors(moments[::2], moments[1::2] ** 2, np.empty(0), evaluation.by_person)


def _diagnostic(implied: dict[str, Moments], weights: np.ndarray, means: np.ndarray, variances: np.ndarray) -> Columns:
    weights = weights / weights.sum()
    average = means @ weights
    between_people = (means - average[:, None]) ** 2 @ weights
    within_people = variances @ weights
    return {
        "coefficient": list(implied),
        "population_mean": [entry.mean for entry in implied.values()],
        "posterior_mean": average,
        "population_sd": [entry.sd for entry in implied.values()],
        "posterior_sd": np.sqrt(between_people + within_people),
        "sd_of_means": np.sqrt(between_people),
    }


def conditionals(run: StoredRun) -> Analysis:
    implied = run.results.implied
    if not implied:
        raise InputError(f"{run.name} has no random coefficients or classes, so everyone has the same tastes.")
    if run.spec.data.count and not run.spec.data.person:
        raise InputError(
            f"{run.name} was fitted to counts without `data.person`, so it has no one whose tastes to tell."
        )
    fitted = Fitted(run)
    model = fitted.as_fitted.model
    found = _of_sampler(fitted) if run.results.posterior else _posteriors(fitted, list(implied))
    means, variances, shares, log_likelihoods = found

    table = {person_column(model.spec): model.data.person_ids}
    for name, mean, variance in zip(implied, means, variances, strict=True):
        table[f"{name}.mean"] = mean
        table[f"{name}.sd"] = np.sqrt(variance)
    if model.parameters.classes > 1:
        for label, column in enumerate(shares.T, 1):
            table[f"class{label}"] = column
    table["log_likelihood"] = log_likelihoods
    if run.spec.indicators:
        fitted.notes.append(
            "Each person's figures rest on their indicators too, and `log_likelihood` is the joint one."
        )
    return fitted.analysis(table, {_TITLE: _diagnostic(implied, model.data.weights, means, variances)})
