"""EM for latent classes, with a cap on the iterations of the weighted logits; equation (11) of docs/mathematics.md."""

import functools

import numpy as np

from ..model.exact import ClassPass, Exact
from ..model.model import Model
from . import ascent, em
from .loop import Tracker
from .solution import Solution

_UNCAPPED = 200
_SHORT_RUN = 8


class _WeightedLogits:
    """The M-step's objective: every class's logit under weights[people, classes]. Shared coefficients tie them."""

    def __init__(self, likelihood: Exact, weights: np.ndarray, with_information: bool) -> None:
        self.likelihood, self.weights, self.with_information = likelihood, weights, with_information
        self.size = len(likelihood.model.parameters)

    def __call__(self, theta: np.ndarray) -> ascent.Slope:
        self.found: ClassPass = self.likelihood.by_class(theta, self.weights if self.with_information else None)
        by_slot = (self.weights.T[:, None] @ self.found.slopes) @ self.found.chain
        gradient = np.bincount(self.likelihood.slots.ravel() % (self.size + 1), by_slot.ravel(), self.size + 1)[:-1]
        return ascent.Slope(float(np.vdot(self.weights, self.found.log_likelihoods)), gradient)

    def curvature(self) -> np.ndarray:
        """At the last point: the information (Gauss-Newton's where coefficients multiply), or else BHHH's."""
        found, side = self.found, self.size + 1
        inner = (
            found.information if self.with_information else (found.slopes.mT * self.weights.T[:, None]) @ found.slopes
        )
        slots = self.likelihood.slots % side
        cells = slots[:, :, None] * side + slots[:, None]
        total = np.bincount(cells.ravel(), (found.chain.mT @ inner @ found.chain).ravel(), side * side).reshape(
            side, side
        )
        return total[:-1, :-1] + (1e-6 if self.with_information else 1e-3) * np.eye(self.size)


def fit_logits(likelihood: Exact, theta: np.ndarray, posterior: np.ndarray, optimizer: str, steps: int) -> np.ndarray:
    """At most `steps` iterations, each of which raises the weighted log-likelihood."""
    objective = _WeightedLogits(likelihood, posterior * likelihood.model.weights[:, None], optimizer == "newton")
    here = objective(theta)
    if optimizer == "bfgs":
        return ascent.maximise(objective, theta, here, objective.curvature(), steps)
    for left in range(steps, 0, -1):
        step = np.linalg.solve(objective.curvature(), here.gradient)
        objective.with_information &= left > 1
        found = ascent.line_search(objective, theta, here, step) if step @ here.gradient > 1e-11 else None
        if found is None:
            break
        theta, here = found
    return theta


def climb(model: Model, start: Solution, tracker: Tracker, effort: str) -> Solution:
    algorithm, likelihood = model.spec.algorithm, Exact(model)

    def update(theta: np.ndarray, steps: int) -> np.ndarray:
        posterior = likelihood(theta).posterior
        with np.errstate(all="ignore"):
            return em.update_shares(
                model, fit_logits(likelihood, theta, posterior, str(algorithm.inner_optimizer), steps), posterior
            )

    uncapped = functools.partial(update, steps=_UNCAPPED)
    if not isinstance(algorithm.inner_iterations, int):
        return em.iterate(likelihood, uncapped, start, tracker, effort, _SHORT_RUN)
    capped = functools.partial(update, steps=algorithm.inner_iterations)
    return em.iterate(likelihood, capped, start, tracker, effort, _SHORT_RUN, None if effort == "rough" else uncapped)
