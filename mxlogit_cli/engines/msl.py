"""Maximum (simulated) likelihood: runs of BHHH or Newton steps, corrected by BFGS, and checked by the Hessian."""

from dataclasses import replace

import numpy as np

from ..likelihood import hessian
from ..likelihood.base import Evaluation
from ..likelihood.summed import Total
from ..model.boundary import floors_passed
from ..model.model import Model
from ..optimize import ascent
from ..optimize.curvature import curvature_of, made_positive, newton_statistic
from ..optimize.loop import Loop, LoopState
from ..platform import sharing
from .base import ROUGH_TOLERANCE, TOLERANCE, Effort, Engine
from .newton import Newton
from .solution import Solution, msl_likelihood, settled_gain

_ROUGH_STEPS = 12  # after more, the draws would be far from where they were placed
# A run ends after this many steps, and this many more for each parameter. By then BFGS has learned what it can, and a
# Hessian is worth its cost.
_RUN_STEPS = 60
_RUN_STEPS_PER_PARAMETER = 2
_TOLERANCE_MARGIN = 20  # a run aims this far below the tolerance, so that the Hessian's verdict seldom differs
_NEWTON_MARGIN = 2  # the same, once the run has a Hessian of its own to measure by
_MOST_HESSIANS = 12

# Far from the top, old secants describe another landscape, so only a few are kept.
_FAR_MEASURE = 50
_FAR_SECANTS = 3

# Where no step gains any more, a looser measure is accepted.
_KINKED_TOLERANCE = 1e-2  # the top of a kinked function is a corner, where the gradient is not 0
_ROUNDING = 1e-14  # relative to the log-likelihood: a smaller gain cannot be seen

# Frozen draws offer false peaks, where a few of them take all of a person's weight. That is suspected once their
# effective draws are few, and a small share of what they began with. A point is trusted while such a person's gain is
# small: outright, or beside the whole gain.
_FEW_EFFECTIVE_DRAWS = 30
_SUSPECT_SHARE = 0.25
_TRUSTED_GAIN = 0.2
_TRUSTED_SHARE_OF_GAIN = 0.25
_TRUSTED_SHARE_OF_FLOOR = 0.5  # a climb may pass a simulated response's floor, which shows that it is bound there

# Draws that will be placed again, or raised, are not worth converging on. A run on them ends when what is left to gain
# is this share of what it has gained. It also ends if someone is suspect after so many steps: it is on a false peak.
_LEFT_OVER_SHARE = 0.01
_MOST_SUSPECT_STEPS = 30

_SADDLE_STEPS = (0.3, 0.03)  # a long step and a short one, tried each way along the upward axis
_SADDLE_RISE = 1e-7  # more than rounding


class Run(LoopState):
    """A run of quasi-Newton steps."""

    theta: np.ndarray
    secants: np.ndarray
    curvature: np.ndarray | None  # from a Hessian; without one, BHHH's is taken afresh at each step
    steps: int = 0
    took_hessian: bool = False
    measure: float = np.inf
    is_stuck: bool = False  # no step gains any more
    drifted: bool = False  # it has come to the limit of what its draws cover

    @classmethod
    def begin(cls, theta: np.ndarray, information: np.ndarray | None) -> "Run":
        return cls(theta, ascent.no_secants(len(theta)), None if information is None else made_positive(information))


class Search(LoopState):
    """Runs, until the Hessian confirms a maximum."""

    theta: np.ndarray  # where the present run began, and finally where the search ended
    information: np.ndarray | None
    run: Run
    hessians: int = 0
    value: float = -np.inf  # this and the next two are of the last Hessian's point
    measure: float = np.inf
    converged: bool = False
    mirrored: "Search | None" = None  # a finished search that ended with a negative spread

    @classmethod
    def begin(cls, theta: np.ndarray, information: np.ndarray | None) -> "Search":
        return cls(theta, information, Run.begin(theta, information))


def _most_suspect_gain(first: Evaluation, current: Evaluation) -> float:
    """Return the most that any suspect has gained since the climb began, or -inf if nobody is one."""
    is_suspect = current.effective_draws < np.minimum(_SUSPECT_SHARE * first.effective_draws, _FEW_EFFECTIVE_DRAWS)
    gains = current.weights * (current.by_person - first.by_person)
    return float(gains[is_suspect].max(initial=-np.inf))


class _Climber:
    def __init__(self, model: Model, start: Solution, loop: Loop) -> None:
        self.model = model
        self.loop = loop
        self.likelihood = msl_likelihood(model, start)
        algorithm = model.spec.algorithm
        # When it finishes for EM, the spec's tolerance may be in other terms.
        self.tolerance = algorithm.tolerance if algorithm.stopping in (None, "scores") else TOLERANCE
        self._pins = start.pins
        self._newton = Newton(self.likelihood, start)
        first = self.likelihood(start.point.theta)
        self.first_value = first.value
        # What suspects are judged by. Plain draws have nowhere better to go.
        self._first = first.parts if start.proposals and np.isfinite(first.value) else None

    def _is_under_floor(self, theta: np.ndarray, share: float = 1.0) -> bool:
        return self.model.has_floor and floors_passed(self.model.parameters, theta, self._pins, share) is not None

    def _is_trusted(self, evaluation: Total) -> bool:
        gain = evaluation.value - self.first_value
        if self._first is None or not gain > 0:
            return True
        return self._most_suspect_gain(evaluation) < _TRUSTED_GAIN + _TRUSTED_SHARE_OF_GAIN * gain

    def _most_suspect_gain(self, evaluation: Total) -> float:
        return max(sharing.each(_most_suspect_gain, self._first, evaluation.parts))

    def _has_outrun_draws(self, run: Run, current: Total, measure: float) -> bool:
        if self._first is None or not self.model.draws_may_rise:
            return False
        gain = current.value - self.first_value
        if gain > settled_gain(self.model) and measure / 2 < _LEFT_OVER_SHARE * gain:
            return True
        return run.steps >= _MOST_SUSPECT_STEPS and self._most_suspect_gain(current) > -np.inf

    def stuck_tolerance(self, value: float) -> float:
        return _KINKED_TOLERANCE if self.model.has_kinks else max(self.tolerance, _ROUNDING * abs(value))

    def _plan(self, run: Run) -> tuple[np.ndarray, float]:
        """Return the next step, and twice what it should gain."""
        evaluation = self.likelihood(run.theta)
        curvature = run.curvature
        if curvature is None:
            curvature = evaluation.outer_product + np.eye(len(run.theta))  # the ridge bounds the first steps
        free = self._pins.is_free
        step = np.zeros(len(free))
        step[free] = ascent.direction(evaluation.gradient[free], curvature[np.ix_(free, free)], run.secants[:, :, free])
        return step, float(step @ evaluation.gradient)

    def _record(self, theta: np.ndarray, value: float, measure: float) -> None:
        self.loop.record(Msl.name, self.likelihood.point(theta), value, measure)

    def _line_search(
        self,
        theta: np.ndarray,
        current: Total,
        step: np.ndarray,
    ) -> tuple[tuple[np.ndarray, Total] | None, bool]:
        """Return a higher point that can be trusted, if there is one, and whether the draws or a floor set a limit."""
        untrusted = []
        trials = []

        def where_trusted(trial: np.ndarray) -> Total:
            if self._is_under_floor(trial, _TRUSTED_SHARE_OF_FLOOR):
                return self.likelihood.impossible()
            trials.append(trial)
            evaluation = self.likelihood(trial)
            if self._is_trusted(evaluation):
                return evaluation
            untrusted.append(trial)
            return self.likelihood.impossible()

        higher = ascent.line_search(where_trusted, theta, current, step)
        self.loop.spend(len(trials) - (higher is not None))  # the one that is taken makes the iteration
        return higher, bool(untrusted) or self._is_under_floor(higher[0] if higher else theta)

    def step_run(self, run: Run, target: float, most_steps: int) -> Run:
        """Take one step, unless it would gain no more than `target`."""
        current = self.likelihood(run.theta)
        step, measure = self._plan(run)
        if not measure > target or self.loop.is_exhausted or run.steps >= most_steps:
            if not self.loop.iterations and not self.loop.is_exhausted:  # the start was the top; the log shows it
                self._record(run.theta, current.value, measure)
            return replace(run, measure=measure, is_done=True)

        is_finishing = target < ROUGH_TOLERANCE
        if is_finishing and self._has_outrun_draws(run, current, measure):
            return replace(run, measure=measure, drifted=True, is_done=True)
        if is_finishing and not run.took_hessian and self._newton.pays(run.steps, run.measure, measure, target):
            curvature = self._newton.curvature(run.theta)
            self.loop.spend(self._newton.cost)
            run = replace(run, curvature=curvature, secants=run.secants[-_FAR_SECANTS:], took_hessian=True)
            step, measure = self._plan(run)

        run = replace(run, steps=run.steps + 1, measure=measure)
        higher, met_limit = self._line_search(run.theta, current, step)
        if met_limit:
            run = replace(run, drifted=True, is_done=True)
        if higher is None:  # try once more without the secants, which may have misled
            is_stuck = not len(run.secants)
            return replace(run, secants=ascent.no_secants(len(step)), is_stuck=is_stuck, is_done=is_stuck or met_limit)
        theta, evaluation = higher
        memory = _FAR_SECANTS if measure > _FAR_MEASURE else ascent.SECANT_MEMORY
        secants = ascent.with_secant(run.secants, theta - run.theta, current.gradient - evaluation.gradient, memory)
        run = replace(run, theta=theta, secants=secants)
        self._record(theta, evaluation.value, self._plan(run)[1])
        return run

    def step_search(self, search: Search) -> Search:
        if not search.run.is_done:
            most_steps = _RUN_STEPS + _RUN_STEPS_PER_PARAMETER * len(search.theta)
            margin = _NEWTON_MARGIN if search.run.took_hessian else _TOLERANCE_MARGIN
            return replace(search, run=self.step_run(search.run, self.tolerance / margin, most_steps))
        search = self._judge(search)
        return self._without_mirror(search) if search.is_done else search

    def _judge(self, search: Search) -> Search:
        """Mark the search converged if Newton's step would gain under the tolerance, and nothing curves upward."""
        theta = search.run.theta
        evaluation = self.likelihood(theta)
        information = hessian.information(self.likelihood, theta)
        curvature = curvature_of(information, evaluation)
        measure = newton_statistic(evaluation.gradient, curvature)
        is_saddle = curvature.is_upward.any()

        is_stuck = search.information is not None and np.array_equal(theta, search.theta)
        tolerance = self.stuck_tolerance(evaluation.value) if is_stuck else self.tolerance
        converged = bool(measure <= tolerance and not is_saddle)
        is_done = converged or self.loop.is_exhausted or search.hessians + 1 >= _MOST_HESSIANS
        if is_saddle and not is_done:
            higher = self._off_saddle(theta, curvature.axes[:, 0])
            if higher is not None:
                theta = higher
                is_stuck = False
        is_done = is_done or (is_stuck and search.hessians > 0)
        return replace(
            search,
            theta=theta,
            information=information,
            run=search.run if is_done else Run.begin(theta, information),
            hessians=search.hessians + 1,
            value=evaluation.value,
            measure=measure,
            converged=converged,
            is_done=is_done,
        )

    def _off_saddle(self, theta: np.ndarray, axis: np.ndarray) -> np.ndarray | None:
        value = self.likelihood(theta).value
        for length in _SADDLE_STEPS:
            for trial in (theta + length * axis, theta - length * axis):
                if self.likelihood(trial).value > value + _SADDLE_RISE:
                    return trial
        return None

    def _without_mirror(self, finished: Search) -> Search:
        """Search again from the positive spread, if a search on plain draws has ended with a negative one.

        Plain draws are not symmetric, so the two are not the same fit. The second wins unless only the first converged.
        """
        if finished.mirrored:
            return finished.mirrored if finished.mirrored.converged and not finished.converged else finished
        if self.model.spec.draws.type == "adaptive" or self.loop.is_exhausted:
            return finished
        unmirrored = self.likelihood.values(finished.theta).unmirrored()
        return replace(Search.begin(unmirrored.theta, None), mirrored=finished) if unmirrored else finished


class Msl(Engine):
    name = "msl"
    title = "maximum simulated likelihood"
    title_without_draws = "maximum likelihood"

    def climb(self, model: Model, start: Solution, loop: Loop, effort: Effort) -> Solution:
        climber = _Climber(model, start, loop)
        theta = start.point.theta
        drifted = False
        if effort is Effort.FULL:
            search = loop.run(Search.begin(theta, start.information), climber.step_search)
            theta = search.theta
            value = search.value
            measure = search.measure
            converged = search.converged
            information = search.information
        else:
            target = ROUGH_TOLERANCE if effort is Effort.ROUGH else climber.tolerance
            most_steps = _ROUGH_STEPS if effort is Effort.ROUGH else loop.limit
            if effort is Effort.QUICK and start.proposals:
                most_steps = _RUN_STEPS + _RUN_STEPS_PER_PARAMETER * len(theta)
            run = loop.run(Run.begin(theta, start.information), lambda run: climber.step_run(run, target, most_steps))
            theta = run.theta
            value = climber.likelihood(theta).value
            measure = run.measure
            drifted = run.drifted
            converged = not drifted and measure <= (climber.stuck_tolerance(value) if run.is_stuck else target)
            information = None
        climber.likelihood.keep_only(theta)
        return start.climbed(
            start.point.moved_to(theta),
            value=value,
            gain=value - climber.first_value,
            measure=measure,
            converged=converged,
            drifted=drifted,
            information=information,
        )
