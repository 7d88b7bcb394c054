"""EM for latent classes, with capped steps for the weighted logits; equation (11) of docs/methods/mathematics.md."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ..errors import Problem
from ..likelihood.base import Evaluation
from ..likelihood.exact import Exact
from ..likelihood.summed import Summed, Total
from ..model.model import Model
from ..model.responses import is_logit
from ..optimize import ascent
from ..optimize.loop import Loop
from ..platform import sharing
from ..spec.schema import Spec
from .base import Effort
from .em.iteration import EmEngine, EmOptions, Iteration
from .em.share_step import update_shares
from .solution import Solution, exact_likelihood

_UNCAPPED_STEPS = 200
_ROUGH_STEPS = 8  # enough to tell promising starts from poor ones
_NEGLIGIBLE_GAIN = 1e-11  # far below any tolerance
# Ridges, for a class that has nearly emptied. BHHH's curvature is the rougher, and needs more.
_NEWTON_RIDGE = 1e-6
_BHHH_RIDGE = 1e-3


@dataclass(frozen=True)
class LatentClassOptions(EmOptions):
    # As in the paper on capping; the weights move on anyway, so a full M-step is wasted.
    inner_iterations: int | Literal["uncapped"] = 2
    inner_optimizer: str = "newton"


class _Evaluated(NamedTuple):
    value: float
    gradient: np.ndarray  # [theta]
    curvature: np.ndarray  # [theta, theta], or empty if it was not asked for


def _weighted_logits(likelihood: Exact, evaluation: Evaluation, theta: np.ndarray, curvature: str | None) -> _Evaluated:
    """Return a shard's part of the M-step's objective: every class's logit under the evaluation's posterior.

    Shared coefficients tie the classes. The `curvature` is BHHH's unless it is `newton`, which gives the information
    (Gauss-Newton's where coefficients multiply).
    """
    weights = evaluation.posterior * evaluation.weights[:, None]
    size = len(theta) + 1  # the last place takes what is held
    places = likelihood.slot_places % size
    by_class = likelihood.by_class(likelihood.values(theta), weights if curvature == "newton" else None)
    by_slot = (weights.T[:, None] @ by_class.slopes) @ by_class.chain
    value = float(np.vdot(weights, by_class.log_likelihoods))
    gradient = np.bincount(places.ravel(), by_slot.ravel(), size)[:-1]
    if not curvature:
        return _Evaluated(value, gradient, np.empty(0))
    by_terms = by_class.information
    if curvature != "newton":
        by_terms = (by_class.slopes.mT * weights.T[:, None]) @ by_class.slopes
    by_slots = by_class.chain.mT @ by_terms @ by_class.chain
    cells = places[:, :, None] * size + places[:, None]
    matrix = np.bincount(cells.ravel(), by_slots.ravel(), size**2).reshape(size, size)
    return _Evaluated(value, gradient, matrix[:-1, :-1])


def _fit_logits(likelihood: Summed, theta: np.ndarray, evaluation: Total, steps: int) -> np.ndarray:
    """Return theta after at most `steps` iterations, each of which raises the weighted log-likelihood."""
    optimizer = LatentClassOptions.of(likelihood.model).inner_optimizer
    ridge = (_NEWTON_RIDGE if optimizer == "newton" else _BHHH_RIDGE) * np.eye(len(theta))
    shards = likelihood.model.shards

    def objective(trial: np.ndarray, curvature: str | None = None) -> _Evaluated:
        return sharing.added(shards.counting(_weighted_logits, likelihood.parts, evaluation.parts, trial, curvature))

    current = objective(theta, optimizer)
    if optimizer == "bfgs":
        return ascent.maximise(objective, theta, current, current.curvature + ridge, steps)
    for steps_left in range(steps, 0, -1):
        step = np.linalg.solve(current.curvature + ridge, current.gradient)
        if not step @ current.gradient > _NEGLIGIBLE_GAIN:
            break
        trial_objective = functools.partial(objective, curvature=optimizer if steps_left > 1 else None)
        higher = ascent.line_search(trial_objective, theta, current, step)
        if higher is None:
            break
        theta, current = higher
    return theta


class LatentClass(EmEngine):
    name = "latent_class"
    title = "latent-class EM"
    options = LatentClassOptions

    def obstacle(self, spec: Spec) -> str | None:
        if reason := super().obstacle(spec):
            return reason
        if spec.has_random:
            return "it has random coefficients"
        return None if spec.mixing.classes else "it has no classes"

    def defaults(self, spec: Spec) -> dict[str, Any]:
        return super().defaults(spec) | ({} if is_logit(spec) else {"inner_optimizer": "bfgs"})

    def option_problems(self, spec: Spec) -> Iterator[Problem]:
        if spec.algorithm.inner_optimizer == "newton" and not is_logit(spec):
            yield Problem(
                ("algorithm", "inner_optimizer"), "`newton` needs choices under the logit kernel. Use `bfgs` or `bhhh`."
            )

    def climb(self, model: Model, start: Solution, loop: Loop, effort: Effort) -> Solution:
        likelihood = exact_likelihood(model, start.point)

        def update(theta: np.ndarray, steps: int) -> np.ndarray:
            evaluation = likelihood(theta)
            with np.errstate(all="ignore"):
                return update_shares(likelihood, _fit_logits(likelihood, theta, evaluation, steps), evaluation)

        options = LatentClassOptions.of(model)
        cap = options.inner_iterations
        uncapped = functools.partial(update, steps=_UNCAPPED_STEPS)
        usual = uncapped if cap == "uncapped" else functools.partial(update, steps=cap)
        last_update = None if cap == "uncapped" or effort is Effort.ROUGH else uncapped
        iteration = Iteration(likelihood, usual, _ROUGH_STEPS, options.acceleration, last_update=last_update)
        return iteration.climb(start, loop, effort)
