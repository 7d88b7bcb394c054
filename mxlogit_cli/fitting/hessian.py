"""The Hessian at a solution, on draws that suit it."""

from dataclasses import replace

import numpy as np

from ..engines.solution import Solution, msl_likelihood
from ..integration.proposals.adaptation import adapt
from ..model.model import Model
from ..optimize import differences

# Noise in the Hessian averages out over people, so a large problem needs fewer draws for it than for the fit.
_BUDGET = 4e7  # people times draws times parameters: a few seconds' work
_LEAST_COUNT = 256
_COUNT_AFTER_PLAIN_EM = 1024  # adaptive draws that no check will raise, and so four times the usual first count


def is_as_published(model: Model, solution: Solution) -> bool:
    """Whether it is the papers' EM on plain draws, which ends at a fixed point and maximises nothing."""
    return solution.by_em and model.spec.has_random and not model.is_adaptive


def hessian_count(model: Model, count: int) -> int:
    """How many draws the Hessian gets, where the fit has `count`."""
    if not model.is_adaptive:
        return count
    affordable = int(_BUDGET / (model.data.people * max(len(model.parameters), 1)))
    power_of_two = (1 << affordable.bit_length()) // 2
    return min(count, max(_LEAST_COUNT, power_of_two))


def information_at(model: Model, solution: Solution) -> np.ndarray:
    """[theta, theta]: minus the Hessian."""
    if solution.information is not None and solution.information_is_current:
        return solution.information
    if is_as_published(model, solution):
        model = model.with_adaptive_draws()
        proposals = adapt(model, solution.point, _COUNT_AFTER_PLAIN_EM)
        solution = replace(solution, count=_COUNT_AFTER_PLAIN_EM, proposals=proposals)
    theta = solution.point.theta
    count = hessian_count(model, solution.count)
    information = differences.information(msl_likelihood(model, replace(solution, count=count)), theta, model.has_kinks)
    if count < solution.count:
        return differences.sharpened(information, msl_likelihood(model, solution), theta, model.has_kinks)
    return information
