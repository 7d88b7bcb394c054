"""The states of a climb that a checkpoint saves.

A `Standing` is in the user's terms, so every later version can go on from it. `Rounds` and `Working` are in the terms
of this version's method, and let a climb go on to the very same bits.
"""

from enum import StrEnum

import numpy as np

from ...engines.base import Effort
from ...engines.solution import Solution
from ...model.grid import GridShares
from ...model.model import Model
from ...model.parameters.values import point_of
from ...optimize.loop import LoopState
from ...state import State
from ..accuracy.fresh_draws import Accuracy
from ..accuracy.measured_hessian import Information
from .tasks import Kind, Record, Task

FIRST_COUNT = 256  # of draws: enough for most models with normal coefficients, and quick to raise
_MOST_RESTORED_COUNT = 4096  # a saved count is the most that anyone had, and few people need so many


def first_count(model: Model) -> int:
    """Return the draws that a fit begins with."""
    draws = model.spec.draws
    return (draws.count or min(FIRST_COUNT, draws.cap)) if model.is_simulated else 0


class Standing(State):
    """Where a start stands. Its fields are part of the checkpoint's format; see docs/reference/versions.md."""

    values: np.ndarray  # the parameters, as in estimates.csv
    grid: GridShares | None
    log_likelihood: float
    measure: float
    converged: bool
    by_em: bool
    iterations: int
    seconds: float
    draws: int
    round: int

    @classmethod
    def of(cls, model: Model, solution: Solution) -> "Standing":
        return cls(
            values=model.at(solution.estimate).reported(),
            grid=solution.estimate if isinstance(solution.estimate, GridShares) else None,
            log_likelihood=solution.value * model.weight_scale,
            measure=solution.measure,
            converged=solution.converged,
            by_em=solution.by_em,
            iterations=solution.iterations,
            seconds=solution.seconds,
            draws=solution.count,
            round=solution.round,
        )

    def restore(self, model: Model) -> Solution:
        """Return a solution to go on from. It has no proposals and no Hessian."""
        count = max(self.draws, first_count(model))  # rough rounds use fewer
        if model.is_adaptive and model.draws_may_rise:
            count = min(count, _MOST_RESTORED_COUNT)
        return Solution(
            self.grid or point_of(model.parameters, self.values),
            value=self.log_likelihood / model.weight_scale,
            measure=self.measure,
            converged=self.converged,
            by_em=self.by_em,
            count=count,
            iterations=self.iterations,
            round=self.round,
            seconds=self.seconds,
        )


class StoredFit(State):
    """A finished run that a fit goes on from, in place of its starts. Its fields are in the checkpoint's format."""

    standing: Standing
    work: float
    starts: int  # this and the rest are as in a `Fit`
    start: int
    log_likelihoods: np.ndarray
    reached_best: int


STORED_FIT = Task(Kind.STORED_FIT, 0)


class Stage(StrEnum):
    PILOT = "pilot"  # on a sample of the people
    APPROACH = "approach"  # rough rounds, until the draws stay near the top
    FINISH = "finish"  # rounds to convergence
    CHECK = "check"  # the check on fresh draws
    DONE = "done"


class Check(State):
    """What fresh draws say of a solution."""

    accuracy: Accuracy
    information: Information


class Rounds(State):
    """A climb between two rounds."""

    solution: Solution
    stage: Stage
    effort: Effort  # of the finishing rounds
    completed: int = 0  # rounds of this stage

    # Of the checks on fresh draws.
    check: Check | None = None  # the last that measured the Hessian
    checks: int = 0
    failed_climbs: int = 0  # in a row, before them
    escapes: int = 0  # from saddles
    left_edge: bool = False  # a boundary has proved not to hold the maximum
    checked_at: int = 0  # the iteration of the last
    lacks_work: bool = False  # the last would have raised some draws, but for the budget


class Working(State):
    """A climb between two steps."""

    rounds: Rounds
    engine_state: LoopState | None  # within the round that follows, if that has begun
    iterations: int
    seconds: float
    work: float


def solution_in(model: Model, record: Record[Standing]) -> Solution:
    """Return where a finished climb ended."""
    if isinstance(record.working, Working):
        return record.working.rounds.solution
    assert record.result
    return record.result.restore(model)
