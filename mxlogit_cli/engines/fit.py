"""A whole fit: every start, the best of them, and enough draws."""

from typing import NamedTuple

import numpy as np

from ..errors import spec_error
from ..model import starting
from ..model.model import Model
from . import rounds
from .accuracy import Accuracy
from .loop import Journal, Runner, State, Tracker
from .solution import Solution, frozen_likelihood


class Fit(NamedTuple):
    model: Model  # as the solution's theta needs it
    solution: Solution
    start: int  # the one that won, from 1
    values: list[float]  # the log-likelihood of each start that was run to its end, best first
    reached_best: int
    accuracy: Accuracy | None  # if the number of draws was chosen by it


def _first_solution(model: Model, typical: np.ndarray, number: int) -> Solution:
    spec = model.spec
    if spec.is_grid:
        return Solution(np.empty(0))
    theta = starting.starting_point(model, typical, number)
    count = (spec.draws.count or min(rounds.FIRST_COUNT, spec.draws.max_count or 0)) if spec.is_simulated else 0
    solution = Solution(theta, count=count)
    if spec.hold or spec.start:
        trial = frozen_likelihood(model, solution.but(count=16), False)(theta)
        if not abs(trial.value) < 1e100 or not np.isfinite(trial.outer_product).all():
            message = "the likelihood cannot be worked out at the values in `start` and `hold`. Try milder ones."
            raise spec_error("start" if spec.start else "hold", message)
    return solution


def _short_task(model: Model, item: tuple[np.ndarray, int], journal: Journal, path: str) -> State:
    typical, number = item
    return rounds.short_run(
        model, _first_solution(model, typical, number), Tracker(model, journal, path, number + 1)
    ).state()


def _start_task(model: Model, item: tuple[np.ndarray, int, State | None], journal: Journal, path: str) -> State:
    typical, number, begun = item
    solution = Solution.of(begun) if begun else _first_solution(model, typical, number)
    return rounds.converge(model, solution, Tracker(model, journal, path, number + 1), "full").state()


def fit(model: Model, typical: np.ndarray, runner: Runner) -> Fit:
    """typical [coefficients] are plain logit's estimates."""
    spec = model.spec
    numbers = list(range(spec.algorithm.starts or 1))
    begun: list[State | None] = [None] * len(numbers)
    if spec.classes > 1 and not spec.is_simulated and len(numbers) > 6:
        begun = list(runner.map("short runs", _short_task, model, [(typical, number) for number in numbers]))
        ranked = sorted(numbers, key=lambda k: (k > 0 or not spec.start, -Solution.of(begun[k] or {}).value))
        numbers = sorted(ranked[: max(6, len(numbers) // 4)])
    ended = [
        Solution.of(state)
        for state in runner.map("starts", _start_task, model, [(typical, k, begun[k]) for k in numbers])
    ]

    # Adaptive draws differ between starts, and with them the last digits of the log-likelihood.
    margin = 1.0 + 0.02 * np.sqrt(model.data.people) if rounds.is_adaptive(model) else 0.01
    values = np.array([solution.value for solution in ended])
    tied = np.flatnonzero(values >= values.max() - margin)
    best = min(tied, key=lambda k: (not ended[k].converged, k > 0 or not spec.start, -round(values[k], 4)))
    solution, checked = ended[best], None
    if spec.is_simulated and spec.draws.count is None and len(solution.theta):
        solution, checked = rounds.refine(model, solution, Tracker(model, runner.journal, "draws", numbers[best] + 1))
    return Fit(
        model.pivoted(solution.pivots),
        solution,
        numbers[best] + 1,
        sorted((values * model.weight_scale).tolist(), reverse=True),
        len(tied),
        checked,
    )
