"""From a starting point to a maximum, with a set number of draws.

The climb is made of rounds. A round places each person's draws where their tastes are likely, freezes them, and has an
engine climb on them. `converge` leads the rounds through these stages, and may begin at any:

1. PILOT: a large panel that starts from a mere guess has its rough rounds on a sample of the people.
2. APPROACH: rough rounds on few draws, until one ends near where its draws were placed.
3. FINISH: rounds to the tolerance on all the draws, until one converges near where they were placed.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..engines import climber_of
from ..engines.base import Effort, Engine
from ..engines.msl import Msl
from ..engines.solution import Solution, followed, msl_likelihood, settled_gain
from ..integration.integrator import integrands
from ..integration.proposals.adaptation import adapt
from ..integration.proposals.affine import Proposals
from ..integration.proposals.movement import turned
from ..model import pilot
from ..model.boundary import floors_passed
from ..model.collapse import has_collapsed
from ..model.model import Model
from ..model.parameters.values import Point
from ..platform import sharing
from . import budget
from .journal.states import FIRST_COUNT, Rounds, Stage
from .journal.tasks import Journal, Kind, Task
from .journal.time_left import Phase
from .journal.tracker import Tracker

# Far from the top, few draws show the way, so long as there are several for each dimension.
_ROUGH_COUNT = 128
_ROUGH_COUNT_PER_DIMENSION = 8

# Placing the draws again can cycle for ever, so rounds are bounded. More are allowed of those that
# drifted, since they were cut short, unless their gain is mere noise that more draws would remove.
_MOST_ROUGH_ROUNDS = 40
_MOST_FINISHING_ROUNDS = 3
_MOST_DRIFTING_ROUNDS = 12

# A round's gain is false if new draws put its end below its beginning, by more than this many times their noise. The
# way back is then halved, so many times at most.
_FALSE_GAIN_NOISES = 3
_MOST_RETREATS = 3

_MOST_ROUGH_EM_ROUNDS = 10  # EM that needs more is crawling


# Which engine climbs, and how hard.


def finishing_effort(model: Model) -> Effort:
    """Return the effort of the last rounds. Where fresh draws will give the Hessian, the engine need not measure it."""
    return Effort.QUICK if model.is_simulated and not model.has_set_draws else Effort.FULL


def may_hand_over(model: Model) -> bool:
    """Return whether MSL is to take over if EM cannot finish."""
    return model.spec.algorithm.finish == "auto"


def handed_over(solution: Solution) -> Solution:
    """Return the solution marked for MSL to go on with, if it was EM that reached it."""
    return replace(solution, handed_over=True) if solution.by_em else solution


def _finishing_engine(model: Model, solution: Solution) -> Engine:
    """Return the spec's engine, or MSL if it has taken over. Only MSL can keep to a boundary."""
    if solution.handed_over or solution.boundary or model.spec.algorithm.finish == Msl.name:
        return climber_of(model.spec, Msl.name)
    return climber_of(model.spec)


# One round.


def _is_settled(model: Model, solution: Solution) -> bool:
    """Return whether the last round ended near where its draws were placed."""
    return not model.is_adaptive or solution.gain < settled_gain(model)


def _placed(
    shard: Model, proposals: Proposals, counts: int | np.ndarray, point: Point, reordered: Point | None, are_near: bool
) -> Proposals:
    """Return a shard's proposals fitted at a point, or at the same tastes `reordered`. They begin at that point."""
    if reordered:
        before = shard.at(point)
        after = shard.at(reordered)
        proposals = tuple(turned(one, before.distribution(c), after.distribution(c)) for c, one in enumerate(proposals))
    return adapt(shard, reordered or point, counts, proposals, previous_are_near=are_near)


def _with_draws_placed(model: Model, solution: Solution) -> Solution:
    """Return the solution with each person's proposal fitted to their posterior at its point."""
    reordered = None if solution.boundary else model.at(solution.point).reordered()
    are_near = _is_settled(model, solution) and not solution.drifted
    shards = model.shards
    arrived = shards.keep(followed, solution.proposals, solution.anchor, solution.point)
    counts = shards.cut(solution.draws)
    proposals = sharing.fetched(_placed, shards.models, arrived, counts, solution.point, reordered, are_near)
    if reordered:  # the Cholesky factor is pivoted anew, which changes what z and theta mean
        solution = replace(solution, estimate=reordered, information=None)
    return replace(solution, proposals=proposals, anchor=solution.point)


def _is_inside(shard: Model, point: Point) -> bool:
    return integrands(shard, shard.at(point)) is not None


def _with_gain_confirmed(model: Model, solution: Solution) -> Solution:
    """Return the solution with new draws. It retreats along the last round if they show that its gain was false."""
    placed = _with_draws_placed(model, solution)
    if not solution.anchor or not np.isfinite(solution.gain) or _is_settled(model, solution):
        return placed
    began_at = solution.anchor.theta
    value_before = solution.value - solution.gain
    for _ in range(_MOST_RETREATS):
        evaluation = msl_likelihood(model, placed)(placed.point.theta)
        if evaluation.value > value_before - _FALSE_GAIN_NOISES * np.sqrt(evaluation.rough_variance):
            break
        halfway = solution.point.theta + solution.pins.is_free * (began_at - solution.point.theta) / 2
        solution = replace(solution, estimate=solution.point.moved_to(halfway))
        placed = _with_draws_placed(model, solution)
    return placed


def _one_round(tracker: Tracker, solution: Solution, engine: Engine, effort: Effort) -> Solution:
    """Place any adaptive draws, and return where the engine's climb on them ends."""
    model = tracker.model
    if budget.is_worth_sharing(model, solution.draws):  # as a hard fit becomes once its draws have risen
        sharing.engage()
    if model.is_adaptive:
        tracker.announce(Phase.PLACING)
        solution = _with_gain_confirmed(model, solution)
        if not tracker.is_resuming:
            tracker.work += budget.PLACING_PASSES * budget.pass_work(model, np.maximum(solution.draws, FIRST_COUNT))
    solution = replace(solution, round=solution.round + 1)
    if not len(model.parameters):  # everything is held
        value = msl_likelihood(model, solution)(solution.point.theta).value
        return replace(solution, value=value, gain=0.0, converged=True, measure=0.0)
    tracker.announce(Phase.CLIMBING)
    tracker.draws = solution.count
    tracker.round = solution.round
    tracker.pass_work = budget.pass_work(model, solution.draws)
    solution = engine.climb(model, solution, tracker, effort)
    return replace(solution, iterations=tracker.iterations, seconds=tracker.elapsed(), work=tracker.work)


# The stages. Each function takes one step, and returns the state with the stage that comes next.


def _pilot_stage(tracker: Tracker, rounds: Rounds) -> Rounds:
    """Run the whole approach on a sample of the people. Its rounds are neither logged nor saved."""
    model = tracker.model
    tracker.announce(Phase.PLACING)
    sample = pilot.sampled(model)
    start = Solution(model.carry(rounds.solution.point, sample), count=rounds.solution.count)
    sample_tracker = Tracker(sample, Journal(), Task(Kind.START, 0), logs=False)

    def step(on_sample: Rounds) -> Rounds:
        approached = _approach_round(sample_tracker, on_sample)
        return approached if approached.stage is Stage.APPROACH else replace(approached, stage=Stage.DONE)

    reached = sample_tracker.run_rounds(Rounds(start, Stage.APPROACH, rounds.effort), step).solution
    solution = replace(rounds.solution, estimate=sample.carry(reached.point, model))
    if not all(model.shards.each(_is_inside, solution.point)):  # a curve is undefined for someone outside the sample
        return replace(rounds, stage=Stage.APPROACH)
    return Rounds(solution, Stage.FINISH, rounds.effort)


def _published_round(tracker: Tracker, rounds: Rounds) -> Rounds:
    """Approach on plain draws: run the paper's EM to its own stopping rule, in at most half of the iterations."""
    limit = tracker.limit
    tracker.limit = limit // 2  # the rest are for the engine that will finish
    solution = _one_round(tracker, rounds.solution, climber_of(tracker.model.spec), Effort.QUICK)
    tracker.limit = limit
    return Rounds(solution, Stage.FINISH, rounds.effort)


def _approach_round(tracker: Tracker, rounds: Rounds) -> Rounds:
    """Take a few steps on few draws. The approach is over once a round gains no more than noise would."""
    model = tracker.model
    if model.spec.has_random and not model.is_adaptive:
        return _published_round(tracker, rounds)
    count = rounds.solution.count
    rough_count = min(count, max(_ROUGH_COUNT, _ROUGH_COUNT_PER_DIMENSION * len(model.parameters.random)))
    engine = climber_of(model.spec, Msl.name) if rounds.solution.handed_over else climber_of(model.spec)
    solution = _one_round(tracker, replace(rounds.solution, count=rough_count), engine, Effort.ROUGH)
    solution = replace(solution, count=count)
    completed = rounds.completed + 1
    if may_hand_over(model) and (completed >= _MOST_ROUGH_EM_ROUNDS or has_collapsed(model.at(solution.point))):
        solution = handed_over(solution)
    if _is_settled(model, solution) or tracker.is_exhausted or completed >= _MOST_ROUGH_ROUNDS:
        return Rounds(solution, Stage.FINISH, rounds.effort)
    return replace(rounds, solution=solution, completed=completed)


def _most_finishing_rounds(model: Model, solution: Solution) -> int:
    has_first_draws = model.draws_may_rise and solution.count <= FIRST_COUNT
    needs_more_draws = has_first_draws and _is_settled(model, solution)
    return _MOST_DRIFTING_ROUNDS if solution.drifted and not needs_more_draws else _MOST_FINISHING_ROUNDS


def finishing_round(tracker: Tracker, rounds: Rounds, then: Stage = Stage.DONE) -> Rounds:
    """Climb to the tolerance on frozen draws. The stage `then` follows, unless there is a reason for another round."""
    model = tracker.model
    solution = _one_round(tracker, rounds.solution, _finishing_engine(model, rounds.solution), rounds.effort)
    completed = rounds.completed + 1
    ended = replace(rounds, solution=solution, stage=then, completed=0)
    if tracker.is_exhausted:
        return ended

    # A parameter has fallen below what can be simulated well, so it is pinned there.
    if model.has_floor and (floor := floors_passed(model.parameters, solution.point.theta, solution.pins)):
        point, boundary = floor.reached_from(solution.point, solution.pins)
        return replace(rounds, solution=replace(solution, estimate=point, boundary=boundary, information=None))

    # EM is crawling, so MSL takes over.
    is_crawling = not solution.converged and (not solution.drifted or completed >= _MOST_FINISHING_ROUNDS)
    if solution.by_em and is_crawling and may_hand_over(model):
        return replace(rounds, solution=handed_over(solution), completed=0)

    # The climb failed, or led far from where the draws were placed, so they are placed again.
    is_unsettled = model.is_adaptive and not (solution.converged and _is_settled(model, solution))
    if is_unsettled and completed < _most_finishing_rounds(model, solution):
        return replace(rounds, solution=solution, completed=completed)
    return ended


_STEPS: dict[Stage, Callable[[Tracker, Rounds], Rounds]] = {
    Stage.PILOT: _pilot_stage,
    Stage.APPROACH: _approach_round,
    Stage.FINISH: finishing_round,
}


def _first_stage(model: Model, start: Solution, is_guess: bool) -> Stage:
    engine = climber_of(model.spec)
    if is_guess and engine.name == Msl.name and pilot.is_large(model):
        return Stage.PILOT
    return Stage.APPROACH if model.is_adaptive or engine is not _finishing_engine(model, start) else Stage.FINISH


def converge(tracker: Tracker, start: Solution, effort: Effort, is_far: bool = False) -> Solution:
    """Return the maximum that a start leads to, with its number of draws. A start that `is_far` is only a guess."""
    restored = tracker.restored()
    first = Rounds(restored or start, _first_stage(tracker.model, start, is_far and not restored), effort)
    return tracker.run_rounds(first, lambda rounds: _STEPS[rounds.stage](tracker, rounds)).solution
