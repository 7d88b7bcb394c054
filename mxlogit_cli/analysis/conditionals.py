"""Each person's tastes, given their choices."""

import numpy as np

from ..errors import InputError
from ..inference.holdout import draws_for
from ..kernels import threads
from ..model.population import Population, Posterior
from ..runs.stored import StoredRun, person_column
from .fitted import Analysis, Fitted


def conditionals(run: StoredRun) -> Analysis:
    implied = run.results["implied"]
    if not implied:
        raise InputError(f"{run.name} has no random coefficients or classes, so everyone has the same tastes.")
    fitted = Fitted(run)
    bound = fitted.as_fitted
    model, data = bound.model, bound.model.data
    count = draws_for(data.people)
    posterior = Posterior(model, bound.theta, bound.grid_points, count)
    population = Population(model, count, bound.grid_points, posterior)
    sampler, places = (
        population.sampler(bound.theta),
        [list(model.formulas.coefficients).index(name) for name in implied],
    )
    means, variances = np.zeros((2, len(places), data.people))

    def work(people: np.ndarray) -> None:
        components = sampler(people)
        for row, k in enumerate(places):
            means[row, people] = sum((part.weights * part.values[k]).sum(axis=1) for part in components)
            gaps = (part.weights * (part.values[k] - means[row, people, None]) ** 2 for part in components)
            variances[row, people] = sum(gap.sum(axis=1) for gap in gaps)

    threads.for_each(work, population.pieces)
    here = posterior.at(bound.theta)
    table = {person_column(model.spec): data.person_ids}
    for name, mean, variance in zip(implied, means, variances, strict=True):
        table |= {f"{name}.mean": mean, f"{name}.sd": np.sqrt(variance)}
    if model.parameters.classes > 1:
        table |= {f"class{c}": column for c, column in enumerate(here.posterior.T, 1)}
    weights = data.weights / data.weights.sum()
    average = means @ weights
    between, within = (means - average[:, None]) ** 2 @ weights, variances @ weights
    diagnostic = {
        "coefficient": list(implied),
        "population_mean": [entry["mean"] for entry in implied.values()],
        "posterior_mean": average,
        "population_sd": [entry["sd"] for entry in implied.values()],
        "posterior_sd": np.sqrt(between + within),
        "sd_of_means": np.sqrt(between),
    }
    title = "The average posterior beside the population distribution (they agree if the model is right)"
    return Analysis(table | {"log_likelihood": here.people}, {title: diagnostic}, fitted.notes)
