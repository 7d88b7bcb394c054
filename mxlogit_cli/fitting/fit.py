"""A whole fit: every start, the best of them, and enough draws."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..engines.base import Effort
from ..engines.solution import Solution, msl_likelihood
from ..errors import spec_error
from ..model.grid import GridShares
from ..model.model import Model
from . import rounds, starting
from .accuracy import Accuracy
from .progress import Standing, first_count, solution_in
from .refinement import refine
from .tasks import Journal, Kind, Record, Runner, Task
from .tracker import Tracker

# With many starts, each gets a short run and only the best go on: at least this many, or one in so many.
_LEAST_CONTINUED = 6
_STARTS_PER_CONTINUED = 4

# Starts whose log-likelihoods are this close have reached the same maximum. Adaptive draws differ between starts, and
# their noise grows as the root of the number of people.
_EXACT_TIE = 0.01
_ADAPTIVE_TIE = 1.0
_ADAPTIVE_TIE_PER_ROOT_PERSON = 0.02
_TIE_DIGITS = 4  # among tied starts, rounding should not pick the winner

_TRIAL_COUNT = 16  # one block of draws shows whether the spec's own values overflow
_LARGEST_SANE_VALUE = 1e100


class Fit(NamedTuple):
    solution: Solution
    start: int  # the one that won, from 1
    log_likelihoods: list[float]  # of each start that was run to its end, best first
    reached_best: int
    accuracy: Accuracy | None  # if the number of draws was chosen by it


class _Beginning(NamedTuple):
    """What a start begins from."""

    typical: np.ndarray  # [K]: plain logit's coefficients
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
    solution = Solution(starting.starting_point(model, beginning.typical, number), count=first_count(model))
    if model.spec.hold or model.spec.start:
        _refuse_wild_values(model, solution)
    return solution


def _short_run(model: Model, beginning: _Beginning, journal: Journal, task: Task) -> Record[Standing]:
    tracker = Tracker(model, journal, task)
    rounds.short_run(tracker, _first_solution(model, beginning, task.number))
    return tracker.to_record()


def _whole_start(model: Model, beginning: _Beginning, journal: Journal, task: Task) -> Record[Standing]:
    tracker = Tracker(model, journal, task)
    rounds.converge(tracker, _first_solution(model, beginning, task.number), Effort.FULL)
    return tracker.to_record()


def _is_users_start(model: Model, number: int) -> bool:
    return number == 0 and bool(model.spec.start)


def _promising_starts(model: Model, typical: np.ndarray, runner: Runner) -> dict[int, _Beginning]:
    """The starts that will be run to their end, by number. The user's own is always among them."""
    count = model.spec.algorithm.starts or 1
    beginnings = dict.fromkeys(range(count), _Beginning(typical))
    if model.spec.classes == 1 or model.is_simulated or count <= _LEAST_CONTINUED:
        return beginnings
    records = runner.map(Kind.SHORT_RUN, _short_run, model, beginnings)
    values = {number: solution_in(model, record).value for number, record in records.items()}
    ranked = sorted(records, key=lambda number: (not _is_users_start(model, number), -values[number]))
    continued = ranked[: max(_LEAST_CONTINUED, count // _STARTS_PER_CONTINUED)]
    return {number: _Beginning(typical, records[number]) for number in sorted(continued)}


def _tied_for_best(model: Model, solutions: dict[int, Solution]) -> list[int]:
    """The numbers of the starts that reached the best value, the preferred one first."""
    margin = _EXACT_TIE
    if model.is_adaptive:
        margin = _ADAPTIVE_TIE + _ADAPTIVE_TIE_PER_ROOT_PERSON * np.sqrt(model.data.people)
    highest = max(solution.value for solution in solutions.values())
    tied = [number for number, solution in solutions.items() if solution.value >= highest - margin]

    def preference(number: int) -> tuple[bool, bool, float]:
        solution = solutions[number]
        return not solution.converged, not _is_users_start(model, number), -np.round(solution.value, _TIE_DIGITS)

    return sorted(tied, key=preference)


def fit(model: Model, typical: np.ndarray, runner: Runner) -> Fit:
    """typical[K] are plain logit's coefficients."""
    records = runner.map(Kind.START, _whole_start, model, _promising_starts(model, typical, runner))
    solutions = {number: solution_in(model, record) for number, record in records.items()}
    tied = _tied_for_best(model, solutions)
    best = tied[0]
    tracker = Tracker(model, runner.journal, Task(Kind.REFINEMENT, best))
    solution, accuracy = refine(tracker, solutions[best], is_restored=records[best].working is None)
    log_likelihoods = sorted((ended.value * model.weight_scale for ended in solutions.values()), reverse=True)
    return Fit(solution, best + 1, log_likelihoods, len(tied), accuracy)
