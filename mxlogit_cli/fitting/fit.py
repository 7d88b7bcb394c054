"""A whole fit: every start, the best of them, and enough draws."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ..engines.solution import Solution, msl_likelihood
from ..errors import spec_error
from ..model.grid import GridShares
from ..model.model import Model
from . import budget, rounds, starting
from .progress import STORED_FIT, Check, Standing, StoredFit, first_count, solution_in
from .ranking import Ranker
from .refinement import refine
from .tasks import Journal, Kind, Record, Runner, Task
from .tracker import Tracker

# With many starts, each gets a short run and only the best go on: at least this many, or one in so many.
_LEAST_CONTINUED = 6
_STARTS_PER_CONTINUED = 4

# More starts are tried until this many have reached the best value. Fewer will do where short runs have sifted them.
_CONFIRMATIONS = 3
_SIFTED_CONFIRMATIONS = 2

_TRIAL_COUNT = 16  # one block of draws shows whether the spec's own values overflow
_LARGEST_SANE_VALUE = 1e100


class Fit(NamedTuple):
    solution: Solution
    starts: int  # how many were tried
    start: int  # the one that won, from 1
    log_likelihoods: list[float]  # of each start that was run to its end, best first
    reached_best: int
    check: Check | None  # if fresh draws had a say in the solution


class _Beginning(NamedTuple):
    """What a start begins from."""

    typical: np.ndarray  # [K]: plain logit's coefficients
    smaller: starting.Classes | None  # a fit with one class fewer
    short_run: Record[Standing] | None = None


def _refuse_wild_values(model: Model, solution: Solution) -> None:
    trial = msl_likelihood(model, replace(solution, count=_TRIAL_COUNT))(solution.point.theta)
    if not abs(trial.value) < _LARGEST_SANE_VALUE or not np.isfinite(trial.outer_product).all():
        message = "the likelihood cannot be worked out at the values in `start` and `hold`. Try milder ones."
        raise spec_error("start" if model.spec.start else "hold", message)


def _first_solution(model: Model, beginning: _Beginning, number: int) -> Solution:
    if beginning.short_run:
        return solution_in(model, beginning.short_run)
    if model.grid:  # its engine finds its own first points
        return Solution(GridShares(np.empty(0, dtype=int), np.empty(0)))
    point = starting.starting_point(model, beginning.typical, number, beginning.smaller)
    solution = Solution(point, count=first_count(model))
    if model.spec.hold or model.spec.start:
        _refuse_wild_values(model, solution)
    return solution


def _short_run(model: Model, beginning: _Beginning, journal: Journal, task: Task) -> Record[Standing]:
    tracker = Tracker(model, journal, task)
    rounds.short_run(tracker, _first_solution(model, beginning, task.number))
    return tracker.to_record()


def _whole_start(model: Model, beginning: _Beginning, journal: Journal, task: Task) -> Record[Standing]:
    tracker = Tracker(model, journal, task, allowance=budget.allowance(model, model.spec.algorithm.starts or 1))
    start = _first_solution(model, beginning, task.number)
    rounds.converge(tracker, start, rounds.finishing_effort(model), is_far=task.number != _users_start(model))
    return tracker.to_record()


def _users_start(model: Model) -> int | None:
    """The number of the start that has the spec's `start`, if it gives any."""
    return 0 if model.spec.start else None


def _is_sifted(model: Model, starts: int) -> bool:
    return model.spec.classes > 1 and not model.is_simulated and starts > _LEAST_CONTINUED


def _promising_starts(model: Model, beginning: _Beginning, runner: Runner, numbers: range) -> dict[int, _Beginning]:
    """Those of some starts that will be run to their end. The user's own is always among them."""
    beginnings = dict.fromkeys(numbers, beginning)
    if not _is_sifted(model, len(numbers)):
        return beginnings
    records = runner.map(Kind.SHORT_RUN, _short_run, model, beginnings)
    values = {number: solution_in(model, record).value for number, record in records.items()}
    ranked = sorted(records, key=lambda number: (number != _users_start(model), -values[number]))
    continued = ranked[: max(_LEAST_CONTINUED, len(numbers) // _STARTS_PER_CONTINUED)]
    return {number: beginning._replace(short_run=records[number]) for number in sorted(continued)}


def _refined(
    model: Model, runner: Runner, start: int, best: Solution, is_restored: bool
) -> tuple[Solution, Check | None]:
    tracker = Tracker(model, runner.journal, Task(Kind.REFINEMENT, start), allowance=budget.allowance(model))
    return refine(tracker, best, is_restored)


def _going_on(model: Model, stored: StoredFit, runner: Runner) -> Fit:
    """The fit that follows from a finished run, whose starts are not run again."""
    best = replace(stored.standing.restore(model), work=stored.work)
    if model.draws_may_rise:
        best = replace(best, count=max(best.count, stored.standing.draws))
    solution, check = _refined(model, runner, stored.start - 1, best, is_restored=True)
    return Fit(solution, stored.starts, stored.start, stored.log_likelihoods.tolist(), stored.reached_best, check)


def fit(model: Model, typical: np.ndarray, runner: Runner, smaller: starting.Classes | None = None) -> Fit:
    """typical[K] are plain logit's coefficients. Starts come in batches, until the best value has been confirmed."""
    if stored := runner.journal.finished.get(STORED_FIT):
        return _going_on(model, cast(StoredFit, stored.result), runner)
    batch = model.spec.algorithm.starts or 1
    most_starts = max(model.spec.algorithm.max_starts or 0, batch)
    confirmations = _SIFTED_CONFIRMATIONS if _is_sifted(model, batch) else _CONFIRMATIONS
    ranker = Ranker(model)
    records: dict[int, Record[Standing]] = {}
    for first in range(0, most_starts, batch):
        numbers = range(first, min(first + batch, most_starts))
        beginnings = _promising_starts(model, _Beginning(typical, smaller), runner, numbers)
        records |= runner.map(Kind.START, _whole_start, model, beginnings)
        solutions = {number: solution_in(model, record) for number, record in records.items()}
        ranking = ranker.rank(solutions, _users_start(model))
        if ranking.reached_best >= confirmations:
            break

    best = ranking.best
    solution, check = _refined(model, runner, best, solutions[best], is_restored=records[best].working is None)
    log_likelihoods = [value * model.weight_scale for value in ranking.values]
    return Fit(solution, numbers.stop, best + 1, log_likelihoods, ranking.reached_best, check)
