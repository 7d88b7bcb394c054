"""The work that a simulated fit may do; "The budget" in docs/methods/accuracy.md.

Work is counted from the size of the model and its draws, and never timed, so that results do not depend on the clock.
Its unit is about a second of one processor core.
"""

import math

import numpy as np

from ..integration.within import node_count
from ..likelihood import hessian
from ..model.model import Model
from ..native.buffers import WIDTH

# The seconds that one draw of one person takes, in one class. They were fitted to timings of twelve models, with 1 to
# 25 random coefficients, and are right to a factor of two.
_PER_DRAW = 20e-9
_PER_ROW = 2e-9  # for logit's response
_PER_ROW_AND_TERM = 0.3e-9
_PER_DIMENSION = 10e-9
_PER_NODE_AND_DIMENSION = 6e-9  # of the integral within a situation
_PER_INDICATOR = 5e-9
_PER_PAIR_OF_DIMENSIONS = 0.5e-9
_DRAWS_PER_PERSON = 64  # each person's own matrices cost as much as this many further draws

# A call to Dask's workers takes 20 ms by itself, and a step makes two. On a fast core, this work takes 150 ms.
_LEAST_SHARED_WORK = 1.0

USUAL = 1.0  # the default of `draws.budget`
# A budget of 1 is this many seconds. For a large panel it is this many passes over so many draws instead, which is
# over ten times what a usual fit takes.
_SECONDS_PER_BUDGET = 60
_PASSES_PER_BUDGET = 400
_DRAWS_OF_THOSE_PASSES = 256

# What each step of a fit costs, in passes over its draws.
PLACING_PASSES = 4
_ITERATION_PASSES = 1.2  # a line search sometimes takes a second
CHECKING_PASSES = 4
USUAL_ITERATIONS = 5  # after the draws are raised
HESSIAN_SHARE = 0.5  # of the fit's draws, in the first Hessian's two sets together


def _work_per_draw(model: Model) -> float:
    """Return the work of giving everyone one more draw, in every class."""
    dimensions = len(model.parameters.random)
    per_person = _PER_DRAW + _PER_DIMENSION * dimensions + _PER_PAIR_OF_DIMENSIONS * dimensions**2
    per_person += _PER_INDICATOR * len(model.spec.indicators)
    per_row = _PER_ROW * model.response.relative_cost + _PER_ROW_AND_TERM * model.utility.term_count
    per_situation = _PER_NODE_AND_DIMENSION * len(model.parameters.within)
    of_choices = node_count(model) * (model.extent.rows * per_row + model.data.situations * per_situation)
    return model.parameters.classes * (model.data.people * per_person + of_choices)


def pass_work(model: Model, counts: float | np.ndarray) -> float:
    """Return the work of one gradient, on so many draws for everyone, or on counts[people]."""
    return _work_per_draw(model) * (float(np.mean(counts)) + _DRAWS_PER_PERSON)


def is_worth_sharing(model: Model, counts: float | np.ndarray) -> bool:
    """Return whether a pass on so many draws is long enough to gain from other processes."""
    work = pass_work(model, counts) if model.is_simulated else _work_per_draw(model) * WIDTH
    return model.shard_count > 1 and work >= _LEAST_SHARED_WORK


def affordable_count(model: Model, passes: float, work: float) -> float:
    """Return the mean number of draws at which so many passes take this much work."""
    return work / passes / _work_per_draw(model) - _DRAWS_PER_PERSON


def hessian_passes(model: Model) -> float:
    """Return how many gradients cost as much as a Hessian on the same draws."""
    return hessian.formula_cost(model) if hessian.uses_formula(model) else len(model.parameters) + 1


def passes_to_finish(model: Model, iterations: float = USUAL_ITERATIONS) -> float:
    """Return what it takes to place new draws, climb on them, check the result and measure its Hessian."""
    return PLACING_PASSES + _ITERATION_PASSES * iterations + CHECKING_PASSES + HESSIAN_SHARE * hessian_passes(model)


def unit(model: Model, starts: int = 1) -> float:
    """Return the work that a budget of 1 gives to each of so many starts."""
    return max(_SECONDS_PER_BUDGET / starts, _PASSES_PER_BUDGET * pass_work(model, _DRAWS_OF_THOSE_PASSES))


def allowance(model: Model, starts: int = 1) -> float:
    """Return the work that the spec's budget gives to each of so many starts. It is infinite if there is no budget."""
    budget = model.spec.draws.budget
    return budget * unit(model, starts) if budget and model.is_simulated else math.inf
