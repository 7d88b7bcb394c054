"""Taking the best start further: more draws, until simulation moves no estimate by more than the accuracy."""

import math
from dataclasses import replace

from .. import limits
from ..engines import engine_of
from ..engines.base import Effort
from ..engines.solution import Solution
from ..model.model import Model
from . import accuracy
from .hessian import hessian_count, information_at, is_as_published
from .progress import FIRST_COUNT, Rounds, Stage
from .rounds import finishing_round
from .tracker import Tracker

_NOISE_EXPONENT = 0.7  # noise falls about as the count to this power: between random draws and the best of Sobol's
_MOST_DOUBLINGS = 3  # at once, since a large movement is itself measured poorly
_MEMORY_SHARE = 0.5  # of the usable memory, for what an engine keeps of each draw


def _largest_count(model: Model) -> int:
    """The spec's cap on the draws, or less if the engine would run out of memory."""
    engine = engine_of(model.spec)
    count = model.spec.draws.max_count or 0
    while count > FIRST_COUNT and engine.extra_bytes(model, count) > _MEMORY_SHARE * limits.usable_memory():
        count //= 2
    return count


def _raised_count(model: Model, count: int, movement: float) -> int:
    excess = max(movement / (model.spec.draws.accuracy or 0.0), 1)
    doublings = math.ceil(math.log2(excess) / _NOISE_EXPONENT)
    return min(count << min(max(doublings, 1), _MOST_DOUBLINGS), _largest_count(model))


def _check(tracker: Tracker, rounds: Rounds) -> Rounds:
    """Check on fresh draws, and either end or raise the count."""
    model = tracker.model
    solution = rounds.solution
    if solution.information is None:
        solution = replace(solution, information=information_at(model, solution), information_is_current=True)
    checked = accuracy.check(model, solution)

    is_accurate = solution.converged and not checked.movement > (model.spec.draws.accuracy or 0.0)
    has_failed_twice = rounds.accuracy is not None and not rounds.converged_at_check and not solution.converged
    if is_accurate or has_failed_twice or tracker.is_exhausted or solution.count >= _largest_count(model):
        return replace(rounds, solution=solution, stage=Stage.DONE, accuracy=checked)

    count = _raised_count(model, solution.count, checked.movement)
    hessian_is_costly = hessian_count(model, count) < count
    return Rounds(
        replace(solution, count=count),
        Stage.FINISH,
        Effort.QUICK if solution.converged and hessian_is_costly else Effort.FULL,
        accuracy=checked,
        converged_at_check=solution.converged,
    )


def refine(tracker: Tracker, best: Solution, is_restored: bool) -> tuple[Solution, accuracy.Accuracy | None]:
    """The final solution, and its check if the count was chosen by one.

    A solution that `is_restored` from its values alone is not at the top of any frozen draws, and climbs there first.
    """
    model = tracker.model
    if restored := tracker.restored():
        best = restored
        is_restored = True
    chooses_count = model.is_simulated and model.spec.draws.count is None and len(model.parameters) > 0
    at_top = Stage.CHECK if chooses_count else Stage.DONE
    must_climb = is_restored and model.is_simulated and not is_as_published(model, best)

    def step(rounds: Rounds) -> Rounds:
        return _check(tracker, rounds) if rounds.stage is Stage.CHECK else finishing_round(tracker, rounds, at_top)

    rounds = tracker.run_rounds(Rounds(best, Stage.FINISH if must_climb else at_top, Effort.FULL), step)
    return rounds.solution, rounds.accuracy
