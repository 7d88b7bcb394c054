"""What the EM engines share: the iteration, its safeguarded acceleration, stopping rules, and the step for shares."""

from collections.abc import Callable

import numpy as np

from ..model.collapse import has_collapsed
from ..model.likelihood import Evaluation, Likelihood
from ..model.model import Model
from ..model.parameter_table import NONE
from ..model.parameters import Parameters
from . import ascent
from .loop import State, Tracker
from .solution import Solution

Update = Callable[[np.ndarray], np.ndarray]
_HISTORY = 16
_LONGEST_ROUND = 60  # accelerated EM that needs more is crawling towards a boundary
_ROUGH_MEASURE = 0.05
_TRAIN_STATISTIC = 1e-4


def update_shares(model: Model, theta: np.ndarray, posterior: np.ndarray) -> np.ndarray:
    """Theta with the class shares, or the membership logit, fitted to posterior[people, classes]."""
    parameters = model.parameters
    free, theta = parameters.with_role("share", "membership"), theta.copy()
    if not free.any():
        return theta
    if not parameters.membership_columns.size:
        logs = np.log(np.maximum(model.weights @ posterior, 1e-12))[parameters.open_shares]
        theta[free] = logs[1:] - logs[0]
        return theta

    def objective(x: np.ndarray) -> ascent.Slope:
        theta[free] = x
        natural = parameters.natural(theta)
        shares, slopes = parameters.shares(natural), np.zeros(len(natural))
        slopes[parameters.membership_index] = ((posterior - shares).T * model.weights) @ parameters.membership_columns
        return ascent.Slope(
            float(model.weights @ (posterior * np.log(shares)).sum(axis=1)), parameters.to_theta(natural, slopes)[free]
        )

    shares, columns = parameters.shares(parameters.natural(theta))[:, 1:], parameters.membership_columns
    spread = (shares[:, :, None] * columns[:, None]).reshape(len(shares), -1)
    own = np.kron(np.eye(shares.shape[1]), np.ones((columns.shape[1],) * 2))
    curvature = (spread.T * model.weights) @ np.tile(columns, shares.shape[1]) * own - (
        spread.T * model.weights
    ) @ spread
    is_free, scale = parameters.place[parameters.membership_index[1:].ravel()] != NONE, parameters.scale[free]
    curvature = curvature[np.ix_(is_free, is_free)] * np.outer(scale, scale) + ascent.FLAT * np.eye(len(scale))
    x = theta[free]
    theta[free] = ascent.maximise(objective, x, objective(x), curvature, 5)
    return theta


def _accelerated(likelihood: Likelihood, update: Update, state: State, trusted: Callable[[Evaluation], bool]) -> State:
    """An EM step, extrapolated by Anderson's method or else by SQUAREM, but only if that ends higher."""
    theta = state["theta"]
    plain = update(theta)
    floor = likelihood(plain).value
    history = np.concatenate([state["history"], [[plain, plain - theta]]])[-_HISTORY:]
    if len(history) > 1:
        moves, residuals = np.diff(history, axis=0).transpose(1, 2, 0)
        sizes = np.maximum(np.linalg.norm(residuals, axis=0), 1e-300)
        jump = moves / sizes @ np.linalg.lstsq(residuals / sizes, theta - plain, rcond=1e-7)[0]
        trial = plain + jump / max(1.0, np.abs(jump).max() / 2)
        if likelihood(trial).value >= floor and trusted(likelihood(trial)):
            return {"theta": trial, "history": history}
    second = update(plain)
    floor, reach = likelihood(second).value, state["reach"]
    history = np.concatenate([history, [[second, second - plain]]])
    first_step, bend = plain - theta, second - 2 * plain + theta
    length = min(float(np.linalg.norm(first_step) / (np.linalg.norm(bend) + 1e-300)), reach)
    if length > 1:
        jump = theta + 2 * length * first_step + length**2 * bend - second
        trial = second + jump / max(1.0, np.abs(jump).max() / 4)
        if trusted(likelihood(trial)) and likelihood(trial := update(trial)).value >= floor:
            return {"theta": trial, "history": history, "reach": reach * 4 if length == reach else reach}
    return {"theta": second, "history": history[-2:], "reach": max(reach / 4, 4.0)}


def _moment_form(parameters: Parameters, values: np.ndarray, back: bool = False) -> np.ndarray:
    """Reported values with variances and covariances for spreads and correlations, as in the papers; or back."""
    values = np.append(values, 0.0)
    normals = np.unique(parameters.second_index[:, parameters.from_normal])
    if back:
        values[normals] = np.sqrt(np.abs(values[normals]))
    scale = values[parameters.second_index[:, parameters.pairs]].prod(axis=2)
    values[parameters.pair_index] = values[parameters.pair_index] * (1 / scale if back else scale)
    if not back:
        values[normals] **= 2
    return values[:-1]


def _paper_rule(model: Model, state: State, theta: np.ndarray, here: Evaluation) -> State:
    """The measure of a stopping rule that looks at the last steps."""
    parameters, algorithm = model.parameters, model.spec.algorithm
    labels = np.arange(parameters.classes)
    before, now = (_moment_form(parameters, parameters.reported(x, labels)) for x in (state["theta"], theta))
    step = now - before
    if algorithm.stopping == "change":
        return {"measure": float(np.abs(step).max())}
    if algorithm.stopping == "relative_change":
        ready = ascent.score_statistic(here) / model.data.people**2 < _TRAIN_STATISTIC
        return {"measure": float(np.max(np.abs(step) / np.maximum(np.abs(before), 1e-12))), "ready": ready}
    if state.get("last_step") is None or not step.any():
        return {"measure": np.inf if step.any() else 0.0, "last_step": step}
    inverse = step / (step @ step) - state["last_step"] / (state["last_step"] @ state["last_step"])
    limit = before + inverse / (inverse @ inverse)
    measure = np.inf if state.get("limit") is None else float(np.abs(limit - state["limit"]).max())
    return {"measure": measure, "last_step": step, "limit": limit}


def iterate(
    likelihood: Likelihood,
    update: Update,
    start: Solution,
    tracker: Tracker,
    effort: str,
    rough_steps: int,
    last_update: Update | None = None,
) -> Solution:
    """Run EM from `start`. `last_update`, if given, is applied once the stopping rule is met."""
    model, algorithm = likelihood.model, likelihood.model.spec.algorithm
    by_scores = algorithm.stopping in (None, "scores") or effort == "rough"
    tolerance = _ROUGH_MEASURE if effort == "rough" else algorithm.tolerance or 0.0
    first, most_steps = likelihood(start.theta).value, rough_steps if effort == "rough" else tracker.limit
    if start.proposals is not None and algorithm.acceleration:
        most_steps = min(most_steps, _LONGEST_ROUND + len(start.theta))
    # Frozen draws offer false peaks where the distribution shrinks onto a few of them. Stop short, to adapt again.
    watched = start.proposals is not None and not has_collapsed(model.parameters, start.theta)
    covered = likelihood(start.theta).effective_draws.mean() if watched else 0.0

    def trusted(here: Evaluation, share: float = 0.6) -> bool:
        return bool(np.isfinite(here.value) and (not watched or here.effective_draws.mean() > share * covered))

    def step(state: State) -> State:
        if tracker.exhausted or state["_step"] >= most_steps:
            return {"done": True}
        closing = last_update is not None and state["converged"]
        if algorithm.acceleration and not closing:
            changes = _accelerated(likelihood, update, state, trusted)
        else:
            changes = {"theta": (last_update if closing and last_update else update)(state["theta"])}
        theta = changes["theta"]
        here = likelihood(theta)
        if not np.isfinite(here.value) or not np.isfinite(here.gradient).all():  # the covariance has collapsed
            return {"done": True, "converged": False}
        changes |= {"measure": ascent.score_statistic(here)} if by_scores else _paper_rule(model, state, theta, here)
        tracker.record(str(algorithm.name), theta, here.value, changes["measure"])
        converged = bool(changes["measure"] < tolerance and changes.get("ready", True))
        if not trusted(here, 0.7):
            return {**changes, "converged": False, "drifted": True, "done": True}
        stalled = np.array_equal(theta, state["theta"])
        return {**changes, "converged": converged, "done": stalled or (converged and (closing or last_update is None))}

    history = np.empty((0, 2, len(start.theta)))
    ended = tracker.loop(
        "em", {"theta": start.theta, "history": history, "reach": 4.0, "converged": False, "measure": np.inf}, step
    )
    theta = ended["theta"]
    if ended["converged"] and ended.get("limit") is not None:
        theta = model.parameters.from_reported(_moment_form(model.parameters, ended["limit"], back=True))
    value = likelihood(theta).value
    return start.but(
        theta=theta,
        value=value,
        gain=value - first,
        converged=ended["converged"],
        measure=ended["measure"],
        by_em=True,
        drifted=ended.get("drifted", False),
        information_is_current=False,
    )
