"""A whole fit: every start, the best of them, and enough draws."""

import math
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ..engines.solution import Solution, msl_likelihood
from ..errors import spec_error
from ..model.model import Model
from ..platform import threads
from . import budget, rounds
from .journal.states import STORED_FIT, Check, Standing, StoredFit, first_count, solution_in
from .journal.tasks import Journal, Kind, Record, Runner, Task
from .journal.tracker import Tracker
from .refinement import refine
from .starts import starting
from .starts.fixed_peaks import fixed_peaks
from .starts.ranking import Ranker, Ranking
from .starts.search import STARTS_PER_SEARCH, Origin, Search, Searched

_MOST_PLAIN_STARTS = 6  # so few are each left to the engine, which shows what it does from a start by itself
_STARTS_AT_FIXED_PEAKS = (4, 5, 6)  # with random coefficients: the last of the smallest batch that is not plain
_CONFIRMATIONS = 3  # more starts are tried until this many have reached the best value
_BUDGETS_FOR_STARTS = 2  # or until they have done this many budgets of work, since a wrong peak is worse than noise

_TRIAL_COUNT = 16  # one block of draws shows whether the spec's own values overflow
_LARGEST_SANE_VALUE = 1e100


class Fit(NamedTuple):
    solution: Solution
    starts: int  # how many were tried
    start: int  # the one that won, from 1
    log_likelihoods: list[float]  # of each start, best first
    reached_best: int
    check: Check | None  # if fresh draws had a say in the solution
    own: object = None  # whatever else its estimator needs of it

    @property
    def is_in_doubt(self) -> bool:
        """Whether so few of its starts reached the best value that a better one may have been missed."""
        is_rare = self.reached_best < min(_CONFIRMATIONS, self.starts / 2)
        return self.starts > 1 and (self.reached_best == 1 or is_rare)


class _Beginning(NamedTuple):
    """What a start begins from."""

    typical: np.ndarray  # [K]: plain logit's coefficients
    smaller: starting.Classes | None  # a fit with one class fewer
    peak: starting.Classes | None = None  # of the same model with every coefficient fixed
    reached: Standing | None = None  # by a search, or by an earlier version's short run


def _refuse_wild_values(model: Model, solution: Solution) -> None:
    trial = msl_likelihood(model, replace(solution, count=_TRIAL_COUNT))(solution.point.theta)
    if not abs(trial.value) < _LARGEST_SANE_VALUE or not np.isfinite(trial.outer_product).all():
        message = "the likelihood cannot be worked out at the values in `start` and `hold`. Try milder ones."
        raise spec_error("start" if model.spec.start else "hold", message)


def _first_solution(model: Model, beginning: _Beginning, number: int) -> Solution:
    if beginning.reached:
        return beginning.reached.restore(model)
    point = starting.starting_point(model, beginning.typical, number, beginning.smaller, beginning.peak)
    solution = Solution(point, count=first_count(model))
    if model.spec.hold or model.spec.start:
        _refuse_wild_values(model, solution)
    return solution


def _search(model: Model, beginnings: dict[int, _Beginning], journal: Journal, task: Task) -> Record[Searched]:
    firsts = {number: _first_solution(model, beginning, number) for number, beginning in beginnings.items()}
    origins = [Origin(number, first.point, first.iterations) for number, first in firsts.items()]
    typical = beginnings[min(beginnings)].typical
    return Record(Search(model, typical, journal, task).run(origins))


def _whole_start(model: Model, beginning: _Beginning, journal: Journal, task: Task) -> Record[Standing]:
    tracker = Tracker(model, journal, task, allowance=budget.allowance(model, model.spec.algorithm.starts))
    start = _first_solution(model, beginning, task.number)
    rounds.converge(tracker, start, rounds.finishing_effort(model), is_far=task.number != _users_start(model))
    return tracker.to_record()


def _users_start(model: Model) -> int | None:
    """Return the number of the start that has the spec's `start`, if it gives any."""
    return 0 if model.spec.start else None


def _has_many_class_starts(model: Model) -> bool:
    has_classes = model.spec.classes > 1 and len(model.parameters) > 0
    return has_classes and model.spec.algorithm.starts > _MOST_PLAIN_STARTS


def _is_searched(model: Model) -> bool:
    """Return whether the starts go through searches, and only the best is finished by the engine."""
    return _has_many_class_starts(model) and not model.is_simulated


def _peaks_to_start_at(model: Model, typical: np.ndarray) -> dict[int, starting.Classes]:
    """Return peaks of the model with every coefficient fixed, by the number of the start that begins at each."""
    if not _has_many_class_starts(model) or not model.spec.has_random or model.response.is_simulated:
        return {}
    if model.spec.is_hybrid:  # its indicators need draws whatever the coefficients are
        return {}
    return dict(zip(_STARTS_AT_FIXED_PEAKS, fixed_peaks(model, typical), strict=False))


class _Starts:
    """All the starts of a fit so far."""

    def __init__(self, model: Model, beginning: _Beginning, runner: Runner) -> None:
        self._model = model
        self._beginning = beginning
        self._runner = runner
        self._ranker = Ranker(model)
        self._peaks = _peaks_to_start_at(model, beginning.typical)
        self._searched: dict[int, Standing] = {}
        self.solutions: dict[int, Solution] = {}
        self.finished: dict[int, Record[Standing]] = {}  # by the engine

    def _known(self, kind: Kind, number: int) -> Record | None:
        journal = self._runner.journal
        return journal.finished.get(Task(kind, number)) or journal.under_way.get(Task(kind, number))

    def _beginning_of(self, number: int) -> _Beginning:
        short_run = self._known(Kind.SHORT_RUN, number) or Record(None)
        reached = self._searched.get(number, short_run.result)
        return self._beginning._replace(peak=self._peaks.get(number), reached=reached)

    def _search(self, numbers: range, left_out: list[int]) -> None:
        groups = {}
        for part in threads.slices(len(numbers), math.ceil(len(numbers) / STARTS_PER_SEARCH)):
            groups[numbers[part].start] = {k: self._beginning_of(k) for k in numbers[part] if k not in left_out}
        groups = {first: group for first, group in groups.items() if group}
        for searched in self._runner.results(Kind.SEARCH, _search, self._model, groups):
            for number, standing in zip(searched.numbers, searched.standings, strict=True):
                self._searched[number] = standing
                self.solutions[number] = standing.restore(self._model)

    def _finish(self, numbers: list[int]) -> None:
        beginnings = {number: self._beginning_of(number) for number in numbers}
        for number, record in self._runner.map(Kind.START, _whole_start, self._model, beginnings).items():
            self.finished[number] = record
            self.solutions[number] = solution_in(self._model, record)

    def add(self, numbers: range) -> Ranking:
        """Run these starts, and return the ranking of all so far. The engine has finished the one that wins."""
        users_start = _users_start(self._model)
        for_engine = list(numbers)
        if _is_searched(self._model):  # but not the user's own, nor any that a checkpoint has with the engine
            for_engine = [k for k in numbers if k == users_start or self._known(Kind.START, k)]
            self._search(numbers, left_out=for_engine)
        if for_engine:
            self._finish(for_engine)
        while (ranking := self._ranker.rank(self.solutions, users_start)).best not in self.finished:
            self._finish([ranking.best])
        return ranking

    def are_more_wanted(self, ranking: Ranking) -> bool:
        """Return whether the best value is in doubt, and further starts are worth their cost."""
        model = self._model
        work = sum(solution.work for solution in self.solutions.values())
        if ranking.reached_best >= _CONFIRMATIONS or work > _BUDGETS_FOR_STARTS * budget.allowance(model):
            return False
        # Nests that have degenerated have no end of narrow peaks, and it is the nests that have to change.
        best = model.at(self.solutions[ranking.best].estimate)
        return not any(model.response.boundary_warnings(best.response_values))


def _refined(
    model: Model, runner: Runner, start: int, best: Solution, is_restored: bool
) -> tuple[Solution, Check | None]:
    tracker = Tracker(model, runner.journal, Task(Kind.REFINEMENT, start), allowance=budget.allowance(model))
    return refine(tracker, best, is_restored)


def _going_on(model: Model, stored: StoredFit, runner: Runner) -> Fit:
    """Return the fit that follows from a finished run, whose starts are not run again."""
    best = replace(stored.standing.restore(model), work=stored.work)
    if model.draws_may_rise:
        best = replace(best, count=max(best.count, stored.standing.draws))
    solution, check = _refined(model, runner, stored.start - 1, best, is_restored=True)
    return Fit(solution, stored.starts, stored.start, stored.log_likelihoods.tolist(), stored.reached_best, check)


def fit(model: Model, typical: np.ndarray, runner: Runner, smaller: starting.Classes | None = None) -> Fit:
    """Return the highest maximum, refined until it is accurate. Starts come in batches, until the best is confirmed.

    typical[K] are plain logit's coefficients, and `smaller` is any fit with one class fewer.
    """
    if stored := runner.journal.finished.get(STORED_FIT):
        return _going_on(model, cast(StoredFit, stored.result), runner)
    batch = model.spec.algorithm.starts
    most_starts = model.spec.algorithm.most_starts
    starts = _Starts(model, _Beginning(typical, smaller), runner)
    for first in range(0, most_starts, batch):
        numbers = range(first, min(first + batch, most_starts))
        ranking = starts.add(numbers)
        if not starts.are_more_wanted(ranking):
            break

    best = ranking.best
    is_restored = starts.finished[best].working is None
    solution, check = _refined(model, runner, best, starts.solutions[best], is_restored)
    log_likelihoods = [value * model.weight_scale for value in ranking.values if np.isfinite(value)]
    return Fit(solution, numbers.stop, best + 1, log_likelihoods, ranking.reached_best, check)
