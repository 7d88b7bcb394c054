"""An example of an engine, for mxlogit_cli/engines: plain BHHH steps with a line search."""

import numpy as np

from ..model.model import Model
from ..optimize import ascent
from ..optimize.curvature import made_positive
from ..optimize.loop import Loop, LoopState
from .base import ROUGH_TOLERANCE, Effort, Engine
from .solution import Solution, msl_likelihood


class BhhhState(LoopState):
    theta: np.ndarray
    measure: float = np.inf


class Bhhh(Engine):
    name = "bhhh"
    title = "Berndt, Hall, Hall and Hausman's method"

    def climb(self, model: Model, start: Solution, loop: Loop, effort: Effort) -> Solution:
        likelihood = msl_likelihood(model, start)
        first_value = likelihood(start.point.theta).value
        tolerance = ROUGH_TOLERANCE if effort is Effort.ROUGH else model.spec.algorithm.tolerance or 0.0

        def step(state: BhhhState) -> BhhhState:
            current = likelihood(state.theta)
            direction = np.linalg.solve(made_positive(current.outer_product), current.gradient)
            measure = float(direction @ current.gradient)
            higher = None
            if measure > tolerance and not loop.is_exhausted:
                higher = ascent.line_search(likelihood, state.theta, current, direction)
            if higher is None:
                return BhhhState(state.theta, measure, is_done=True)
            theta, evaluation = higher
            loop.record(self.name, likelihood.point(theta), evaluation.value, measure)
            return BhhhState(theta, measure)

        state = loop.run(BhhhState(start.point.theta), step)
        value = likelihood(state.theta).value
        return start.climbed(
            likelihood.point(state.theta),
            value=value,
            gain=value - first_value,
            measure=state.measure,
            converged=state.measure <= tolerance,
        )
