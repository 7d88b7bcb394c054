"""From a starting point to a maximum: rounds of adapting and climbing, then as many draws as the accuracy needs.

An engine is a module with `climb(model, start, tracker, effort)`, which works on frozen draws. The effort is `rough`
(a few steps), `quick` (to the tolerance, with no Hessian) or `full`.
"""

import importlib
import math

import numpy as np

from .. import limits
from ..model.adaptation import adapt
from ..model.correlation import Correlations
from ..model.model import Model
from . import accuracy, ascent, requirements
from .loop import State, Tracker
from .solution import Solution, frozen_likelihood

_MOST_ROUGH_ROUNDS = 40
_MOST_REFREEZES, _MOST_DRIFTS = 3, 12
FIRST_COUNT = 256
_HESSIAN_BUDGET = 4e7  # people times draws times parameters


def is_adaptive(model: Model) -> bool:
    return model.spec.draws.type == "adaptive" and model.spec.has_random


def _repivoted(model: Model, solution: Solution) -> Solution:
    """The same point, with the correlations in a better order if theirs is poor."""
    parameters = model.pivoted(solution.pivots).parameters
    entries = parameters.natural(solution.theta)[parameters.pair_index]
    orders, poor = zip(*map(Correlations.better_order, parameters.correlations, entries), strict=True)
    if not any(poor):
        return solution
    values = parameters.reported(solution.theta, np.arange(parameters.classes))
    theta = model.pivoted(np.array(orders)).parameters.from_reported(values)
    return solution.but(theta=theta, pivots=np.array(orders), centre=None, information=None)


def _round(model: Model, solution: Solution, tracker: Tracker, effort: str, engine: str) -> Solution:
    """Fit the proposals to the solution, freeze the draws, and climb."""
    if is_adaptive(model):
        solution = _repivoted(model, solution)
        near = solution.count > FIRST_COUNT and _is_settled(model, solution)
        proposals = adapt(
            model.pivoted(solution.pivots), solution.theta, solution.proposals, solution.count, near, fitting=True
        )
        solution = solution.but(anchor=solution.theta, **(proposals._asdict() if proposals else {}))
    solution, model = solution.but(round=solution.round + 1), model.pivoted(solution.pivots)
    tracker.model = model
    tracker.draws, tracker.round = solution.count, solution.round
    if not len(solution.theta) and not model.spec.is_grid:  # everything is held
        value = frozen_likelihood(model, solution, False)(solution.theta).value
        return solution.but(value=value, gain=0.0, converged=True, measure=0.0)
    ended: Solution = importlib.import_module(f".{engine}", __package__).climb(model, solution, tracker, effort)
    return ended.but(iterations=tracker.iteration, seconds=tracker.elapsed())


def _finishing_engine(model: Model) -> str:
    algorithm = model.spec.algorithm
    return "msl" if algorithm.finish == "msl" else str(algorithm.name)


def _is_settled(model: Model, solution: Solution) -> bool:
    """Whether a round gained no more than refitting the draws' own noise would."""
    return not is_adaptive(model) or solution.gain < 1 + 0.1 * len(solution.theta)


def short_run(model: Model, solution: Solution, tracker: Tracker) -> Solution:
    return _round(model, solution, tracker, "rough", str(model.spec.algorithm.name))


def converge(model: Model, solution: Solution, tracker: Tracker, effort: str) -> Solution:
    """Climb to the top with the solution's number of draws. Refitting the proposals can cycle, so it is bounded."""
    engine, count = str(model.spec.algorithm.name), solution.count
    tracker.iteration, tracker.seconds = solution.iterations, solution.seconds
    hands_over = engine != _finishing_engine(model)

    def approach(state: State) -> State:
        if hands_over and not is_adaptive(model) and model.spec.has_random:  # the paper's algorithm, to its own rule
            tracker.limit //= 2
            found = _round(model, Solution.of(state), tracker, "quick", engine)
            tracker.limit = model.spec.algorithm.max_iterations or 0
            return found.state() | {"done": True}
        rough = min(count, max(128, 8 * len(model.parameters.random)))
        found = _round(model, Solution.of(state).but(count=rough), tracker, "rough", engine)
        done = _is_settled(model, found) or tracker.exhausted or state["_step"] + 1 >= _MOST_ROUGH_ROUNDS
        return found.but(count=count).state() | {"done": done}

    if is_adaptive(model) or hands_over:
        solution = Solution.of(tracker.loop("approach", solution.state(), approach))
    return _finish(model, solution, tracker, effort)


def _finish(model: Model, solution: Solution, tracker: Tracker, effort: str) -> Solution:
    """Converge on frozen draws; again if that led far from where they were fitted."""

    def step(state: State) -> State:
        found = _round(model, Solution.of(state), tracker, effort, _finishing_engine(model))
        done = (_is_settled(model, found) and (found.converged or not is_adaptive(model))) or tracker.exhausted
        return found.state() | {
            "done": done or state["_step"] + 1 >= (_MOST_DRIFTS if found.drifted else _MOST_REFREEZES)
        }

    return Solution.of(tracker.loop("finish", solution.state(), step))


def _hessian_count(model: Model, count: int) -> int:
    """Noise in the Hessian averages out over people, so a large problem needs fewer draws for it than for the fit."""
    affordable = int(_HESSIAN_BUDGET / (model.data.people * max(len(model.parameters), 1)))
    return min(count, max(FIRST_COUNT, 1 << affordable.bit_length() >> 1)) if is_adaptive(model) else count


def information_at(model: Model, solution: Solution) -> np.ndarray:
    """Minus the Hessian at the solution. EM's plain draws maximise nothing, so adaptive ones take their place."""
    if solution.information is not None and solution.information_is_current:
        return solution.information
    if solution.by_em and model.spec.has_random and not is_adaptive(model):
        model = model.with_adaptive_draws()
        proposals = adapt(model, solution.theta, count=4 * FIRST_COUNT)
        solution = solution.but(count=4 * FIRST_COUNT, **(proposals._asdict() if proposals else {}))
    count = _hessian_count(model, solution.count)
    found = ascent.information(frozen_likelihood(model, solution.but(count=count), False), solution.theta)
    if count < solution.count:
        return ascent.sharpened(found, frozen_likelihood(model, solution, False), solution.theta)
    return found


def _largest_count(model: Model) -> int:
    count = model.spec.draws.max_count or 0
    while count > FIRST_COUNT and requirements.saved_bytes(model, count) > limits.usable_memory() / 2:
        count //= 2
    return count


def refine(model: Model, solution: Solution, tracker: Tracker) -> tuple[Solution, accuracy.Accuracy]:
    """Raise the number of draws until simulation moves no estimate by more than the accuracy, or up to the cap."""
    wanted, cap = model.spec.draws.accuracy or 0.0, _largest_count(model)
    tracker.iteration, tracker.seconds = solution.iterations, solution.seconds

    def step(state: State) -> State:
        found = Solution.of(state)
        if state["_step"]:
            # Noise falls about as the count to the power 0.7.
            doublings = math.ceil(math.log2(max(state["checked.movement"] / wanted, 1)) / 0.7)
            count = min(found.count << min(max(doublings, 1), 3), cap)
            effort = "quick" if found.converged and _hessian_count(model, count) < count else "full"
            found = _finish(model, found.but(count=count), tracker, effort)
        own = model.pivoted(found.pivots)
        if found.information is None:
            found = found.but(information=information_at(own, found), information_is_current=True)
        checked = accuracy.check(own, found, found.information)
        hopeless = tracker.exhausted or (state["_step"] > 0 and not found.converged and not state["converged"])
        done = (found.converged and not checked.movement > wanted) or found.count >= cap or hopeless
        return found.state() | {f"checked.{name}": value for name, value in checked._asdict().items()} | {"done": done}

    state = tracker.loop("refine", solution.state(), step)
    return Solution.of(state), accuracy.Accuracy(*(state[f"checked.{name}"] for name in accuracy.Accuracy._fields))
