"""When a run of steps should stop to measure the Hessian, and on how many draws.

A run does so once at most. On real models a second Hessian cost more passes than it saved.
"""

import math

import numpy as np

from ..kernels.forms import Link
from ..likelihood import hessian
from ..likelihood.summed import Summed
from ..optimize.curvature import made_positive
from .solution import Solution, on_draws

# Further from the top than this measure, the Hessian misleads. With a skewed coefficient it changes faster.
_FARTHEST = 1.0
_SKEWED_SHARE = 0.1
_NEWTON_STEPS = 2  # what it still takes from there
# A Hessian that only guides steps may be a little noisy. It takes a share of any adaptive draws, so as to cost about
# this many gradients, but not fewer draws than this.
_WANTED_COST = 2
_LEAST_COUNT = 128
_LEAST_CURVATURE = 0.1  # noise must not make a direction look flat, and so call for a huge step


def steps_to_target(measure_before: float, measure: float, target: float, slowest: float = 1.0) -> float:
    """Return how many more steps take the measure of convergence to its target, if each shrinks it as the last did.

    They are assumed to multiply it by `slowest` at most.
    """
    shrinkage = min(measure / measure_before, slowest)
    if measure <= target or not shrinkage > 0:
        return 0.0
    return math.log(target / measure) / math.log(shrinkage) if shrinkage < 1 else math.inf


class Newton:
    """For a climb on a solution's draws."""

    def __init__(self, likelihood: Summed, solution: Solution) -> None:
        model = likelihood.model
        self._likelihood = likelihood
        is_skewed = any(family.link is not Link.IDENTITY for family in model.parameters.families)
        self._farthest = _FARTHEST * (_SKEWED_SHARE if is_skewed else 1.0)
        self.cost = hessian.formula_cost(model) if hessian.uses_formula(model) else math.inf  # in gradients
        if solution.proposals and _WANTED_COST < self.cost < math.inf:
            divisor = 2 ** math.ceil(math.log2(self.cost / _WANTED_COST))  # Sobol sets come in powers of 2
            counts = np.maximum(solution.draws // divisor, np.minimum(solution.draws, _LEAST_COUNT))
            self.cost *= np.mean(counts) / np.mean(solution.draws)
            self._likelihood = on_draws(model, solution, counts, kept_bytes=0)

    def pays(self, steps: int, measure_before: float, measure: float, target: float) -> bool:
        """Return whether the top is near, and steps like the last would take longer to bring the measure to its target.

        It waits until the steps so far have cost as much as a Hessian, so that little is ever wasted.
        """
        if steps < self.cost or not measure < self._farthest:
            return False
        return steps_to_target(measure_before, measure, target) > self.cost + _NEWTON_STEPS

    def curvature(self, theta: np.ndarray) -> np.ndarray:
        """Return minus the Hessian [theta, theta], made positive definite."""
        return made_positive(hessian.by_formula(self._likelihood, theta), _LEAST_CURVATURE)
