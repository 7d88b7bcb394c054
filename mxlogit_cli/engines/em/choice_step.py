"""EM's numerical step for parameters inside the choice probabilities: a logit on the weighted draws; equation (10)."""

from collections.abc import Sequence

import numpy as np

from ...kernels.integrate import Memory
from ...likelihood.base import ClassIntegrals, Evaluation
from ...likelihood.simulated import Simulated
from ...likelihood.summed import Summed, Total
from ...optimize import ascent
from ...optimize.curvature import made_positive
from ...optimize.differences import information_along
from ...platform import sharing

_DIFFERENCE = 1e-6  # of the gradient, for the curvature
_LEAST_CURVATURE = 1e-3  # bounds the step along a direction that the weighted draws say nothing about


def _expected_total(evaluation: Evaluation, classes: Sequence[ClassIntegrals] | None = None) -> float:
    """Return the expected log-likelihood of the choices, with the evaluation's weights for people and classes.

    By default the classes' passes are the evaluation's own.
    """
    classes = evaluation.classes if classes is None else classes
    if not classes:  # the parameters are outside the model
        return -np.inf
    total = 0.0
    for one_class, posterior in zip(classes, evaluation.posterior.T, strict=True):
        total += evaluation.weights @ (posterior * one_class.integrals.sums.expected)
    return float(total)


def _expected_at(likelihood: Simulated, evaluation: Evaluation, theta: np.ndarray) -> ascent.Slope:
    """Return a shard's expected log-likelihood at theta, and its gradient, under the evaluation's weights."""
    with np.errstate(all="ignore"):
        values = likelihood.values(theta)
        classes = likelihood.by_class(values, Memory.WEIGH, [one_class.saved for one_class in evaluation.classes])
        gradient = evaluation.weights @ likelihood.scores(values, classes, evaluation.posterior)
    return ascent.Slope(_expected_total(evaluation, classes), gradient)


class ChoiceStep:
    """Moves the parameters of the mask is_moved[theta], by at most `steps` iterations.

    Its curvature is taken once, at `theta`. The likelihood has to save each draw's log-likelihood.
    """

    def __init__(self, likelihood: Summed, is_moved: np.ndarray, theta: np.ndarray, steps: int) -> None:
        self._likelihood = likelihood
        self._is_moved = is_moved
        self._steps = steps
        evaluation = likelihood(theta)
        information = information_along(
            self._objective(theta, evaluation),
            theta[is_moved],
            self._unmoved(evaluation),
            _DIFFERENCE * np.eye(is_moved.sum()),
        )
        self._curvature = made_positive(information, _LEAST_CURVATURE)

    def _unmoved(self, evaluation: Total) -> ascent.Slope:
        """Return the objective where the weights were found, which needs no new pass."""
        return ascent.Slope(sharing.total(_expected_total, evaluation.parts), evaluation.gradient[self._is_moved])

    def _objective(self, theta: np.ndarray, evaluation: Total) -> ascent.Objective:
        """Return the expected log-likelihood under the evaluation's weights, with the other parameters as in theta."""
        shards = self._likelihood.model.shards

        def objective(moved: np.ndarray) -> ascent.Slope:
            trial = theta.copy()
            trial[self._is_moved] = moved
            value, gradient = sharing.added(
                shards.counting(_expected_at, self._likelihood.parts, evaluation.parts, trial)
            )
            return ascent.Slope(value, gradient[self._is_moved])

        return objective

    def __call__(self, evaluated_theta: np.ndarray, evaluation: Total, theta: np.ndarray) -> np.ndarray:
        """Return `theta` after this step. It is `evaluated_theta` after any direct step of the engine's own."""
        objective = self._objective(theta, evaluation)
        start = theta[self._is_moved]
        current = self._unmoved(evaluation) if np.array_equal(theta, evaluated_theta) else objective(start)
        updated = theta.copy()
        updated[self._is_moved] = ascent.maximise(objective, start, current, self._curvature, self._steps)
        return updated
