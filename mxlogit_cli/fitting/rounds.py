"""From a starting point to a maximum. Each round places the draws, freezes them, and has an engine climb on them."""

from dataclasses import replace

from ..engines import ENGINES, engine_of
from ..engines.base import Effort, Engine
from ..engines.solution import Solution, msl_likelihood
from ..integration.proposals.adaptation import adapt
from ..model.model import Model
from .progress import FIRST_COUNT, Rounds, Stage
from .tracker import Tracker

# Far from the top, few draws show the way, so long as there are several for each dimension.
_ROUGH_COUNT = 128
_ROUGH_COUNT_PER_DIMENSION = 8

# Placing the draws again can cycle for ever, so rounds are bounded. More are allowed of those that
# drifted, since they were cut short.
_MOST_ROUGH_ROUNDS = 40
_MOST_FINISHING_ROUNDS = 3
_MOST_DRIFTING_ROUNDS = 12

# New draws have new noise, and fitting that alone gains a little: some for a start, and some for each parameter.
_NOISE_GAIN = 1
_NOISE_GAIN_PER_PARAMETER = 0.1


def _finishing_engine(model: Model) -> Engine:
    return ENGINES.get(str(model.spec.algorithm.finish)) or engine_of(model.spec)


def _is_settled(model: Model, solution: Solution) -> bool:
    """Whether the last round ended near where its draws were placed."""
    return not model.is_adaptive or solution.gain < _NOISE_GAIN + _NOISE_GAIN_PER_PARAMETER * len(model.parameters)


def _with_draws_placed(model: Model, solution: Solution) -> Solution:
    reordered = model.at(solution.point).reordered()
    if reordered:  # z and theta now mean something else
        solution = replace(solution, estimate=reordered, proposals=(), information=None)
    only_count_rose = solution.count > FIRST_COUNT and _is_settled(model, solution)
    proposals = adapt(
        model,
        solution.point,
        solution.count,
        solution.proposals,
        previous_are_near=only_count_rose,
        for_fitting=True,
    )
    return replace(solution, proposals=proposals, anchor=solution.point)


def _one_round(tracker: Tracker, solution: Solution, engine: Engine, effort: Effort) -> Solution:
    model = tracker.model
    if model.is_adaptive:
        solution = _with_draws_placed(model, solution)
    solution = replace(solution, round=solution.round + 1)
    if not len(model.parameters):  # everything is held
        value = msl_likelihood(model, solution)(solution.point.theta).value
        return replace(solution, value=value, gain=0.0, converged=True, measure=0.0)
    tracker.draws = solution.count
    tracker.round = solution.round
    solution = engine.climb(model, solution, tracker, effort)
    return replace(solution, iterations=tracker.iterations, seconds=tracker.elapsed())


def _published_round(tracker: Tracker, solution: Solution) -> Solution:
    """The paper's algorithm, to its own rule. It leaves half the iterations for the engine that will finish."""
    limit = tracker.limit
    tracker.limit = limit // 2
    solution = _one_round(tracker, solution, engine_of(tracker.model.spec), Effort.QUICK)
    tracker.limit = limit
    return solution


def _approach(tracker: Tracker, rounds: Rounds) -> Rounds:
    model = tracker.model
    if model.spec.has_random and not model.is_adaptive:
        return Rounds(_published_round(tracker, rounds.solution), Stage.FINISH, rounds.effort)
    count = rounds.solution.count
    rough_count = min(count, max(_ROUGH_COUNT, _ROUGH_COUNT_PER_DIMENSION * len(model.parameters.random)))
    solution = _one_round(tracker, replace(rounds.solution, count=rough_count), engine_of(model.spec), Effort.ROUGH)
    solution = replace(solution, count=count)
    completed = rounds.completed + 1
    if _is_settled(model, solution) or tracker.is_exhausted or completed >= _MOST_ROUGH_ROUNDS:
        return Rounds(solution, Stage.FINISH, rounds.effort)
    return replace(rounds, solution=solution, completed=completed)


def finishing_round(tracker: Tracker, rounds: Rounds, then: Stage = Stage.DONE) -> Rounds:
    """Converge on frozen draws. Another round follows if that led far from where they were placed."""
    model = tracker.model
    solution = _one_round(tracker, rounds.solution, _finishing_engine(model), rounds.effort)
    completed = rounds.completed + 1
    needs_no_more = not model.is_adaptive or (solution.converged and _is_settled(model, solution))
    most_rounds = _MOST_DRIFTING_ROUNDS if solution.drifted else _MOST_FINISHING_ROUNDS
    if needs_no_more or tracker.is_exhausted or completed >= most_rounds:
        return replace(rounds, solution=solution, stage=then, completed=0)
    return replace(rounds, solution=solution, completed=completed)


def converge(tracker: Tracker, start: Solution, effort: Effort) -> Solution:
    """Climb to the top with the start's number of draws."""
    model = tracker.model
    hands_over = engine_of(model.spec) is not _finishing_engine(model)
    first_stage = Stage.APPROACH if model.is_adaptive or hands_over else Stage.FINISH

    def step(rounds: Rounds) -> Rounds:
        return _approach(tracker, rounds) if rounds.stage is Stage.APPROACH else finishing_round(tracker, rounds)

    return tracker.run_rounds(Rounds(tracker.restored() or start, first_stage, effort), step).solution


def short_run(tracker: Tracker, start: Solution) -> Solution:
    """One rough round, to see whether a start is worth going on with."""

    def step(rounds: Rounds) -> Rounds:
        solution = _one_round(tracker, rounds.solution, engine_of(tracker.model.spec), Effort.ROUGH)
        return replace(rounds, solution=solution, stage=Stage.DONE)

    return tracker.run_rounds(Rounds(tracker.restored() or start, Stage.APPROACH, Effort.ROUGH), step).solution
