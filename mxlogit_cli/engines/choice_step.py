"""EM's numerical step for the parameters inside the choice probabilities: a logit on the weighted draws."""

import numpy as np

from ..kernels import mixed
from ..model.likelihood import Evaluation
from ..model.simulated import Simulated
from . import ascent


class ChoiceStep:
    """Moves the parameters marked free[theta]. Its curvature is taken once, at `anchor`."""

    def __init__(self, likelihood: Simulated, free: np.ndarray, anchor: np.ndarray, steps: int) -> None:
        self.likelihood, self.free, self.steps = likelihood, free, steps
        if free.any():
            here, x = likelihood(anchor), anchor[free]
            information = ascent.differenced(
                lambda x: self._expected(anchor, here, x), x, self._at_rest(here), 1e-6 * np.eye(len(x))
            )
            self.curvature = ascent.positive(information, 1e-3)

    def _summed(self, here: Evaluation, found: list) -> float:
        return float(
            sum(here.weights @ (p * one.sums.expected) for one, p in zip(found, here.posterior.T, strict=True))
        )

    def _at_rest(self, here: Evaluation) -> ascent.Slope:
        return ascent.Slope(self._summed(here, here.details), here.gradient[self.free])

    def _expected(self, theta: np.ndarray, here: Evaluation, x: np.ndarray) -> ascent.Slope:
        """The expected log-likelihood of the choices at x, under the weights of the evaluation `here`."""
        theta = theta.copy()
        theta[self.free] = x
        with np.errstate(all="ignore"):
            found = self.likelihood.by_class(theta, mixed.WEIGH, [one.saved for one in here.details]) or []
            gradient = here.weights @ self.likelihood.scores(theta, found, here.posterior)
        return ascent.Slope(self._summed(here, found), gradient[self.free])

    def __call__(self, theta: np.ndarray, here: Evaluation, moved: np.ndarray) -> np.ndarray:
        """`here` was evaluated at theta; `moved` is theta after the engine's own step on other such parameters."""
        if not self.free.any():
            return moved
        x, result = theta[self.free], moved.copy()
        first = self._at_rest(here) if np.array_equal(moved, theta) else self._expected(moved, here, x)
        result[self.free] = ascent.maximise(
            lambda x: self._expected(moved, here, x), x, first, self.curvature, self.steps
        )
        return result
