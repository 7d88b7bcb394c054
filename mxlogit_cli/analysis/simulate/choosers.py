"""Simulated people: their tastes, and the utilities and probabilities by which they answer."""

import functools

import numpy as np

from ...data.answers.choice import Choosers
from ...inference.population import Component, Population, Sampler, coefficient_values, systematic_utilities
from ...integration.draws import analysis_count
from ...model.mixture import Mixture, drawn_by_shares
from ...model.model import Estimate, Model


def draw_tastes(model: Model, estimate: Estimate, rng: np.random.Generator) -> np.ndarray:
    """Return the coefficients[situations, K]: one draw for each person, but for what varies within them."""
    mixture = model.at(estimate)
    people = model.data.people
    component = mixture.draw_components(people, rng)
    z = rng.standard_normal((people, len(model.parameters.random), 1))
    person = model.data.person_of_situation
    errors = rng.standard_normal((len(person), len(model.parameters.within), 1))
    if len(model.parameters.membership_latent):  # the class has to wait for them
        everyone = np.arange(people)
        values = coefficient_values(model, mixture.fixed[0], mixture.distribution(0), everyone, z, errors[:people])
        component = drawn_by_shares(mixture.shares_given(everyone, values)[:, 0], people, rng)
    tastes = np.empty((len(person), len(model.parameters.coefficients)))
    for c in np.unique(component):
        own = np.flatnonzero(component[person] == c)
        members = person[own]
        values = coefficient_values(model, mixture.fixed[c], mixture.distribution(c), members, z[members], errors[own])
        for k, value in enumerate(values):
            tastes[own, k] = np.ravel(value)
    return tastes


def probabilities_at(model: Model, mixture: Mixture, tastes: np.ndarray, count: int) -> np.ndarray:
    """Return the choice probabilities[rows], for tastes[situations, K]. A simulated response takes `count` draws."""
    model = model.on_data(model.data.as_people(np.arange(model.data.situations)))

    def own_tastes(people: np.ndarray) -> list[Component]:
        values = [np.repeat(column[:, None], count, axis=1) for column in tastes[people].T]
        return [Component(values, np.full((len(people), count), 1 / count))]

    return Population(model, count).predict(Sampler(mixture, own_tastes)).probabilities


def _draw_utilities(model: Model, mixture: Mixture, tastes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """[rows]: utilities with their errors, or anything else that is highest for the alternative chosen."""
    errors = model.response.draw_errors(mixture.response_values, model.offers, rng)
    if errors is not None:
        return systematic_utilities(model, tastes) + errors
    probabilities = probabilities_at(model, mixture, tastes, count=1)
    with np.errstate(divide="ignore"):
        return np.log(probabilities) + rng.gumbel(size=len(probabilities))  # the highest has just those probabilities


def choosers_of(
    model: Model, estimate: Estimate, tastes: np.ndarray, rng: np.random.Generator, notes: list[str]
) -> Choosers:
    """Return the model's people with tastes[situations, K]. What a user should know of the answers goes to `notes`."""
    mixture = model.at(estimate)

    def probabilities() -> np.ndarray:
        count = analysis_count(model.data.people)
        if model.spec.data.person:
            return probabilities_at(model, mixture, tastes, count if model.response.is_simulated else 1)
        population = Population(model, count)  # each unit of a count is then another person's choice
        return population.predict(population.sampler(estimate)).probabilities

    utilities = functools.partial(systematic_utilities, model, tastes)
    drawn_utilities = functools.partial(_draw_utilities, model, mixture, tastes, rng)
    return Choosers(model.data, rng, utilities, drawn_utilities, probabilities, notes)
