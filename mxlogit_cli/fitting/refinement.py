"""Taking the best start further: onto any boundary, and to more draws until estimates and errors are accurate.

`refine` alternates between two stages. CHECK examines the maximum on fresh draws, in the steps that `_Examination.run`
lists. If a step finds a reason to climb again, FINISH does so, with the rounds of rounds.py, and the check is repeated.
"""

import math
from dataclasses import replace

import numpy as np

from .. import limits
from ..engines import climber_of
from ..engines.solution import Solution
from ..model.model import Model
from ..optimize.curvature import curvature_of
from . import budget, pinning
from .accuracy import allocation, hessian_draws
from .accuracy.fresh_draws import Accuracy, FreshDraws
from .accuracy.measured_hessian import Information
from .accuracy.std_errors import std_error_noise
from .journal.states import FIRST_COUNT, Check, Rounds, Stage
from .journal.time_left import Phase
from .journal.tracker import Tracker
from .rounds import finishing_effort, finishing_round, handed_over, may_hand_over

_MEMORY_SHARE = 0.5  # of the usable memory, for what an engine keeps of each draw
_SURE_SHARE = 0.9  # of the accuracy. A movement past it gets more draws at once, as a better Hessian may well ask
# Until there is a Hessian, the scores stand in for it. They can be a third off, so they raise the first count only if
# the movement is this many times the accuracy.
_SURE_MULTIPLE_BY_SCORES = 1.4
_MOST_ESCAPES = 3  # from saddles and edges; a climb that keeps returning to one is reported as it is
_MOST_FAILED_CLIMBS = 4  # in a row. More draws often cure one, by smoothing the likelihood
_MOST_EM_CHECKS = 3  # EM's scores are noisy where the choices say little, and then more draws help it only slowly

# For the advice on what going on would cost.
_STAGES_FACTOR = 1.7  # the draws rise in stages, and those before the last add this much to it
_HIDING_NOISE = 0.15  # stands in for the noise of a standard error whose curvature is hidden altogether
_LEAST_BUDGET_GROWTH = 2


def _largest_count(model: Model, solution: Solution) -> int:
    """Return the spec's cap on a person's draws, or less if the engine would run out of memory."""
    engine = climber_of(model.spec)
    count = model.spec.draws.cap
    memory = _MEMORY_SHARE * limits.usable_memory()
    while solution.by_em and count > FIRST_COUNT and engine.extra_bytes(model, count) > memory:
        count //= 2
    return count


def _with_more_draws(model: Model, solution: Solution, accuracy: Accuracy, most_mean: float) -> Solution | None:
    """Return the solution with draws for the wanted accuracy, up to `most_mean` on average; None if none would help."""
    excess = accuracy.movement / model.spec.draws.accuracy
    cap = _largest_count(model, solution)
    if model.spec.draws.type != "adaptive":  # a plain sequence is laid out for one count
        count = allocation.raised_evenly(solution.count, excess, cap, most_mean)
        return replace(solution, count=count) if count > solution.count else None
    before = np.broadcast_to(solution.draws, model.data.people)
    counts = allocation.raised(before, accuracy.variances, excess, cap, most_mean)
    return None if np.array_equal(counts, before) else replace(solution, count=int(counts.max()), counts=counts)


class _Examination:
    """One check of a maximum on fresh draws. Each step returns the state for a further climb, or None to pass on."""

    def __init__(self, tracker: Tracker, rounds: Rounds) -> None:
        solution = rounds.solution
        self.model = tracker.model
        self.tracker = tracker
        tracker.announce(Phase.CHECKING)
        self.fresh = FreshDraws(self.model, solution)
        self._passes_counted = 0
        # The last check's Hessian still serves, unless theta has changed its meaning since.
        self.earlier = rounds.check.information if rounds.check and solution.information is not None else None

        self.next_iterations = max(tracker.iterations - rounds.checked_at, budget.USUAL_ITERATIONS)
        if not rounds.checks and solution.converged:  # the first climb came from afar, and is no guide
            self.next_iterations = budget.USUAL_ITERATIONS
        failed_climbs = 0 if solution.converged else rounds.failed_climbs + 1
        self.rounds = replace(
            rounds,
            checks=rounds.checks + 1,
            checked_at=tracker.iterations,
            failed_climbs=failed_climbs,
            lacks_work=False,
        )
        self.can_raise = tracker.iterations < tracker.limit and failed_climbs < _MOST_FAILED_CLIMBS
        # EM can neither stay on a boundary nor leave a saddle.
        self.can_move = not tracker.is_exhausted and (not solution.by_em or may_hand_over(self.model))
        self.can_escape = self.can_move and rounds.escapes < _MOST_ESCAPES

    def run(self) -> Rounds:
        """Return the state for a further climb, or the final one. Cheap steps lead, as a climb outdates the Hessian."""
        again = (
            self._leave_floor()
            or self._move_onto_boundary()
            or self._raise_draws_if_surely_too_few()
            or self._measure_hessian()
            or self._leave_saddle()
            or self._raise_draws(self._check.accuracy)
            or self._leave_edge()
        )
        self._count_work()
        return again or replace(self.rounds, stage=Stage.DONE)

    # The steps, in that order.

    def _leave_floor(self) -> Rounds | None:
        inside = self.can_escape and pinning.off_the_floor(self.fresh)
        return replace(self._climb_from(inside), escapes=self.rounds.escapes + 1) if inside else None

    def _move_onto_boundary(self) -> Rounds | None:
        on_edge = self.can_move and pinning.pinned(self.fresh, gives_benefit_of_doubt=not self.rounds.left_edge)
        return self._climb_from(handed_over(on_edge)) if on_edge else None

    def _raise_draws_if_surely_too_few(self) -> Rounds | None:
        """Judge by an earlier Hessian, or else by the outer product of the scores, so as not to waste a new one."""
        if self.earlier:
            return self._raise_draws(self._accuracy_by(self.earlier), _SURE_SHARE)
        solution = self.rounds.solution
        scores = self.fresh.evaluation
        ridge = np.eye(len(solution.point.theta))  # so that a flat direction does not call for draws without end
        accuracy = self.fresh.check(curvature_of(scores.outer_product + ridge, scores, is_free=solution.pins.is_free))
        return self._raise_draws(accuracy, _SURE_SHARE if solution.count > FIRST_COUNT else _SURE_MULTIPLE_BY_SCORES)

    def _measure_hessian(self) -> Rounds | None:
        """Measure it on few draws. If that is too noisy, measure it on more, unless it already calls for a climb."""
        self.tracker.announce(Phase.HESSIAN)
        information = hessian_draws.first_information(self.fresh, self.earlier)
        if information is not self.earlier:
            self.tracker.work += hessian_draws.work_of(self.model, information.counts)
        self._adopt(information)
        if hessian_draws.is_accurate(self.model, self.rounds.solution, information):
            return None
        again = self._leave_saddle() or self._raise_draws(self._check.accuracy, _SURE_SHARE)
        if not again and self.rounds.solution.converged:
            self._count_work()
            improvement = hessian_draws.accurate_information(self.fresh, information, self.tracker.work_left)
            self.tracker.work += improvement.work
            self.rounds = replace(self.rounds, lacks_work=self.rounds.lacks_work or improvement.lacks_work)
            self._adopt(improvement.information)
        return again

    def _leave_saddle(self) -> Rounds | None:
        higher = self.can_escape and pinning.off_the_saddle(self.model, self.rounds.solution, self._check.information)
        return replace(self._climb_from(handed_over(higher)), escapes=self.rounds.escapes + 1) if higher else None

    def _raise_draws(self, accuracy: Accuracy, share: float = 1.0) -> Rounds | None:
        """Raise them if the climb failed, or the movement passes a share of the accuracy. EM may hand over instead."""
        solution = self.rounds.solution
        if solution.converged and not accuracy.movement > share * self.model.spec.draws.accuracy:
            return None
        raised = self._with_affordable_draws(accuracy)
        em_has_had_its_turn = not raised or self.rounds.checks >= _MOST_EM_CHECKS
        if solution.by_em and self.can_move and em_has_had_its_turn and self.model.draws_may_rise:
            return self._climb_from(handed_over(raised or solution))
        return self._climb_from(raised) if raised else None

    def _leave_edge(self) -> Rounds | None:
        may_try = self.can_move and not self.rounds.left_edge
        inside = may_try and pinning.off_the_edge(self.model, self.rounds.solution, self._check.information)
        return replace(self._climb_from(inside), left_edge=True) if inside else None

    # What the steps share.

    def _climb_from(self, solution: Solution) -> Rounds:
        return replace(self.rounds, solution=solution, stage=Stage.FINISH, completed=0)

    def _accuracy_by(self, information: Information) -> Accuracy:
        return self.fresh.check(information.curvature(self.model, self.rounds.solution.pins.is_free))

    def _adopt(self, information: Information) -> None:
        """Make a Hessian that of the check, and the guide of any further climb."""
        solution = self.rounds.solution
        guess = information.curvature(self.model, solution.pins.is_free).guessed().matrix()
        self._check = Check(self._accuracy_by(information), information)
        self.rounds = replace(self.rounds, solution=replace(solution, information=guess), check=self._check)

    def _count_work(self) -> None:
        """Charge the tracker for the passes over the fresh draws that it has not yet been charged for."""
        passes = self.fresh.likelihood.passes
        self.tracker.work += (passes - self._passes_counted) * budget.pass_work(self.model, self.fresh.counts)
        self._passes_counted = passes

    def _with_affordable_draws(self, accuracy: Accuracy) -> Solution | None:
        """Return the solution with as many more draws as are needed and the cap and the budget allow, or None."""
        model = self.model
        solution = self.rounds.solution
        if not self.can_raise or not _with_more_draws(model, solution, accuracy, math.inf):
            return None
        self._count_work()
        passes = budget.passes_to_finish(model, self.next_iterations)
        affordable = budget.affordable_count(model, passes, self.tracker.work_left)
        is_worth_it = affordable >= allocation.LEAST_GROWTH * np.mean(solution.draws)
        raised = _with_more_draws(model, solution, accuracy, affordable) if is_worth_it else None
        self.rounds = replace(self.rounds, lacks_work=not raised)
        return raised


def _rounded_up(number: float) -> float:
    """Return a positive number, rounded up to one significant digit."""
    exponent = math.floor(math.log10(number))
    return float(f"{math.ceil(number / 10**exponent)}e{exponent}")


def _wanted_budget(tracker: Tracker, rounds: Rounds) -> float | None:
    """Return the budget that should let a fit finish, or None unless it has fallen short for want of work."""
    model = tracker.model
    solution = rounds.solution
    if not rounds.lacks_work and not tracker.is_out_of_work:
        return None
    further_work = 0.0 if solution.converged else tracker.work  # how far it is from the top is not known
    if check := rounds.check:
        excess = check.accuracy.movement / model.spec.draws.accuracy
        noise = (
            min(std_error_noise(model, solution, check.information).largest, _HIDING_NOISE) / hessian_draws.WANTED_NOISE
        )
        if excess > 1:
            counts = min(np.mean(solution.draws) * allocation.growth(excess), _largest_count(model, solution))
            further_work += _STAGES_FACTOR * budget.passes_to_finish(model) * budget.pass_work(model, counts)
        if noise > 1:
            further_work += hessian_draws.work_of(model, check.information.counts * allocation.growth(noise))
    if not further_work:
        return None
    wanted = (tracker.work + further_work) / budget.unit(model)
    return _rounded_up(max(wanted, _LEAST_BUDGET_GROWTH * (model.spec.draws.budget or 0.0)))


def refine(tracker: Tracker, best: Solution, is_restored: bool) -> tuple[Solution, Check | None]:
    """Return the final solution, and its check on fresh draws if those had a say in it.

    A solution that `is_restored` from its values alone is not at the top of any frozen draws, and climbs there first.
    """
    model = tracker.model
    if restored := tracker.restored():
        best = restored
        is_restored = True
    is_checked = model.is_simulated and not model.has_set_draws and len(model.parameters) > 0
    at_top = Stage.CHECK if is_checked else Stage.DONE
    must_climb = is_restored and model.is_simulated and not hessian_draws.is_as_published(model, best)

    def step(rounds: Rounds) -> Rounds:
        if rounds.stage is Stage.CHECK:
            return _Examination(tracker, rounds).run()
        return finishing_round(tracker, rounds, at_top)

    rounds = tracker.run_rounds(Rounds(best, Stage.FINISH if must_climb else at_top, finishing_effort(model)), step)
    return replace(rounds.solution, work=tracker.work, wanted_budget=_wanted_budget(tracker, rounds)), rounds.check
