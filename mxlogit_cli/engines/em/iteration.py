"""What all the EM engines have in common: their options, and repeating an update until a stopping rule is met."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...likelihood.summed import Summed
from ...model.collapse import has_collapsed
from ...model.responses import response_type
from ...optimize.acceleration import Momentum, Update, accelerated_step
from ...optimize.loop import Loop, LoopState
from ...spec.schema import Spec
from ..base import ROUGH_TOLERANCE, Effort, Engine, Options
from ..solution import Solution
from .stopping import Nearness, from_papers_form, nearness

_LONGEST_ROUND = 60  # and one step for each parameter: accelerated EM that needs more is crawling towards a boundary

# Frozen draws offer false peaks, where the distribution shrinks onto a few of them. So the mean of the effective draws
# is watched, as a share of what it was at the start. A jump may not take it under the first share, and under the second
# the round ends, for the draws to be placed again.
_LEAST_COVER_OF_JUMP = 0.6
_LEAST_COVER = 0.7

_MAX_ITERATIONS = 5000  # EM's steps are cheaper and shorter than Newton's


@dataclass(frozen=True)
class EmOptions(Options):
    acceleration: bool = True
    finish: str = "none"


class EmEngine(Engine):
    def obstacle(self, spec: Spec) -> str | None:
        if not spec.is_grid and response_type(spec).is_simulated:
            return f"the {spec.kernel.type} kernel is itself simulated, which leaves EM no exact step"
        if not spec.is_grid and spec.is_hybrid:
            return "EM has no step for latent variables and indicators"
        return super().obstacle(spec)

    def defaults(self, spec: Spec) -> dict[str, Any]:
        return super().defaults(spec) | {"max_iterations": _MAX_ITERATIONS}


class EmState(LoopState):
    theta: np.ndarray
    momentum: Momentum
    nearness: Nearness = Nearness()
    steps: int = 0
    converged: bool = False
    drifted: bool = False


class Iteration:
    def __init__(
        self,
        likelihood: Summed,
        update: Update,
        rough_steps: int,
        accelerates: bool,
        stopping: str = "scores",
        last_update: Update | None = None,
    ) -> None:
        """`last_update`, if given, is applied once the stopping rule is met."""
        self._likelihood = likelihood
        self._update = update
        self._rough_steps = rough_steps
        self._accelerates = accelerates
        self._stopping = stopping
        self._last_update = last_update
        self._algorithm = likelihood.model.spec.algorithm
        self._first_cover: float | None = None

    def _is_covered(self, theta: np.ndarray, least_share: float = _LEAST_COVER_OF_JUMP) -> bool:
        evaluation = self._likelihood(theta)
        if not np.isfinite(evaluation.value):
            return False
        return self._first_cover is None or evaluation.total_effective_draws > least_share * self._first_cover

    def _move(self, state: EmState) -> tuple[np.ndarray, Momentum]:
        if self._last_update and state.converged:
            return self._last_update(state.theta), state.momentum
        if not self._accelerates:
            return self._update(state.theta), state.momentum
        return accelerated_step(
            state.theta,
            state.momentum,
            self._update,
            height=lambda theta: self._likelihood(theta).value,
            is_trusted=self._is_covered,
        )

    def _step(self, state: EmState, loop: Loop, rule: str, tolerance: float, most_steps: int) -> EmState:
        if loop.is_exhausted or state.steps >= most_steps:
            return replace(state, is_done=True)
        theta, momentum = self._move(state)
        evaluation = self._likelihood(theta)
        if not np.isfinite(evaluation.value) or not np.isfinite(evaluation.gradient).all():
            return replace(state, converged=False, is_done=True)  # the covariance has collapsed

        near = nearness(rule, self._likelihood, state.theta, theta, state.nearness)
        loop.record(self._algorithm.name, self._likelihood.point(theta), evaluation.value, near.measure)
        moved = EmState(theta, momentum, near, state.steps + 1)
        if not self._is_covered(theta, _LEAST_COVER):
            return replace(moved, drifted=True, is_done=True)
        converged = bool(near.measure < tolerance and near.is_ready)
        awaits_last_update = self._last_update is not None and not state.converged
        has_stalled = np.array_equal(theta, state.theta)
        return replace(moved, converged=converged, is_done=has_stalled or (converged and not awaits_last_update))

    def climb(self, start: Solution, loop: Loop, effort: Effort) -> Solution:
        likelihood = self._likelihood
        theta = start.point.theta
        first = likelihood(theta)
        first_value = first.value
        if start.proposals and not has_collapsed(likelihood.values(theta)):
            self._first_cover = first.total_effective_draws
        del first  # it can be large

        if effort is Effort.ROUGH:
            rule = "scores"
            tolerance = ROUGH_TOLERANCE
            most_steps = self._rough_steps
        else:
            rule = self._stopping
            tolerance = self._algorithm.tolerance
            most_steps = loop.limit
        if start.proposals and self._accelerates:
            most_steps = min(most_steps, _LONGEST_ROUND + len(theta))

        state = loop.run(
            EmState(theta, Momentum.at_rest(len(theta))),
            lambda state: self._step(state, loop, rule, tolerance, most_steps),
        )
        point = likelihood.point(state.theta)
        if state.converged and state.nearness.limit is not None:
            point = from_papers_form(likelihood, state.nearness.limit)
        value = likelihood(point.theta).value
        return start.climbed(
            point,
            value=value,
            gain=value - first_value,
            measure=state.nearness.measure,
            converged=state.converged,
            by_em=True,
            drifted=state.drifted,
        )
