"""How well the fit predicts each person's held-out choice."""

import numpy as np

from ..data.choices import ChoiceData
from ..engines.solution import Solution
from ..model.model import Model
from ..model.population import Population, Posterior


def draws_for(people: int) -> int:
    """Enough for three decimals in a mean over the people, and for two in a person's own figures."""
    return 1024 if people <= 5_000 else 512 if people <= 20_000 else 256


def score(model: Model, solution: Solution, held_out: ChoiceData) -> dict[str, float]:
    """The weighted mean probability of the choice (a ranking's first), without and with the earlier choices."""
    target, count = Model(model.spec, model.formulas, held_out, model.parameters.units), draws_for(held_out.people)
    theta = solution.theta
    target = target.pivoted(solution.pivots)
    own = theta if model.spec.is_grid else target.parameters.theta(model.parameters.raw(theta))
    found = {}
    for name, posterior in (("unconditional", None), ("conditional", Posterior(model, theta, solution.points, count))):
        population = Population(target, count, solution.points, posterior)
        chosen = population.probabilities(own, population.sampler(own, theta))[0][held_out.chosen]
        found[name] = float(np.average(chosen, weights=held_out.weights))
    return found | {"situations": held_out.situations}
