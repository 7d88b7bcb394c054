"""Maximum (simulated) likelihood: BHHH corrected by BFGS, then checked against the Hessian."""

import numpy as np

from ..model.likelihood import Likelihood
from ..model.model import Model
from . import ascent
from .loop import State, Tracker
from .solution import Solution, frozen_likelihood

_ROUGH_STEPS, _ROUGH_MEASURE = 12, 0.05
_MOST_HESSIANS = 12


def _stage(likelihood: Likelihood, state: State, tracker: Tracker, target: float, steps: int) -> State:
    """Quasi-Newton steps until one would gain less than `target`, from the state's Hessian if it has one."""
    size = len(state["theta"])
    known = None if state["information"] is None else ascent.positive(state["information"])

    def plan(theta: np.ndarray, secants: np.ndarray) -> tuple[np.ndarray, float]:
        here = likelihood(theta)
        step = ascent.direction(here.gradient, here.outer_product + np.eye(size) if known is None else known, secants)
        return step, float(step @ here.gradient)

    def iterate(inner: State) -> State:
        theta, secants = inner["theta"], inner["secants"]
        here, (step, measure) = likelihood(theta), plan(theta, secants)
        if not measure > target or tracker.exhausted or inner["_step"] >= steps:
            if not tracker.iteration and not tracker.exhausted:  # the start was the top; the log should show it
                tracker.record("msl", theta, here.value, measure)
            return {"done": True, "measure": measure}
        found = ascent.line_search(likelihood, theta, here, step)
        if found is None:
            return {"secants": ascent.no_secants(size), "done": not len(secants), "measure": measure}
        # Far from the top, old secants describe another landscape.
        secants = ascent.with_secant(
            secants, found[0] - theta, here.gradient - found[1].gradient, 3 if measure > 50 else 40
        )
        tracker.record("msl", found[0], found[1].value, plan(found[0], secants)[1])
        return {"theta": found[0], "secants": secants}

    ended = tracker.loop("steps", {"theta": state["theta"], "secants": ascent.no_secants(size)}, iterate)
    return {"theta": ended["theta"], "measure": ended["measure"], "converged": ended["measure"] <= target}


def _leave_saddle(likelihood: Likelihood, theta: np.ndarray, axis: np.ndarray) -> np.ndarray | None:
    value = likelihood(theta).value
    trials = (theta + sign * length * axis for length in (0.3, 0.03) for sign in (1, -1))
    return next((trial for trial in trials if likelihood(trial).value > value + 1e-7), None)


def _converge(likelihood: Likelihood, start: Solution, tracker: Tracker, name: str) -> State:
    """Converged means that Newton's step would gain less than the tolerance, and that no direction curves upward."""
    model = likelihood.model
    tolerance = _tolerance(model)

    def stage(state: State) -> State:
        theta = _stage(likelihood, state, tracker, tolerance / 20, 60 + 2 * len(start.theta))["theta"]
        here, information = likelihood(theta), ascent.information(likelihood, theta)
        shape = ascent.curvature_of(information, here)
        measure = float(np.sum((here.gradient @ shape.axes) ** 2 / np.maximum(np.abs(shape.values), ascent.FLAT)))
        stuck = state["information"] is not None and np.array_equal(theta, state["theta"])
        # The top of a kinked function is a corner, and where rounding hides any further gain there is no more to do.
        allowed = 1e-2 if ascent.has_kinks(model) else max(tolerance, 1e-14 * abs(here.value))
        converged = bool(measure <= (allowed if stuck else tolerance) and not shape.upward.any())
        done = converged or tracker.exhausted or state["_step"] + 1 >= _MOST_HESSIANS
        if not done and shape.upward.any() and (away := _leave_saddle(likelihood, theta, shape.axes[:, 0])) is not None:
            theta, stuck = away, False
        return {
            "theta": theta,
            "information": information,
            "measure": measure,
            "converged": converged,
            "done": done or (stuck and state["_step"] > 0),
        }

    return tracker.loop(name, {"theta": start.theta, "information": start.information}, stage)


def _tolerance(model: Model) -> float:
    """The spec's tolerance, unless that is in another engine's terms."""
    algorithm = model.spec.algorithm
    return (algorithm.tolerance or 0.0) if algorithm.stopping in (None, "scores") else 1e-6


def _unmirrored(model: Model, theta: np.ndarray) -> np.ndarray | None:
    """The same distribution with positive spreads, or None if they are already."""
    parameters = model.parameters
    natural = parameters.natural(theta)
    diagonals = [np.diag(parameters.distribution(natural, c).factor) for c in range(parameters.classes)]
    if natural[parameters.second_index].min(initial=0) >= 0 and np.min(diagonals, initial=0) >= 0:
        return None
    return parameters.from_reported(parameters.reported(theta, np.arange(parameters.classes)))


def climb(model: Model, start: Solution, tracker: Tracker, effort: str) -> Solution:
    likelihood = frozen_likelihood(model, start, by_em=False)
    first = likelihood(start.theta).value
    if effort == "full":
        ended = _converge(likelihood, start, tracker, "converge")
        # Plain draws are not symmetric, so a negative spread is not the same fit as the positive one reported.
        if (
            model.spec.draws.type != "adaptive"
            and (flipped := _unmirrored(model, ended["theta"])) is not None
            and not tracker.exhausted
        ):
            again = _converge(likelihood, start.but(theta=flipped, information=None), tracker, "unmirror")
            ended = again if again["converged"] or not ended["converged"] else ended
    else:
        target, steps = (_ROUGH_MEASURE, _ROUGH_STEPS) if effort == "rough" else (_tolerance(model), tracker.limit)
        ended = _stage(likelihood, start.state(), tracker, target, steps) | {"information": start.information}
    value = likelihood(ended["theta"]).value
    fields = {name: ended[name] for name in ("theta", "measure", "converged", "information")}
    return start.but(
        **fields, value=value, gain=value - first, by_em=False, drifted=False, information_is_current=effort == "full"
    )
